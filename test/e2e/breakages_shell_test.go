package e2e

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// standIns make commands reach one node of the lab. Those that would
// act on the real machine's processes are passed to the test instead.
const standIns = `
ask() { echo "$*" >&3 && read -r status <&4 && return "$status"; }
systemctl() { ask systemctl "$@"; }
kill() { ask kill "$@"; }
vtysh() { $VTYSH "$@"; }
lldproute() {
	case $1 in
	check | doctor | flush | reload) "$BINARY" "$@" -c "$CONFIG" ;;
	*) "$BINARY" "$@" ;;
	esac
}
`

// shell runs a command line on a machine, as root would type it there.
func (p *pod) shell(m machine, line string) error {
	n := p.nodes[m]
	vtysh := "false"
	if n.FRR != nil {
		vtysh = n.FRR.Shell()
	}
	requests, requestsEnd, err := os.Pipe()
	p.Must(err)
	defer requests.Close()
	answersEnd, answers, err := os.Pipe()
	p.Must(err)
	defer answers.Close()

	ctx, cancel := context.WithTimeout(context.Background(), 2*rig.Deadline)
	defer cancel()
	var output strings.Builder
	cmd := exec.CommandContext(ctx, "ip", "netns", "exec", n.Namespace(), "sh", "-c", standIns+line)
	cmd.Env = append(os.Environ(), "VTYSH="+vtysh, "BINARY="+rig.Binary(), "CONFIG="+n.Path("lldproute.toml"), "LLDPROUTE_SOCKET="+n.Path("api.sock"))
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &output, &output, time.Second
	cmd.ExtraFiles = []*os.File{requestsEnd, answersEnd}
	deadline, _ := ctx.Deadline()
	p.Must(errors.Join(cmd.Start(), requestsEnd.Close(), answersEnd.Close(), requests.SetReadDeadline(deadline)))

	var refusals error
	for scanner := bufio.NewScanner(requests); scanner.Scan(); {
		status := 0
		if err := controlProcesses(n, scanner.Text()); err != nil {
			status, refusals = 1, errors.Join(refusals, err)
		}
		fmt.Fprintln(answers, status)
	}
	if err := errors.Join(cmd.Wait(), refusals); err != nil {
		return fmt.Errorf("%s$ %s\n%s%w", m, line, &output, err)
	}
	return nil
}

// controlProcesses does a systemctl or kill command to the node's own processes.
// As with systemd, "start" does nothing to a service that still has a process.
func controlProcesses(n *rig.Node, command string) error {
	var frr []*lab.Process
	for _, daemon := range frrDaemons(n) {
		frr = append(frr, n.FRR.Daemon(daemon))
	}
	if n.Daemon != nil {
		switch command {
		case "systemctl start lldproute":
			if n.Daemon.Running() {
				return nil
			}
			return n.Daemon.Start()
		case "systemctl restart lldproute":
			return n.Daemon.Start()
		case "systemctl stop lldproute":
			return n.Daemon.Stop(syscall.SIGTERM)
		case "systemctl reload lldproute":
			_, err := n.Daemon.CLI("reload", "-c", n.Daemon.ConfigPath())
			return err
		}
	}
	if n.FRR != nil {
		switch command {
		case "systemctl start frr":
			if slices.ContainsFunc(frr, (*lab.Process).Running) {
				return nil
			}
			return n.FRR.Start(frrDaemons(n)...)
		case "systemctl restart frr":
			stopFRR(frr)
			return n.FRR.Start(frrDaemons(n)...)
		case "systemctl stop frr":
			stopFRR(frr)
			return nil
		}
	}
	own := frr
	if n.Daemon != nil {
		own = append(own, n.Daemon.Process)
	}
	for _, process := range own {
		for _, option := range []string{"-CONT", "-SIGCONT", "-s CONT"} {
			if command == fmt.Sprint("kill ", option, " ", process.PID()) {
				return process.Signal(syscall.SIGCONT)
			}
		}
	}
	return fmt.Errorf("the %s has no stand-in for %q", n.Name(), command)
}

// stopFRR ends the daemons last first, frozen ones too, and lets zebra remove its routes.
func stopFRR(daemons []*lab.Process) {
	for _, process := range slices.Backward(daemons) {
		// Neither a daemon that has ended already nor its exit status matters.
		_ = process.Signal(syscall.SIGCONT)
		_ = process.Stop(syscall.SIGTERM)
	}
}

// frrDaemons returns those of a node, in the order of their start.
func frrDaemons(n *rig.Node) []string {
	return slices.DeleteFunc([]string{"mgmtd", "zebra", "bgpd", "staticd"}, func(name string) bool {
		return n.FRR == nil || n.FRR.Daemon(name) == nil
	})
}
