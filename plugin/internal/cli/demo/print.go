package demo

import (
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
