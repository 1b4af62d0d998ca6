package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"lldproute/lldp"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// waitFieldRows waits until a table has one row for each of these ports, and no others.
func (r *rack) waitFieldRows(table string, want ...string) {
	type row struct {
		Port string `json:"port"`
	}
	r.Eventually(func() error {
		var got []string
		for _, row := range rig.Show[row](r.leaf, table) {
			got = append(got, row.Port)
		}
		slices.Sort(got)
		return rig.Equal("ports in show "+table, got, want)
	})
}

// fieldPayloads returns the LLDPDUs that a port has sent.
func fieldPayloads(frames []lldp.Frame, from lab.Port) (payloads [][]byte) {
	for _, frame := range frames {
		if frame.Source == lldp.MAC(from.MAC()) {
			payloads = append(payloads, frame.Payload)
		}
	}
	return payloads
}

func TestRenamedPortFollowsItsName(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")

	r.leaf.IP("link set swp1 down", "link set swp1 name swp9", "link set swp9 up")
	r.leaf.WaitStates(rig.States{prefix4 + " swp9": "installed"})
	r.leaf.WaitRoute(prefix4, "swp9")
	r.waitFieldRows("neighbors", "swp9")
	r.waitFieldRows("ports", "swp9")

	r.leaf.IP("link set swp9 down", "link set swp9 name x0")
	r.waitFieldRows("ports")
	frames := r.Capture(h.port)
	r.leaf.IP("link set x0 up")
	r.Eventually(func() error { return rig.Equal("the host has spoken", len(fieldPayloads(frames(), h.port)) > 0, true) })
	// By the time that a later port has its route, the daemon has seen this one come up.
	r.startHost(other4)
	r.leaf.WaitStates(rig.States{other4 + " swp2": "installed"})
	r.leaf.WaitGone(prefix4)
	r.waitFieldRows("neighbors", "swp2")
	r.Must(rig.Equal("frames from x0", fieldPayloads(frames(), h.leafPort), nil))
}

func TestHostSaysTheSameAfterFlaps(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4, prefix6)
	frames := r.Capture(h.leafPort)
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitPing(prefix4, prefix6)
	before := fieldPayloads(frames(), h.port)

	for _, flaps := range []int{0, 20} {
		r.Must(h.port.Down())
		r.leaf.WaitGone(prefix4, prefix6)
		r.leaf.WaitStates(nil)
		h.IP(append(slices.Repeat([]string{"link set eth0 up", "link set eth0 down"}, flaps), "link set eth0 up")...)
		r.leaf.WaitNextHops(prefix4, h.linkLocal())
		r.leaf.WaitNextHops(prefix6, h.linkLocal())
		r.Eventually(func() error {
			after := fieldPayloads(frames(), h.port)
			return rig.Equal("the latest LLDPDU", after[len(after)-1], before[len(before)-1])
		})
	}
}

func TestBridgeMembersKeepTheirNeighbors(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	first, second := r.addHost(prefix4), r.addHost(other4)
	r.leaf.IP("link add br0 type bridge", "link set swp1 master br0", "link set swp2 master br0",
		"address add 10.2.0.1/24 dev br0", "link set br0 up")
	for i, h := range []host{first, second} {
		h.IP(fmt.Sprintf("address add 10.2.0.%d/24 dev eth0", i+2), "route replace default via 10.2.0.1")
		h.StartDaemon(hostPorts + loopbackSource)
	}
	r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "br0", Gateway: "10.2.0.2"})
	r.leaf.WaitNextHops(other4, rig.NextHop{Port: "br0", Gateway: "10.2.0.3"})
	r.leaf.WaitPing(prefix4, other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp2": "installed"})
	r.waitFieldRows("neighbors", "swp1", "swp2")
}

