package core_test

import (
	"strings"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// cloned gives a node the Chassis ID and the name of all others that have it.
const cloned = "[lldp]\nchassis_id = 'image'\nsystem_name = 'image'\n"

func (r *rack) wantDuplicates(n *sim.Node, count int) {
	r.t.Helper()
	got := n.Machine().Warnings()
	r.want(len(got) == count, "%s names the duplicates %q, want %d", n.Name, got, count)
	r.want((n.Logged("same Chassis ID") > 0) == (count > 0), "%s has logged %d duplicates", n.Name, n.Logged("same Chassis ID"))
}

func (r *rack) wantConflicts(count int) {
	r.t.Helper()
	got := r.leaf.Machine().Status().Conflicts
	r.want(got == count, "%d conflicts, want %d", got, count)
}

func TestClonesOnOnePortDoNotDisplaceEachOther(t *testing.T) {
	r := newRack(t, sim.Leaf)
	a, b := r.Node("a", cloned+sim.Host+sim.Prefixes(service)), r.Bare("b")
	r.Segment(r.leaf.Link("swp1"), a.Link("eth0"), b.Link("eth0"))
	r.settle()
	r.Mark()
	b.SetConfig(cloned + sim.Host + sim.Prefixes(other))
	b.Start()
	r.settle()
	a.Announce(many(300)...) // Extension PDUs must find their sender too
	b.Announce(many(600)[300:]...)
	r.Run(time.Minute)
	r.want(len(r.leaf.Routes()) == 602, "%d routes", len(r.leaf.Routes()))
	r.wantDuplicates(r.leaf, 2)
	r.wantDuplicates(a, 1)
	for _, n := range r.leaf.Machine().Neighbors() {
		text := n.Duplication
		r.want(strings.Contains(text, a.Link("eth0").MAC.String()) && strings.Contains(text, b.Link("eth0").MAC.String()), "the note is %q", text)
	}

	r.leaf.Restart()
	r.Run(time.Minute)
	r.leaf.WantKept()

	a.Stop()
	r.Run(time.Minute)
	r.leaf.WantRoute(service)
	r.leaf.WantKept(other)
	r.leaf.WantNeighbors("swp1 image")
}

func TestClonesThatSayTheSameAreToldApart(t *testing.T) {
	r := newRack(t, sim.Leaf)
	text := cloned + sim.Host + sim.Prefixes(service)
	r.Segment(r.leaf.Link("swp1"), r.Node("a", text).Link("eth0"), r.Node("b", text).Link("eth0"))
	r.Run(10 * time.Second)
	r.leaf.WantRoute(service, "swp1", "swp1")
	r.wantConflicts(1)
	r.wantDuplicates(r.leaf, 2)
}

func TestClonesOnTwoPortsConflict(t *testing.T) {
	r := newRack(t, sim.Leaf)
	text := cloned + sim.Host + sim.Prefixes(service)
	r.plug(r.host(text).Link("eth1"))
	r.wantConflicts(0)
	r.wantDuplicates(r.leaf, 0)

	clone := r.Node("clone", text)
	r.plug(clone.Link("eth0"))
	r.wantConflicts(1)
	r.wantDuplicates(r.leaf, 2)
	clone.Stop()
	r.settle()
	r.wantConflicts(0)
}

func TestNewMACAddressIsNoClone(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Prefixes(service))
	host.Link("eth0").Change(func(link *model.Link) { link.MAC[1]++ })
	r.settle()
	r.leaf.WantNeighbors("swp1 host1")
	r.wantDuplicates(r.leaf, 0)
}

func TestClonedLeafHearsItsHostButNotItself(t *testing.T) {
	r := newRack(t, cloned+sim.Leaf)
	r.Connect(r.leaf.Link("swp8"), r.leaf.Link("swp9"))
	r.host(cloned + sim.Host + sim.Prefixes(service))
	r.leaf.WantRoutes(service + " swp1")
	r.leaf.WantNeighbors("swp1 image")
	r.wantDuplicates(r.leaf, 1)
}

func TestClonedLeavesHearEachOther(t *testing.T) {
	r := newRack(t, cloned+sim.Leaf)
	r.plug(r.Node("twin", cloned+sim.Leaf).Link("swp1"))
	r.leaf.WantNeighbors("swp1 image")
}

func TestGuestIsNoGateway(t *testing.T) {
	const bridge = "[[port]]\nmatch = ['*']\nlearn = ['gateway']\n"
	for name, tc := range map[string]struct {
		link, kind, config string
		gateway            bool
	}{
		"tap":                {"vnet0", "tuntap", bridge, false},
		"veth":               {"veth1a2b", "veth", bridge, false},
		"Xen":                {"vif1.0", "", bridge, false},
		"uplink":             {"eno1", "", bridge, true},
		"container's uplink": {"eth0", "veth", bridge, true},
		"chosen by name":     {"vnet0", "tuntap", "[gateway]\nnames = ['firewall']\n" + bridge, true},
		"chosen by port":     {"vnet0", "tuntap", "[[port]]\nmatch = ['vnet0']\nlearn = ['gateway']\n", true},
	} {
		t.Run(name, func(t *testing.T) {
			s := sim.New(t)
			host, guest := s.Node("host", tc.config), s.Speaker("guest")
			host.Link(tc.link).Change(func(link *model.Link) { link.Kind = tc.kind })
			host.Bridge("br0", tc.link)
			s.Connect(host.Link(tc.link), guest.Link)
			guest.Repeat(time.Second, lldp.System{Name: "firewall", Capabilities: lldp.CapabilityRouter, Enabled: lldp.CapabilityRouter}.TLVs()...)
			if s.Run(5 * time.Second); tc.gateway {
				host.WantRoute("::/0", "br0")
				return
			}
			host.WantRoutes()
			host.WantPath("::/0", tc.link, model.Standby, "guest")
			host.WantLog("guest on this machine's bridge")
		})
	}
}
