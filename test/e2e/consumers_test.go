package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// spelling is how a consumer writes the IDs of the leaf and of host1 under a protocol.
type spelling struct{ protocol, leaf, host string }

// view is what every consumer reads alike.
func (s spelling) view() rig.View {
	return rig.View{
		{Node: s.leaf}:                   {Name: "leaf", RouterID: leafNode.ID},
		{Node: s.leaf, Remote: s.host}:   {RouterID: leafNode.ID},
		{Node: s.host, Remote: s.leaf}:   {},
		{Node: s.host}:                   {Name: "host1"},
		{Node: s.host, Prefix: locator1}: {Metric: 70000},
		{Node: s.host, Prefix: prefix4}:  {Metric: 7},
		{Node: s.host, Prefix: prefix6}:  {Metric: 9},
	}
}

// checkConsumer has host1 come and go, by an unnumbered link and then by a numbered one, all in one session.
func (r *rack) checkConsumer(c rig.Consumer, s spelling, want rig.View, peerLines ...string) {
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.StartDaemon(exporting(append(peerLines, fmt.Sprintf("protocol = %q", s.protocol))...) + srv6Leaf)
	h := r.addHost()
	h.StartDaemon(named("host1") + srv6Host + fixed(prefix4, "metric = 7") + fixed(prefix6, "metric = 9", "anycast = true") +
		locatorTable(locator1, "metric = 70000", "algorithm = 1", sidTable(sid1, "End.DT6")) + locatorTable(locator2, "metric = 5", "mt_id = 7"))
	r.WaitView(c, want)

	r.Must(h.Daemon.Stop(syscall.SIGTERM))
	leaf := rig.Subject{Node: s.leaf}
	r.WaitView(c, rig.View{leaf: want[leaf]})

	r.leaf.AddAddresses(h.leafPort.Name, "10.1.0.0/31", "fd00:1::/127")
	h.AddAddresses(h.port.Name, "10.1.0.1/31", "fd00:1::1/127")
	r.Must(h.Daemon.Start())
	r.WaitView(c, want)
}

func TestExaBGP(t *testing.T) {
	t.Parallel()
	for _, s := range []spelling{
		{"isis-l2", "02000a000001", "f56d212fb709"},
		{"ospfv2", "10.0.0.1", "245.109.33.47"},
	} {
		t.Run(s.protocol, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			exabgp := r.addControllerNode().StartExaBGP(leafAS, controllerAddress, leafAddress)
			want := s.view()
			want[rig.Subject{Node: s.host, Remote: s.leaf}] = rig.Reading{RemoteRouterID: leafNode.ID} // which bgpd does not print
			r.checkConsumer(exabgp, s, want, "srv6_sids = false", "omit_prefix_flags = true", "default_topology_only = true")
		})
	}
}

func TestBGPDAsController(t *testing.T) {
	t.Parallel()
	rig.NeedBGPLS(t)
	for _, s := range []spelling{
		{"direct", "10.0.0.1", "<unknown>"}, // under Direct it prints no ID of six octets
		{"isis-l2", "0200.0a00.0001.00", "f56d.212f.b709.00"},
		{"ospfv2", "10.0.0.1", "245.109.33.47"},
	} {
		t.Run(s.protocol, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			controller := r.addControllerNode()
			bgpd := controller.StartBGPD(leafAS, controllerAddress, leafAddress)
			want := s.view()
			want[rig.Subject{Node: s.host, Prefix: locator1}] = rig.Reading{Metric: 70000, Locator: &rig.LSLocator{Metric: 70000, Algorithm: 1}}
			want[rig.Subject{Node: s.host, SID: sid1}] = rig.Reading{Behavior: "0x12"}
			want[rig.Subject{Node: s.host, Prefix: locator2}] = rig.Reading{Locator: &rig.LSLocator{Metric: 5}} // it has no route
			r.checkConsumer(bgpd, s, want)
			if s.protocol == "isis-l2" {
				manual.CheckSamples(t, "docs/bgp-ls.md", "bgpd", manual.Machines{"controller": controller})
			}
		})
	}
}