func TestOwnFramesTeachNothing(t *testing.T) {
	t.Parallel()
	const echoes = 50
	r := newRack(t)
	h := r.addHost()
	r.Link(r.leaf, "swp8", r.leaf, "swp9")
	frames := r.Capture(h.port)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.StartDaemon(`
[[port]]
match = "swp*"
learn = ["prefixes", "bgp"]
advertise = ["prefixes", "bgp"]
allow = "any"
tx_interval = "60s"
[bgp]
as = 65001
router_id = "10.0.0.1"
peering_address = "10.0.0.1"
` + acceptAll + fixed(prefix4))
	r.Eventually(func() error { return rig.Equal("the leaf has spoken", len(frames()) > 0, true) })

	// A cable returns a frame as it is; a reflector puts its own address on it.
	own := frames()[0]
	reflected := own
	reflected.Source = lldp.MAC(h.port.MAC())
	r.Send(h.port, slices.Repeat([][]byte{own.Marshal(), reflected.Marshal()}, echoes/2)...)
	for port, want := range map[string]int{"swp1": echoes, "swp8": 1, "swp9": 1} {
		r.Eventually(func() error {
			discarded := 0
			for _, count := range r.leaf.Counters(port).FramesDiscarded {
				discarded += count
			}
			return rig.Equal("own frames were discarded on "+port, discarded >= want, true)
		})
	}

	r.startHost(other4)
	r.leaf.WaitStates(rig.States{other4 + " swp2": "installed"})
	r.leaf.WaitGone(prefix4)
	r.waitFieldRows("neighbors", "swp2")
	r.waitFieldRows("peers")
	for _, port := range []string{"swp1", "swp8", "swp9"} {
		if sent := r.leaf.Counters(port).FramesOut; sent > echoes/5 {
			t.Errorf("%s has sent %d frames", port, sent)
		}
	}
}

func TestOtherSendersEvictNobody(t *testing.T) {
	t.Parallel()
	r := startRack(t, "[lldp]\nmax_neighbors = 4\n"+leafConfig)
	h := r.addHost(prefix4)
	h.StartDaemon(named("host") + hostPorts + loopbackSource)
	r.leaf.WaitRoute(prefix4, "swp1")
	checkKept := r.leaf.Guard(prefix4)

	for i := range 8 {
		r.SendLLDP(h.port, fmt.Sprintf("0205 07 %x", fmt.Sprint("nic", i)), portID, ttl, "0000")
	}
	r.Eventually(func() error {
		return rig.Equal("discarded frames", r.leaf.Counters("swp1").FramesDiscarded, map[string]int{"too_many_neighbors": 5})
	})
	var ids []string
	for _, neighbor := range r.leaf.Neighbors() {
		ids = append(ids, neighbor.ChassisID)
	}
	slices.Sort(ids)
	r.Must(rig.Equal("neighbours", ids, []string{"host", "nic0", "nic1", "nic2"}))

	h.AddAddresses("lo", other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
	checkKept()
}

// A macvlan filters multicast as a NIC does. A capture would hide a missing membership.
func TestPortThatFiltersMulticast(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.Host("host")
	r.Link(r.leaf, "lower", h, "eth0")
	r.leaf.IP("link add swp1 link lower type macvlan", "link set swp1 up")
	r.waitFieldRows("ports", "swp1")
	h.StartDaemon(hostPorts + fixed(prefix4))
	r.leaf.WaitRoute(prefix4, "swp1")

	groups, err := r.leaf.Run("ip", "maddr", "show", "dev", "swp1")
	r.Must(err)
	r.Must(rig.HasLine(groups, "01:80:c2:00:00:0e"))
	details, err := r.leaf.Run("ip", "-details", "link", "show", "swp1")
	r.Must(err)
	r.Must(rig.HasLine(details, "promiscuity 0"))
}

func TestHostBesideLLDPD(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	ours, checkKept := r.leaf.Neighbors(), r.leaf.Guard(prefix4)

	lldpd := h.StartLLDPD("")
	r.waitFieldRows("neighbors", "swp1", "swp1")
	r.Must(lldpd.Signal(syscall.SIGTERM))
	r.Eventually(func() error { return rig.Equal("neighbours", r.leaf.Neighbors(), ours) })
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	checkKept()
}

func TestNothingCountsAfterTheEndTLV(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addRawHost()
	for i, tail := range []string{"0000 0000000000", "0000 deadbeefff", "0000" + prefixTLV(0, other4), ""} {
		prefix := fmt.Sprintf("10.65.0.%d/32", i)
		r.SendLLDP(h.port, sender, prefixTLV(0, prefix), tail)
		r.leaf.WaitStates(rig.States{prefix + " swp1": "installed"})
	}
	counters := r.leaf.Counters("swp1")
	r.Must(rig.Equal("discarded frames", counters.FramesDiscarded, nil))
	r.Must(rig.Equal("discarded TLVs", counters.TLVsDiscarded, nil))
}

func TestTentativeAddressIsNoNextHop(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix6)
	r.Must(h.port.Down())
	r.Must(h.Sysctl(map[string]string{
		"ipv6/conf/eth0/accept_dad": "1", "ipv6/conf/eth0/dad_transmits": "5", "ipv6/conf/eth0/disable_ipv6": "1",
	}))
	r.leaf.IP("neighbor flush dev swp1") // the link was made with IPv6 on
	r.Must(h.port.Up())
	frames := r.Capture(h.leafPort)
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitStates(rig.States{prefix6 + " swp1": "pending"})
	r.Must(rig.Equal("management addresses", r.leaf.Neighbors()[0].ManagementAddresses, nil))

	r.Must(h.Sysctl(map[string]string{"ipv6/conf/eth0/disable_ipv6": "0"}))
	address := h.port.LinkLocal()
	r.Eventually(func() error {
		// These are read first, so they date from before the address was usable.
		sent, route := bytes.Join(fieldPayloads(frames(), h.port), nil), r.leaf.KernelRoutes()[prefix6]
		usable, err := h.Run("ip", "-6", "address", "show", "dev", "eth0", "-tentative")
		r.Must(err)
		if !strings.Contains(usable, address.String()) {
			r.Must(rig.Equal("a tentative address was sent", bytes.Contains(sent, address.AsSlice()), false))
			r.Must(rig.Equal("next hops", route, nil))
		}
		return rig.HasLine(usable, address.String())
	})
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
	r.Eventually(func() error {
		return rig.Equal("management addresses", r.leaf.Neighbors()[0].ManagementAddresses, []string{address.String()})
	})
}

