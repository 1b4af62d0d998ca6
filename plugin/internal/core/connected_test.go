package core_test

import (
	"net/netip"
	"testing"

	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// These scenarios show that one port cannot take the traffic of another's link.

func TestPrefixInAnotherLinksSubnetIsRejected(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.leaf.Link("uplink").AddAddress("10.0.1.1/24", "2001:db8:1::1/64").
		PutAddress(model.Address{Addr: netip.MustParseAddr("10.0.3.1"), Subnet: netip.MustParsePrefix("10.0.3.2/32"), Global: true, Usable: true})
	r.leaf.Link("swp1").AddAddress("10.0.0.1/16", "10.0.2.1/24")
	r.leaf.Link("eth9").AddAddress("10.0.2.9/24")
	r.leaf.VRF("red", 100, "eth8")
	r.leaf.Link("eth8").AddAddress("10.9.0.1/24")
	rejected := []string{"10.0.1.0/24", "10.0.1.2/32", "10.0.3.2/32", "2001:db8:1::/64", "2001:db8:1::2/128"}
	accepted := []string{"10.0.0.0/8", "10.0.2.2/32", "10.0.4.1/32", "10.9.0.2/32", "2001:db8::/32"}
	r.host(sim.Host + sim.Prefixes(rejected...) + sim.Prefixes(accepted...))
	wantVerdicts := func() {
		t.Helper()
		for _, prefix := range rejected {
			r.leaf.WantPath(prefix, "swp1", model.Rejected, "a subnet of uplink")
		}
		r.want(len(r.leaf.Routes()) == len(accepted), "the routes are %q, want %q", r.leaf.Routes(), accepted)
	}
	wantVerdicts()

	r.leaf.Reload(sim.Leaf + "allow_connected = true\n")
	r.settle()
	for _, prefix := range rejected {
		r.leaf.WantRoute(prefix, "swp1")
	}
	r.leaf.Reload(sim.Leaf)
	r.settle()
	wantVerdicts()
}

func TestVerdictFollowsTheSubnets(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + sim.Prefixes(service))
	uplink, red := r.leaf.Link("uplink"), r.leaf.VRF("red", 100)
	for _, step := range []struct {
		name   string
		change func()
		routed bool
	}{
		{"another link gets the subnet", func() { uplink.AddAddress("10.64.0.254/24") }, false},
		{"it moves to a VRF", func() { uplink.SetMaster(red) }, true},
		{"it moves back", func() { uplink.SetMaster(nil) }, false},
		{"the leaf restarts", r.leaf.Restart, false},
		{"the port gets the subnet too", func() { r.leaf.Link("swp1").AddAddress("10.64.0.253/24") }, true},
		{"the port loses it", func() { r.leaf.Link("swp1").RemoveAddress("10.64.0.253") }, false},
		{"the other link goes", uplink.Delete, true},
	} {
		step.change()
		r.settle()
		r.want(r.routed() == step.routed, "after %q the routes are %q", step.name, r.leaf.Routes())
	}
}
