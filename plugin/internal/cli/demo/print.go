package demo

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"lldproute/test/lab"
)

func (d *demo) heading(text string) { fmt.Fprintf(d.out, "\n== %s\n", text) }

func (d *demo) quote(text string) {
	fmt.Fprintln(d.out)
	for line := range strings.Lines(strings.Trim(text, "\n")) {
		fmt.Fprintln(d.out, strings.TrimRight("    "+line, " \n"))
	}
}

func (d *demo) transcript(prompt, output string) { d.quote(prompt + "\n" + output) }

// shell runs a command that needs no quoting, and shows it.
func (d *demo) shell(n *lab.Node, command string) error {
	text, err := n.Run(strings.Fields(command)...)
	d.transcript(n.Name()+"$ "+command, text)
	return err
}

// showWhen repeats a command of lldproute's until its output is ready, and shows that output.
func (d *demo) showWhen(ctx context.Context, machine string, daemon *lab.Daemon, command string, ready func(string) bool) error {
	var text string
	var failed error
	err := await(ctx, command+" on "+machine, func() bool {
		text, failed = daemon.CLI(strings.Fields(command)...)
		return failed != nil || ready(text)
	})
	d.transcript(machine+"$ lldproute "+command, text)
	return errors.Join(err, failed)
}

// vtysh shows a command's real output, less the legend of route codes.
func (d *demo) vtysh(router string, frr *lab.FRR, command string) error {
	text, err := frr.Vtysh(command)
	if err != nil {
		return err
	}
	if strings.HasPrefix(text, "Codes:") {
		_, text, _ = strings.Cut(text, "\n\n")
	}
	d.transcript(router+"# "+command, text)
	return nil
}
