package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
)

// fastProbes ends a [[port]]. A busy machine causes no miss: the kernel answers across a veth pair while the probe is sent.
const fastProbes = "probe_interval = \"20ms\"\n"

// waitProbes waits until the leaf has sent enough further probes on a port to have given up a silent next hop several times.
func (r *rack) waitProbes(port string) {
	enough := r.leaf.Counters(port).ProbesOut + 20
	r.Eventually(func() error {
		return rig.Equal("probes on "+port, min(r.leaf.Counters(port).ProbesOut, enough), enough)
	})
}

func (r *rack) wantReason(prefix, port string, words ...string) {
	routes := r.leaf.Routes()
	i := slices.IndexFunc(routes, func(route rig.Route) bool { return route.Prefix == prefix && route.Port == port })
	r.Must(rig.Equal("a path to "+prefix+" on "+port, i >= 0, true))
	r.Must(rig.HasLine(routes[i].Reason, words...))
}

// The host's LLDPDUs still arrive, so only the probes can tell.
func TestOneWayLinkYieldsToStandbyPath(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig+fastProbes)
	first, second := r.startHost(prefix4, prefix6), r.startHost(prefix4, prefix6)
	second.Call("drain")
	waitPaths := func(state1, state2, port string) {
		t.Helper()
		r.leaf.WaitStates(rig.States{prefix4 + " swp1": state1, prefix6 + " swp1": state1, prefix4 + " swp2": state2, prefix6 + " swp2": state2})
		r.leaf.WaitRoute(prefix4, port)
		r.leaf.WaitRoute(prefix6, port)
		r.leaf.WaitPing(prefix4, prefix6)
	}
	waitPaths("installed", "standby", "swp1")

	mend := first.Deafen("eth0")
	waitPaths("unreachable", "installed", "swp2")
	r.wantReason(prefix4, "swp1", "does not answer ND probes")
	r.Must(rig.Equal("neighbours", len(r.leaf.Neighbors()), 2))

	mend()
	waitPaths("installed", "standby", "swp1")
	r.Must(rig.Equal("failures on swp1 and swp2",
		[]int{r.leaf.Counters("swp1").NextHopFailures, r.leaf.Counters("swp2").NextHopFailures}, []int{1, 0}))
}

func TestSilentHostLeavesECMP(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + fastProbes)
	silent, other := r.addHost(prefix4), r.startHost(prefix4)
	// Without IPv6 it has only ARP to answer.
	r.Must(silent.Sysctl(map[string]string{"ipv6/conf/eth0/disable_ipv6": "1"}))
	r.leaf.AddAddresses("swp1", "10.1.0.1/30")
	silent.AddAddresses("eth0", "10.1.0.2/30")
	silent.IP("route replace 0.0.0.0/0 via 10.1.0.1")
	silent.StartDaemon(hostPorts + loopbackSource)
	both := []rig.NextHop{{Port: "swp1", Gateway: "10.1.0.2"}, other.linkLocal()}
	r.leaf.WaitNextHops(prefix4, both...)

	mend := silent.Deafen("eth0")
	r.Must(silent.Daemon.Signal(syscall.SIGSTOP))
	r.leaf.WaitNextHops(prefix4, other.linkLocal())
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "unreachable", prefix4 + " swp2": "installed"})
	r.wantReason(prefix4, "swp1", "does not answer ARP probes")
	r.leaf.WaitPing(prefix4)

	mend()
	r.Must(silent.Daemon.Signal(syscall.SIGCONT))
	r.leaf.WaitNextHops(prefix4, both...)
	r.Must(other.port.Down())
	r.leaf.WaitPing(prefix4)
}

func TestPermanentEntriesAreKeptAndTrusted(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.addHost(prefix4, prefix6)
	r.leaf.AddAddresses("swp1", "10.1.0.1/30")
	h.AddAddresses("eth0", "10.1.0.2/30")
	// The host answers neither ARP nor, below, ND.
	r.Must(h.Sysctl(map[string]string{"ipv4/conf/eth0/arp_ignore": "8"}))
	pin := func(n *rig.Node, port, mac string, addrs ...string) {
		for _, addr := range addrs {
			n.IP(fmt.Sprintf("neighbor replace %s lladdr %s dev %s nud permanent", addr, mac, port))
		}
	}
	hops := []string{"10.1.0.2", h.port.LinkLocal().String()}
	pin(r.leaf, "swp1", h.port.MAC().String(), hops...)
	pin(h.Node, "eth0", h.leafPort.MAC().String(), h.leafPort.LinkLocal().String())
	_, err := h.Run("nft", "add table ip6 mute; add chain ip6 mute in { type filter hook input priority 0; }; add rule ip6 mute in icmpv6 type nd-neighbor-solicit drop")
	r.Must(err)
	h.StartDaemon(hostPorts + loopbackSource)

	r.leaf.StartDaemon(kernelBackend + leafConfig + fastProbes)
	r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "swp1", Gateway: hops[0]})
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
	check := r.leaf.Guard(prefix4, prefix6)
	r.startHost(other4)
	r.waitProbes("swp2")
	r.leaf.WaitPing(prefix4, prefix6)
	check()
	text, err := r.leaf.Run("ip", "neighbor", "show", "dev", "swp1", "nud", "permanent")
	r.Must(err)
	for _, hop := range hops {
		r.Must(rig.HasLine(text, hop+" ", h.port.MAC().String()))
	}

	// Without the operator's word, the host has to answer.
	r.leaf.IP("neighbor flush dev swp1 nud permanent")
	r.leaf.WaitGone(prefix4, prefix6)
}

