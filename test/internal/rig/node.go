package rig

import (
	"net/netip"
	"testing"
	"time"

	"lldproute/test/lab"
)

// Node is a machine of the lab, with what has been started on it.
type Node struct {
	*lab.Node
	FRR    *lab.FRR
	Daemon *lab.Daemon

	t   testing.TB
	rig *Rig
}

// Host adds a node that does not forward.
func (r *Rig) Host(name string) *Node {
	r.t.Helper()
	node, err := r.lab.Node(name)
	r.Must(err)
	n := &Node{Node: node, t: r.t, rig: r}
	r.nodes = append(r.nodes, n)
	return n
}

// Router adds a node that forwards.
func (r *Rig) Router(name string) *Node {
	r.t.Helper()
	n := r.Host(name)
	r.Must(n.SetForwarding(true))
	return n
}

// Link joins two nodes and returns the ends in their order.
func (r *Rig) Link(a *Node, aName string, b *Node, bName string) (lab.Port, lab.Port) {
	r.t.Helper()
	near, far, err := r.lab.Link(a.Node, aName, b.Node, bName)
	r.Must(err)
	return near, far
}

// IP runs commands of ip(8).
func (n *Node) IP(commands ...string) {
	n.t.Helper()
	n.rig.Must(n.Node.IP(commands...))
}

// AddAddresses puts addresses on an interface.
func (n *Node) AddAddresses(device string, addresses ...string) {
	n.t.Helper()
	for _, address := range addresses {
		n.IP("address add " + address + " dev " + device)
	}
}

// StartFRR starts the node's FRR.
func (n *Node) StartFRR(config lab.FRRConfig) {
	n.t.Helper()
	frr, err := n.Node.StartFRR(config)
	n.rig.Must(err)
	n.FRR = frr
}

// StartDaemon starts the node's lldproute.
func (n *Node) StartDaemon(config string) {
	n.t.Helper()
	n.StartBinary(Binary(), config)
}

// StartBinary is StartDaemon with any lldproute, such as an earlier release.
func (n *Node) StartBinary(binary, config string) {
	n.t.Helper()
	daemon, err := n.Node.StartBinary(binary, config)
	n.rig.Must(err)
	n.Daemon = daemon
}

// WaitLog waits until one line of lldproute's log holds all the words.
func (n *Node) WaitLog(words ...string) {
	n.t.Helper()
	n.rig.Eventually(func() error { return HasLine(n.Daemon.Log(), words...) })
}

// WaitPing waits until the address of each prefix answers a ping.
func (n *Node) WaitPing(prefixes ...string) {
	n.t.Helper()
	n.rig.need("ping")
	for _, prefix := range prefixes {
		n.rig.Eventually(func() error {
			_, err := n.Run("ping", "-n", "-c", "1", "-W", "0.3", netip.MustParsePrefix(prefix).Addr().String())
			return err
		})
	}
}

// SteadyPing pings the address of a prefix every 10 ms, from its first reply
// until stop is called and a few more have come.
func (n *Node) SteadyPing(prefix string) (stop func() lab.PingResult) {
	n.t.Helper()
	n.WaitPing(prefix)
	pinger, err := n.StartPing(netip.MustParsePrefix(prefix).Addr(), 10*time.Millisecond)
	n.rig.Must(err)
	n.t.Cleanup(func() { pinger.Stop() })
	waitReplies := func() {
		n.t.Helper()
		enough := pinger.Replies() + 3
		n.rig.Eventually(func() error { return Equal("replies from "+prefix, min(pinger.Replies(), enough), enough) })
	}
	waitReplies()
	return func() lab.PingResult {
		n.t.Helper()
		waitReplies()
		return pinger.Stop()
	}
}

// ConfigureFRR types lines into the node's vtysh, in configuration mode.
func (n *Node) ConfigureFRR(lines ...string) {
	n.t.Helper()
	_, err := n.FRR.Vtysh(append([]string{"configure terminal"}, lines...)...)
	n.rig.Must(err)
}
