package rig

import (
	"errors"
	"os/exec"
	"slices"
	"strings"

	"lldproute/test/lab"
)

// Call runs the CLI against the node's daemon, and ends the test if it fails.
func (n *Node) Call(args ...string) {
	n.t.Helper()
	if status, output := n.Pipe("", args...); status != 0 {
		n.t.Fatalf("lldproute %q: status %d: %s", args, status, output)
	}
}

// Pipe runs the CLI on an input, and returns its exit status and all that it printed.
func (n *Node) Pipe(input string, args ...string) (status int, output string) {
	n.t.Helper()
	line := n.Daemon.Command(args...)
	command := exec.Command(line[0], line[1:]...)
	command.Stdin = strings.NewReader(input)
	text, err := command.CombinedOutput()
	if !errors.As(err, new(*exec.ExitError)) {
		n.rig.Must(err)
	}
	return command.ProcessState.ExitCode(), string(text)
}

// Background starts a command of the CLI that stays. The name is that of its log.
func (n *Node) Background(name string, args ...string) *lab.Process {
	n.t.Helper()
	process, err := n.Start(name, n.Daemon.Command(args...)...)
	n.rig.Must(err)
	return process
}

// Script starts a shell script in the node. In it, "lldproute" talks to the node's daemon.
func (n *Node) Script(name, script string) *lab.Process {
	n.t.Helper()
	process, err := n.Start(name, n.shell(script)...)
	n.rig.Must(err)
	return process
}

// WaitOwners waits until "show announcements" has these prefixes, with these owners, and no others.
func (n *Node) WaitOwners(want map[string][]string) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		got := map[string][]string{}
		for _, row := range n.Announcements() {
			got[row.Prefix] = append(got[row.Prefix], row.Owners...)
			slices.Sort(got[row.Prefix])
		}
		return Equal("announcements of "+n.Name(), got, want)
	})
}

// WaitMetric waits until the node has learnt a prefix, from every neighbour that sends it, with this metric.
func (n *Node) WaitMetric(prefix string, want int) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		var got []int
		for _, route := range n.Routes() {
			if route.Prefix == prefix {
				got = append(got, route.Metric)
			}
		}
		return Equal("metric of "+prefix+" in "+n.Name(), slices.Compact(got), []int{want})
	})
}
