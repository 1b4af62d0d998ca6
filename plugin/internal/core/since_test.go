package core_test

import (
	"maps"
	"net/netip"
	"strings"
	"testing"
	"time"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// dates are the Since of a node's rows: a neighbour by its port, an announcement by its prefix, and a path by both.
func dates(n *sim.Node) map[string]model.Instant {
	m, all := n.Machine(), map[string]model.Instant{}
	for _, neighbor := range m.Neighbors() {
		all[neighbor.Port] = neighbor.Since
	}
	for _, a := range announcements(n) {
		all[a.Prefix.String()] = a.Since
	}
	for key := range m.RouteKeys() {
		for path := range m.Paths(key) {
			all[key.Prefix.String()+" "+path.Sender.Port.Name] = path.Since
		}
	}
	return all
}

// wantDated makes a change and waits a minute. The rows named must then date from its first 10 s, and no other may have moved.
// The node must have started with the simulation, so that both have one clock.
func (r *rack) wantDated(n *sim.Node, change func(), rows ...string) {
	r.t.Helper()
	r.Run(time.Second)
	before, start := dates(n), model.Instant(r.Now())
	change()
	r.Run(time.Minute)
	after := dates(n)
	for _, row := range rows {
		r.want(after[row] >= start && after[row] < start.Add(10*time.Second), "%s dates from %d, and the change from %d", row, after[row], start)
		delete(after, row)
	}
	for row, since := range after {
		r.want(since == before[row], "%s has moved from %d to %d", row, before[row], since)
	}
}

func TestRouteDatesFromItsStateOrNextHop(t *testing.T) {
	const first, second = service + " swp1", service + " swp2"
	r := newRack(t, sim.Leaf)
	leaf, one, two := r.leaf, r.host(sim.Host), r.host(sim.Host)
	r.wantDated(leaf, func() { one.Announce(service) }, first)
	r.wantDated(leaf, func() {})
	r.wantDated(leaf, func() { one.Announce(other) }, other+" swp1")
	r.wantDated(leaf, func() { one.Withdraw(other) })
	r.wantDated(leaf, func() { leaf.Reload(sim.Leaf + "[routes]\ntag = 7\n") })
	r.wantDated(leaf, func() { two.Announce(service) }, second)
	r.wantDated(leaf, func() { two.AnnounceWith(ext.Attributes{Metric: 5}, service) }, second)
	r.wantDated(leaf, func() { two.AnnounceWith(ext.Attributes{Metric: 6}, service) })
	r.wantDated(leaf, func() { leaf.Reload(strings.Replace(sim.Leaf, "any", other, 1)) }, first, second)
	r.wantDated(leaf, func() { leaf.Reload(sim.Leaf) }, first, second)
	r.wantDated(leaf, func() { one.Link("eth0").Cable().CutTo(one.Link("eth0")) }, first, second)
	leaf.WantPath(service, "swp1", model.Unreachable, "")
}

func TestRouteDatesFromANewNextHop(t *testing.T) {
	r := newRack(t, sim.Leaf+"probe_interval = '0s'\n")
	s := r.speaker()
	s.AddAddress("fe80::1/64", "fe80::2/64")
	offer(s, "fe80::1")
	r.settle()
	r.leaf.Link("swp1").SetCache(netip.MustParseAddr("fe80::2"), s.MAC)
	r.wantDated(r.leaf, func() { offer(s, "fe80::2") }, service+" swp1")
	r.wantNextHop("fe80::2")
}

func TestRouteThatTheBackEndLeavesUnconfirmedDatesFromThen(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + sim.Prefixes(service))
	r.leaf.FIB.Hang()
	r.wantDated(r.leaf, func() { r.leaf.Reload(sim.Leaf + "[routes]\ntag = 7\n") }, service+" swp1")
	r.leaf.WantPath(service, "swp1", model.Pending, "not reported it installed")
	r.leaf.FIB.Judge = func(model.Change) model.Status { return model.Status{State: model.Standby, Reason: "BGP wins"} }
	r.wantDated(r.leaf, r.leaf.FIB.Resume, service+" swp1")
}

