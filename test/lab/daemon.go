package lab

import (
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
)

// Daemon is the lldproute of one node. Its Process is the latest one started.
type Daemon struct {
	*Process
	// Binary is the lldproute that Start and the CLI run.
	Binary string
	node   *Node
}

// StartDaemon starts lldproute and waits until its API answers. The lab adds
// socket, state_dir and, last, the [frr] table to the config.
func (n *Node) StartDaemon(config string) (*Daemon, error) {
	return n.StartBinary(n.lab.options.Binary, config)
}

// StartBinary is StartDaemon with another lldproute than the lab's, such as an earlier release.
func (n *Node) StartBinary(binary, config string) (*Daemon, error) {
	d := &Daemon{Binary: binary, node: n}
	if err := d.Configure(config); err != nil {
		return nil, err
	}
	return d, d.Start()
}

// ConfigPath is the daemon's config file.
func (d *Daemon) ConfigPath() string { return d.node.Path("lldproute.toml") }

// Socket is the daemon's API.
func (d *Daemon) Socket() string { return d.node.Path("api.sock") }

// Configure rewrites the config file, without telling the daemon.
func (d *Daemon) Configure(config string) error {
	text := fmt.Sprintf("socket = %q\nstate_dir = %q\n%s\n[frr]\nrun_dir = %q\n",
		d.Socket(), d.node.Path("state"), config, d.node.Path(frrRunDir))
	// Renamed into place, since an earlier reload may still be reading.
	draft := d.ConfigPath() + ".new"
	if err := os.WriteFile(draft, []byte(text), 0o600); err != nil {
		return err
	}
	return os.Rename(draft, d.ConfigPath())
}

// Reload rewrites the config file and sends SIGHUP. It does not wait for the effect.
func (d *Daemon) Reload(config string) error {
	if err := d.Configure(config); err != nil {
		return err
	}
	return d.Signal(syscall.SIGHUP)
}

// Start starts the daemon, killing it first if it still runs, and waits until its API answers.
func (d *Daemon) Start() error {
	if d.Process != nil {
		d.Kill()
	}
	p, err := d.node.Start("lldproute", d.Binary, "run", "-c", d.ConfigPath())
	if err != nil {
		return err
	}
	d.Process = p
	return p.await(func() error {
		// Dialling first saves starting a client on every poll.
		conn, err := net.Dial("unix", d.Socket())
		if err != nil {
			return err
		}
		defer conn.Close()
		_, err = d.CLI("show", "counters")
		return err
	})
}

// Command returns the command line that runs the CLI against this daemon, from any namespace.
func (d *Daemon) Command(args ...string) []string {
	return append([]string{d.Binary, "--socket", d.Socket()}, args...)
}

// CLI runs the CLI against this daemon and returns its stdout.
func (d *Daemon) CLI(args ...string) (string, error) { return run("", d.Command(args...)...) }

// Shell returns Command as one would type it.
func (d *Daemon) Shell(args ...string) string { return strings.Join(d.Command(args...), " ") }
