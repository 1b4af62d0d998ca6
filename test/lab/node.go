package lab

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/vishvananda/netns"
)

// Node is one machine: a network namespace and a folder.
type Node struct {
	lab  *Lab
	name string
	frr  *FRR // nil until StartFRR
}

// Node adds a machine that does not forward, and whose IPv6 addresses are usable at once.
func (l *Lab) Node(name string) (*Node, error) {
	n := &Node{lab: l, name: name}
	if err := os.Mkdir(n.Path(""), 0o755); err != nil {
		return nil, err
	}
	if _, err := run("", "ip", "netns", "add", n.Namespace()); err != nil {
		return nil, err
	}
	// A new namespace inherits the machine's IPv4 settings.
	return n, errors.Join(n.SetForwarding(false), n.Sysctl(map[string]string{
		"ipv4/conf/all/rp_filter":         "0",
		"ipv4/conf/default/rp_filter":     "0",
		"ipv6/conf/all/accept_dad":        "0",
		"ipv6/conf/default/accept_dad":    "0",
		"ipv6/conf/all/keep_addr_on_down": "1",
	}), n.IP("link set lo up"))
}

// Name is also the host name that the node's background processes see.
func (n *Node) Name() string { return n.name }

// Namespace is the node's name for "ip netns".
func (n *Node) Namespace() string { return filepath.Base(n.lab.dir) + "-" + n.name }

// Path names a file in the node's folder.
func (n *Node) Path(name string) string { return filepath.Join(n.lab.dir, n.name, name) }

// SetForwarding makes the node a router or a host, for both families.
func (n *Node) SetForwarding(on bool) error {
	value := "0"
	if on {
		value = "1"
	}
	return n.Sysctl(map[string]string{"ipv4/ip_forward": value, "ipv6/conf/all/forwarding": value})
}

// Sysctl writes settings, named by their path under /proc/sys/net, in the order of their names.
func (n *Node) Sysctl(settings map[string]string) error {
	return n.Do(func() error {
		for _, name := range slices.Sorted(maps.Keys(settings)) {
			if err := os.WriteFile("/proc/sys/net/"+name, []byte(settings[name]), 0o600); err != nil {
				return err
			}
		}
		return nil
	})
}

// IP runs commands of ip(8), such as "link set eth0 down".
func (n *Node) IP(commands ...string) error {
	_, err := run(strings.Join(commands, "\n")+"\n", "ip", "-netns", n.Namespace(), "-batch", "-")
	return err
}

// Run runs a command to its end and returns its stdout. An error holds its stderr.
func (n *Node) Run(command ...string) (string, error) { return run("", n.enter(command...)...) }

// enter wraps a command so that it runs in the node, with a mount namespace of its own and the node's /sys.
func (n *Node) enter(command ...string) []string {
	return append([]string{"ip", "netns", "exec", n.Namespace()}, command...)
}

// Do calls f in the node. Sockets that f opens stay there; goroutines that it starts are outside.
func (n *Node) Do(f func() error) error {
	inside, err := netns.GetFromName(n.Namespace())
	if err != nil {
		return err
	}
	defer inside.Close()

	result := make(chan error)
	go func() {
		// Unless it gets home, the thread stays locked and so ends with this goroutine.
		runtime.LockOSThread()
		result <- visit(inside, f)
	}()
	return <-result
}

func visit(inside netns.NsHandle, f func() error) error {
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	if err := netns.Set(inside); err != nil {
		return err
	}
	result := f()
	if err := netns.Set(home); err != nil {
		return errors.Join(result, err)
	}
	runtime.UnlockOSThread()
	return result
}
