package rig

import (
	"errors"
	"os"
	"strings"
)

// RunShell runs a command of the manual's samples in the node. In the command and in
// its output, the paths of an installed package stand for the node's own.
func (n *Node) RunShell(command string) (string, error) {
	paths := [][2]string{
		{"/etc/lldproute/lldproute.toml", n.Path("lldproute.toml")},
		{"/etc/lldproute/lldproute.d", n.Path("lldproute.d")},
		{"/run/lldproute/api.sock", n.Path("api.sock")},
		{"/var/lib/lldproute", n.Path("state")},
		{"/run/frr", n.Path("frr/run/frr")},
	}
	for _, path := range paths {
		command = strings.ReplaceAll(command, path[0], path[1])
	}
	output, err := n.Run(n.shell("exec 2>&1\n" + command)...)
	for _, path := range paths {
		output = strings.ReplaceAll(output, path[1], path[0])
	}
	return output, err
}

// RunVtysh runs a vtysh command of the manual's samples.
func (n *Node) RunVtysh(command string) (string, error) { return n.FRR.Vtysh(command) }

// shell returns the command line of a script in which "lldproute" talks to the node's daemon.
func (n *Node) shell(script string) []string {
	n.t.Helper()
	n.rig.Must(os.MkdirAll(n.Path("bin"), 0o755))
	if err := os.Symlink(Binary(), n.Path("bin/lldproute")); !errors.Is(err, os.ErrExist) {
		n.rig.Must(err)
	}
	return []string{"env", "PATH=" + n.Path("bin") + ":" + os.Getenv("PATH"), "LLDPROUTE_SOCKET=" + n.Path("api.sock"), "sh", "-ec", script}
}