func TestNeighborDatesFromItsFirstFrame(t *testing.T) {
	r := newRack(t, sim.Leaf+"max_neighbor_bytes = 4096\n")
	var host *sim.Node
	r.wantDated(r.leaf, func() { host = r.host(sim.Host + sim.Prefixes(many(500)...)) }, "swp1")
	r.want(r.leaf.Machine().Neighbors()[0].Refused, "the database is not refused")
	r.wantDated(r.leaf, func() { host.Reload(sim.Host + sim.Prefixes(service)) }, service+" swp1")
	r.wantDated(r.leaf, host.Restart)
	r.wantDated(r.leaf, func() { host.Stop(); r.settle(); host.Start() }, "swp1", service+" swp1")
}

func TestAnnouncementDatesFromBeingSentOrNot(t *testing.T) {
	const passed, configText = "10.64.0.3/32", sim.Host + mainRoutes
	r := newRack(t, sim.Leaf)
	host := r.host(configText + sim.Checked(service) + "interval = '1s'\n")
	r.Run(time.Minute)
	r.wantDated(host, func() { host.Announce(other) }, other)
	r.wantDated(host, func() { host.AnnounceWith(ext.Attributes{Metric: 5}, other) })
	r.wantDated(host, func() { host.Drain(announce.DrainMetric) })
	r.wantDated(host, func() { host.Drain(announce.DrainWithdraw) }, service, other)
	r.wantDated(host, func() { host.SetHealthy(service, false) })
	r.wantDated(host, func() { host.Drain(announce.NotDrained) }, other)
	r.wantDated(host, func() { host.SetHealthy(service, true) }, service)
	r.wantDated(host, func() { host.Reload(configText + sim.Prefixes(service)) })
	r.wantDated(host, func() { host.PutRoute(routeTo(passed, via(host.Link("eth0")))) }, passed)
	r.wantDated(host, func() { r.plug(host.Link("eth1")) }, "eth1")
	r.wantDated(host, host.Link("eth0").Cable().Unplug)
	r.wantDated(host, host.Link("eth1").Cable().Unplug, service, other)
	r.wantDated(host, func() { host.Withdraw(other); r.settle(); host.Announce(other) }, other)
}

func TestAnnouncementDatesFromWinningOrLosingRoom(t *testing.T) {
	const configText = sim.Host + "max_frame_size = 256\n[[source]]\nprotocol = 'static'\n"
	r := newRack(t, sim.Leaf)
	host := r.host(configText)
	host.AddRoute(many(3000)...)
	sent := func() map[string]bool {
		all := map[string]bool{}
		for _, a := range announcements(host) {
			all[a.Prefix.String()] = len(a.Ports) > 0
		}
		return all
	}
	for _, change := range []func(){
		func() { host.RemoveRoute(many(1)[0]) },
		func() { host.Link("eth0").Change(func(l *model.Link) { l.Alias = strings.Repeat("x", 100) }) },
	} {
		r.Run(time.Minute)
		before, old := sent(), dates(host)
		change()
		r.settle()
		after, flips := dates(host), 0
		for prefix, is := range sent() {
			r.want((is != before[prefix]) == (after[prefix] != old[prefix]), "%s: sent was %t and is %t; its date was %d and is %d", prefix, before[prefix], is, old[prefix], after[prefix])
			if is != before[prefix] {
				flips++
			}
		}
		r.want(flips > 0, "no prefix has won or lost room")
		r.wantDated(host, func() {})
	}
}

func TestDatesBeginAnewWithTheDaemon(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host)
	r.Run(time.Hour)
	host.Announce(service)
	r.settle()
	for _, n := range []*sim.Node{r.leaf, host} {
		n.Restart()
		r.Run(time.Minute)
		r.want(len(dates(n)) == 2, "%s has the rows %v", n.Name, dates(n))
		for since := range maps.Values(dates(n)) {
			r.want(since < model.Instant(31*time.Second), "%s has the dates %v", n.Name, dates(n))
		}
	}
}
