package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// frrScript runs a command among one node's FRR files. It needs a mount
// namespace of its own. /run and /var/lib are covered whole, since their frr
// folders need not exist and the root is not ours to change.
const frrScript = `set -e
root=%q own=%q
mount -n --bind "$own/etc" "$root/etc/frr"
mount -n --bind "$own/run" "$root/run"
mount -n --bind "$own/lib" "$root/var/lib"
mount -n --bind "$own/tmp" "$root/var/tmp"
[ "$root" = / ] || mount -n -t proc proc "$root/proc"
exec chroot "$root" "$@"
`

const frrRunDir = "frr/run/frr"

// FRRConfig describes one router's FRR.
type FRRConfig struct {
	// Daemons run beside zebra and, in the releases that have it, mgmtd.
	Daemons []string
	// Args are extra arguments, by daemon.
	Args map[string][]string
	// Config is the text of frr.conf.
	Config string
}

// FRR is the routing suite of one node.
type FRR struct {
	node    *Node
	config  FRRConfig
	daemons map[string]*Process
}

// StartFRR starts and configures the node's FRR.
func (n *Node) StartFRR(config FRRConfig) (*FRR, error) {
	f := &FRR{node: n, config: config, daemons: map[string]*Process{}}
	if !f.has("zebra") {
		return nil, fmt.Errorf("the lab needs the package frr: there is no zebra under %s", n.lab.options.FRRRoot)
	}
	if err := f.writeFiles(); err != nil {
		return nil, err
	}
	n.frr = f
	daemons := append([]string{"zebra"}, config.Daemons...)
	if f.has("mgmtd") {
		daemons = slices.Insert(daemons, 0, "mgmtd")
	}
	return f, f.Start(daemons...)
}

func (f *FRR) has(daemon string) bool {
	_, err := os.Stat(filepath.Join(f.node.lab.options.FRRRoot, "usr/lib/frr", daemon))
	return err == nil
}

func (f *FRR) writeFiles() error {
	own := f.node.Path("frr")
	for _, dir := range []string{"etc", "run/frr", "lib/frr", "tmp"} {
		if err := os.MkdirAll(filepath.Join(own, dir), 0o755); err != nil {
			return err
		}
	}
	for name, text := range map[string]string{
		"enter.sh":       fmt.Sprintf(frrScript, f.node.lab.options.FRRRoot, own),
		"etc/frr.conf":   f.config.Config + "\n",
		"etc/vtysh.conf": "service integrated-vtysh-config\nhostname " + f.node.name + "\n",
	} {
		if err := os.WriteFile(filepath.Join(own, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	// Only the root knows which ID its user frr has.
	_, err := f.node.Run(f.enter("chown", "-R", "frr:frr", "/etc/frr", "/run/frr", "/var/lib/frr", "/var/tmp")...)
	return err
}

func (f *FRR) enter(command ...string) []string {
	return append([]string{"sh", f.node.Path("frr/enter.sh")}, command...)
}

// RunDir is where the daemons' sockets are, seen from outside.
func (f *FRR) RunDir() string { return f.node.Path(frrRunDir) }

// Daemon returns a daemon's latest process, for its signals and its log.
func (f *FRR) Daemon(name string) *Process { return f.daemons[name] }

// canAnswer reports whether a daemon runs and is not frozen.
func (f *FRR) canAnswer(daemon string) bool {
	p := f.daemons[daemon]
	return p != nil && p.Running() && !p.frozen.Load()
}

// Start starts daemons in order, killing any that still runs, and then loads frr.conf as FRR's init script does.
func (f *FRR) Start(daemons ...string) error {
	for _, name := range daemons {
		if err := f.start(name); err != nil {
			return err
		}
	}
	for _, name := range daemons {
		if err := f.awaitMgmtd(name); err != nil {
			return err
		}
	}
	if f.config.Config == "" {
		return nil
	}
	return f.Boot()
}

// Boot loads frr.conf.
func (f *FRR) Boot() error {
	_, err := f.node.Run(f.enter("vtysh", "--boot")...)
	return err
}

func (f *FRR) start(name string) error {
	if old := f.daemons[name]; old != nil {
		old.Kill()
	}
	var p *Process
	var err error
	if name == "zebra" {
		p, err = f.startZebra()
	} else {
		p, err = f.launch(name)
	}
	if p != nil {
		f.node.lab.watch(p)
	}
	return err
}

// launch starts a daemon and waits until it answers. It returns the process also if that has ended.
func (f *FRR) launch(name string) (*Process, error) {
	command := []string{"/usr/lib/frr/" + name, "--log", "stdout", "--log-level", "info", "--vty_port", "0", "--limit-fds", "1024"}
	p, err := f.node.Start(name, f.enter(append(command, f.config.Args[name]...)...)...)
	if err != nil {
		return nil, err
	}
	f.daemons[name] = p
	return p, p.await(func() error {
		_, err := f.Query(name, "show version")
		return err
	})
}

// Vtysh runs commands in the real vtysh.
func (f *FRR) Vtysh(commands ...string) (string, error) {
	args := []string{"vtysh"}
	for _, command := range commands {
		args = append(args, "-c", command)
	}
	return f.node.Run(f.enter(args...)...)
}

// Shell returns the shell command that opens the node's vtysh.
func (f *FRR) Shell() string { return strings.Join(f.node.enter(f.enter("vtysh")...), " ") }

// Query runs a command on one daemon's vty socket. Unlike Vtysh it is cheap enough to poll.
func (f *FRR) Query(daemon, command string) (string, error) {
	vty, err := f.Open(daemon)
	if err != nil {
		return "", err
	}
	defer vty.Close()
	return vty.Run(command)
}