func TestProbesLetRestartsAndStallsPass(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig+fastProbes)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitPing(prefix4, prefix6)
	check, stop := r.leaf.Guard(prefix4, prefix6), r.leaf.SteadyPing(prefix4)

	r.Must(h.Daemon.Stop(syscall.SIGUSR2))
	r.waitProbes("swp1")
	r.Must(h.Daemon.Start())

	r.Must(r.leaf.Daemon.Signal(syscall.SIGSTOP))
	_, err := r.leaf.Run("ping", "-n", "-c", "10", "-i", "0.02", strings.TrimSuffix(prefix4, "/32")) // lasts many intervals
	r.Must(err)
	r.Must(r.leaf.Daemon.Signal(syscall.SIGCONT))
	r.waitProbes("swp1")
	r.Must(rig.Equal("failures", r.leaf.Counters("swp1").NextHopFailures, 0))

	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	r.Must(r.leaf.Daemon.Start())
	r.waitProbes("swp1")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	check()
	r.Must(rig.Equal("lost pings", stop().Lost, 0))

	// The next hop that it took over from its earlier run is probed like any other.
	h.Deafen("eth0")
	r.leaf.WaitGone(prefix4, prefix6)
}

func TestPortCannotTakeAnothersSubnet(t *testing.T) {
	t.Parallel()
	const peer4, peer6, config = "10.1.0.2/32", "fd00:1::2/128", leafPorts + "allow = \"any\"\n"
	r := startRack(t, config)
	victim := r.addHost()
	r.leaf.AddAddresses("swp1", "10.1.0.1/30", "fd00:1::1/64")
	victim.AddAddresses("eth0", "10.1.0.2/30", "fd00:1::2/64")
	r.addHost(prefix4).StartDaemon(hostPorts + loopbackSource + fixed(peer4) + fixed(peer6))
	waitStates := func(state4, state6 string) {
		t.Helper()
		r.leaf.WaitStates(rig.States{prefix4 + " swp2": "installed", peer4 + " swp2": state4, peer6 + " swp2": state6})
	}
	waitStates("rejected", "rejected")
	r.wantReason(peer4, "swp2", "subnet of swp1")
	r.leaf.WaitPing(prefix4, peer4, peer6)

	r.leaf.IP("address delete 10.1.0.1/30 dev swp1")
	waitStates("installed", "rejected")
	r.leaf.AddAddresses("swp1", "10.1.0.1/30")
	waitStates("rejected", "rejected")
	r.leaf.WaitPing(peer4)

	r.Must(r.leaf.Daemon.Reload(config + "allow_connected = true\n"))
	waitStates("installed", "installed")
}

func TestHostAnnouncesOnlyOnForwardingBridgePorts(t *testing.T) {
	t.Parallel()
	// Without a spanning tree, the kernel would enable a disabled or blocking port again.
	const listening, forwarding = "1", "3"
	r := newRack(t)
	h := r.addHost(prefix4)
	second, _ := r.Link(r.leaf, "swp2", h.Node, "eth1")
	h.IP("link add br0 up type bridge forward_delay 0", "link set eth0 master br0", "link set eth1 master br0")
	// Unlike ip(8), and like the spanning tree, bridge(8) causes only the bridge's own report.
	setState := func(port, state string) {
		_, err := h.Run("bridge", "link", "set", "dev", port, "state", state)
		r.Must(err)
	}
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix4 + " swp2": "installed"})

	setState("eth0", listening)
	r.leaf.WaitStates(rig.States{prefix4 + " swp2": "installed"})
	h.IP(fmt.Sprintf("route replace 0.0.0.0/0 via inet6 %s dev br0", second.LinkLocal()))
	r.leaf.WaitPing(prefix4)

	setState("eth0", forwarding)
	setState("eth1", listening)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
}
