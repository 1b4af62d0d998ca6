package core_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

func TestAllow(t *testing.T) {
	r := newRack(t, "[[port]]\nmatch = 'swp*'\nlearn = 'prefixes'\nallow = ['10.64.0.0/16 ge 24 le 28', '10.65.0.0/24', 'fc00::/32 le 64']")
	allowed := []string{"10.64.1.0/24", "10.64.2.0/28", "10.65.0.0/24", "fc00:0:11::/48"}
	others := []string{"10.64.4.0/23", "10.64.3.0/29", "10.65.0.0/25", "10.66.0.0/24", "fc00::1/128"}
	r.host(sim.Host + sim.Prefixes(slices.Concat(allowed, others)...))
	for _, prefix := range allowed {
		r.leaf.WantPath(prefix, "swp1", model.Installed, "")
		r.leaf.WantRoute(prefix, "swp1")
	}
	for _, prefix := range others {
		r.leaf.WantPath(prefix, "swp1", model.Rejected, "allow list")
		r.leaf.WantRoute(prefix)
	}
}

func TestNeverAccepted(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.leaf.Link("lo").AddAddress("10.0.0.1", "fd00::1")
	never := []string{"127.0.0.5", "169.254.7.0/24", "224.0.0.5", "0.0.0.0", "10.0.0.1", "::1", "fe80::5", "ff02::/16", "::", "fd00::1"}
	r.speaker().Say(prefixTLVs(append(never, service)...)...)
	r.settle()
	r.leaf.WantRoutes(service + " swp1")
	r.leaf.WantPath(service, "swp1", model.Installed, "")
	for _, prefix := range never {
		r.leaf.WantPath(prefix, "swp1", model.Rejected, "")
	}
	r.leaf.Link("lo").RemoveAddress("fd00::1")
	r.leaf.Link("lo").AddAddress(service)
	r.settle()
	r.leaf.WantRoutes("fd00::1 swp1")
}

func TestMaxPrefixes(t *testing.T) {
	const early, late, excess = "10.64.0.8", "10.64.0.9", service
	r := newRack(t, sim.Leaf+"max_prefixes = 2")
	lo := r.host(sim.Host+loopback).Link("lo").AddAddress(early, late)
	r.settle()

	// The excess sorts first, yet displaces nothing, even at a restart. Another port has its own limit.
	lo.AddAddress(excess)
	r.host(sim.Host + sim.Prefixes(other))
	r.leaf.Restart()
	r.settle()
	r.leaf.WantKept(early, late)
	r.leaf.WantRoutes(early+" swp1", late+" swp1", other+" swp2")
	r.leaf.WantPath(excess, "swp1", model.Rejected, "max_prefixes")

	lo.RemoveAddress(late)
	r.settle()
	r.leaf.WantRoutes(early+" swp1", excess+" swp1", other+" swp2")
	r.leaf.WantPath(excess, "swp1", model.Installed, "")
}

func TestConflictIsRoutedAndLoggedOnce(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + sim.Prefixes(service, other) + "anycast = true")
	r.host(sim.Host + sim.Prefixes(service, other) + "anycast = true")
	r.leaf.Reload(sim.Leaf)
	r.settle()
	r.leaf.WantRoutes(service+" swp1 swp2", other+" swp1 swp2")
	r.want(r.leaf.Logged("in conflict") == 1 && r.leaf.Machine().Status().Conflicts == 1, "not exactly one conflict")
}

func TestFlappingPrefixIsHeldDownAndLetInAgain(t *testing.T) {
	r := newRack(t, sim.Leaf+"[damping]\n")
	host := r.host(sim.Host)
	for range 6 {
		host.Withdraw(service)
		r.settle()
		host.Announce(service)
		r.settle()
	}
	r.leaf.WantPath(service, "swp1", model.Damped, "flapping")
	r.Until(5*time.Minute, "the route", func() bool { return r.leaf.Route(service) != nil })
}

func TestBondIsOneNextHopAndOutlivesAMember(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Prefixes(service))
	r.plug(host.Link("eth1"))
	r.leaf.Bond("bond0", "swp1", "swp2")
	host.Bond("bond0", "eth0", "eth1")
	r.Run(time.Minute)
	r.leaf.WantRoutes(service + " bond0")
	r.Mark()
	host.Link("eth0").Cable().Unplug()
	r.settle()
	r.leaf.WantKept(service)
}