// Without IPv6 there is no link-local address to fall back on.
func TestNextHopOutsideEverySubnet(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4)
	r.Must(r.leaf.Sysctl(map[string]string{"ipv6/conf/swp1/disable_ipv6": "1"}))
	r.leaf.AddAddresses("swp1", "10.3.0.1/32")
	h.IP("address add 10.2.0.2/24 dev eth0", "route replace default via 10.3.0.1 dev eth0 onlink")
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "swp1", Gateway: "10.2.0.2"})
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.leaf.WaitPing(prefix4)
}

func TestInactiveRouteIsNotShownInstalled(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Config: "ip prefix-list only permit " + other4 +
		"\nroute-map only permit 10\n match ip address prefix-list only\nexit\nip protocol any route-map only\n"})
	r.leaf.StartDaemon(leafConfig)
	h := r.startHost(prefix4)
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15})

	// zebra answers for the later route after it has judged the first.
	h.AddAddresses("lo", other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending", other4 + " swp1": "installed"})
	r.leaf.WaitGone(prefix4)
}

func TestHostChangesNameAndAddresses(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4)
	r.leaf.AddAddresses("swp1", "10.2.0.1/24")
	h.AddAddresses("eth0", "10.2.0.2/24")
	h.StartDaemon(hostPorts + loopbackSource)
	r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "swp1", Gateway: "10.2.0.2"})
	type entry struct {
		ChassisID string `json:"chassis_id"`
		Name      string `json:"system_name"`
		MAC       string `json:"source_mac"`
	}
	want := entry{r.leaf.Neighbors()[0].ChassisID, "renamed", h.port.MAC().String()}
	onlyEntry := func() error { return rig.Equal("neighbours", rig.Show[entry](r.leaf, "neighbors"), []entry{want}) }

	_, err := h.Run("nsenter", "--uts", "--target", fmt.Sprint(h.Daemon.PID()), "hostname", want.Name)
	r.Must(err)
	r.Eventually(onlyEntry)

	want.MAC = "02:00:00:aa:bb:cc"
	h.IP("link set eth0 address "+want.MAC, "address delete 10.2.0.2/24 dev eth0", "address add 10.2.0.3/24 dev eth0",
		"route replace default via 10.2.0.1")
	r.Eventually(onlyEntry)
	r.leaf.WaitNextHops(prefix4, rig.NextHop{Port: "swp1", Gateway: "10.2.0.3"})
	r.leaf.WaitPing(prefix4)

	// Only a TTL of 0 can remove the old entry this soon.
	want.ChassisID = "new"
	r.Must(h.Daemon.Reload(named(want.ChassisID) + hostPorts + loopbackSource))
	r.Eventually(onlyEntry)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
}