func TestRoutesFollowTheirPortIntoAVRF(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + shortTTL + sim.Prefixes(service))
	r.host(sim.Host + sim.Prefixes(service))
	r.leaf.VRF("red", 10, "swp1")
	r.Run(2 * time.Second)
	r.leaf.WantRoutes(service+" vrf red swp1", service+" swp2")
	r.leaf.Link("swp1").Delete()
	r.settle()
	r.leaf.WantRoutes(service + " swp2")
}

func TestIPv4OnlyLinkUsesTheAdvertisedAddress(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.leaf.Link("swp1").DisableIPv6().AddAddress("10.0.1.1/24")
	speaker := r.speaker()
	speaker.DisableIPv6().AddAddress("10.0.1.2/24")
	speaker.Say(append(sim.AddressTLVs("10.0.1.2"), sim.PrefixTLVs(ext.Attributes{}, service, "fc00::1")...)...)
	r.settle()
	hop := r.leaf.WantPath(service, "swp1", model.Installed, "").NextHop
	r.want(hop.String() == "10.0.1.2", "the next hop is %v", hop)
	r.leaf.WantPath("fc00::1", "swp1", model.Pending, "")
}

func TestGatewayIsOfferedOnlyWithItsUpstream(t *testing.T) {
	r := newRack(t, sim.Leaf+"advertise = 'gateway'\n[gateway]\nrequire_route = ['10.0.0.0/8']")
	host := r.host(sim.Host + "learn = 'gateway'")
	host.WantRoutes()
	r.leaf.AddRoute("10.0.0.0/8")
	r.settle()
	host.WantRoutes("0.0.0.0/0 eth0", "::/0 eth0")
	r.leaf.RouteNews.Delay = time.Second
	r.leaf.Restart()
	r.Run(2 * time.Second)
	host.WantKept()
	r.leaf.RemoveRoute("10.0.0.0/8")
	r.Run(2 * time.Second)
	host.WantRoutes()
}

func TestGatewayLimits(t *testing.T) {
	const learning = "[[port]]\nmatch = 'eth*'\nlearn = 'gateway'\n"
	s := sim.New(t)
	host := s.Node("host", learning)
	for i, name := range []string{"leaf1", "leaf2"} {
		port := s.Node(name, sim.Leaf+"advertise = 'gateway'").Link("swp1").AddAddress(fmt.Sprintf("10.9.%d.1/24", i+1))
		s.Connect(port, host.Link(fmt.Sprint("eth", i)))
	}
	s.Connect(host.Link("eth2"), s.Node("plain", sim.Host).Link("eth0"))
	s.Run(time.Second)
	host.WantNeighbors("eth0 leaf1", "eth1 leaf2", "eth2 plain")
	host.WantRoutes("0.0.0.0/0 eth0 eth1", "::/0 eth0 eth1")
	for _, limit := range []struct{ line, port string }{{"names = ['*f1']", "eth0"}, {"addresses = ['10.9.2.0/24 le 32']", "eth1"}} {
		host.Reload(learning + "[gateway]\n" + limit.line)
		s.Run(time.Second)
		host.WantRoutes("0.0.0.0/0 "+limit.port, "::/0 "+limit.port)
	}
}

func TestOffUnlessEnabled(t *testing.T) {
	r := newRack(t, "[[port]]\nmatch = 'swp1'\n"+sim.Leaf)
	r.host(sim.Host + sim.Prefixes(service))
	r.host("[[port]]\nmatch = 'eth0'\n" + sim.Prefixes(other))
	r.host(sim.Host + sim.Prefixes("fc00::1"))
	r.leaf.WantNeighbors("swp1 host1", "swp2 host2", "swp3 host3")
	r.leaf.WantRoutes("fc00::1 swp3")
}

func TestMarkAndSweep(t *testing.T) {
	r := newRack(t, sim.Leaf)
	speaker := r.speaker()
	speaker.Say(prefixTLVs(service, other)...)
	r.settle()
	r.leaf.WantRoutes(service+" swp1", other+" swp1")

	speaker.Say(append(prefixTLVs("fc00::1"), prefixTLVs(service)...)...)
	r.settle()
	r.leaf.WantKept(service)
	r.leaf.WantRoutes(service+" swp1", "fc00::1 swp1")
	r.want(r.leaf.Machine().Size() == 2, "the withdrawn prefix still has a path")

	speaker.Say()
	r.settle()
	r.leaf.WantRoutes()
}
