package core_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// These scenarios show that a next hop is used only while it answers probes.

const (
	service6 = "fc00::1/128"
	// fastProbes are keys of a [[port]] table, and detection is the time that they allow, with a cable's delay.
	fastProbes = "probe_interval = '50ms'\n"
	detection  = 151 * time.Millisecond
	// gatewayLeaf and gatewayHost give the host default routes through the leaf.
	gatewayLeaf = sim.Leaf + "advertise = ['gateway']\n"
	gatewayHost = sim.Host + "learn = ['gateway']\n"
)

// offer has a speaker announce the service for an hour, with some Management Addresses.
func offer(s *sim.Speaker, addresses ...string) {
	s.TTL = 3600
	s.Say(append(sim.AddressTLVs(addresses...), prefixTLVs(service)...)...)
}

func (r *rack) routed() bool   { return r.leaf.Route(service) != nil }
func (r *rack) unrouted() bool { return !r.routed() }

func (r *rack) wantNextHop(want string) {
	r.t.Helper()
	route := r.leaf.Route(service)
	r.want(route != nil && len(route.NextHops) == 1 && route.NextHops[0].Addr.String() == want, "the route is %v, want it by %s", route, want)
}

func TestNextHopMustAnswerFirst(t *testing.T) {
	r := newRack(t, sim.Leaf)
	s := r.speaker()
	s.Cable().CutTo(s.Link)
	offer(s, s.LinkLocal().String())
	r.Run(time.Millisecond)
	r.leaf.WantPath(service, "swp1", model.Pending, "first answer")
	r.Throughout(time.Minute, "no route", r.unrouted)
	r.leaf.WantPath(service, "swp1", model.Unreachable, "does not answer ND probes")
	s.Cable().Mend()
	r.Until(1001*time.Millisecond, "the route", r.routed)
}

func TestFirstAnswerAddsUnderAMillisecond(t *testing.T) {
	for name, prepare := range map[string]func(leaf *sim.Link, s *sim.Speaker) (advertised []string){
		"advertised":    func(_ *sim.Link, s *sim.Speaker) []string { return []string{s.LinkLocal().String()} },
		"made from MAC": func(*sim.Link, *sim.Speaker) []string { return nil },
		"found by ping": func(_ *sim.Link, s *sim.Speaker) []string {
			s.DisableIPv6().AddAddress("fe80::abcd:0:0:1/64")
			return nil
		},
		"IPv4 while IPv6 is tentative": func(leaf *sim.Link, s *sim.Speaker) []string {
			leaf.PutAddress(model.Address{Addr: leaf.LinkLocal(), Subnet: netip.MustParsePrefix("fe80::/64")})
			s.AddAddress("192.0.2.1/32")
			return []string{s.LinkLocal().String(), "192.0.2.1"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRack(t, sim.Leaf)
			s := r.speaker()
			advertised := prepare(r.leaf.Link("swp1"), s)
			r.settle()
			offer(s, advertised...)
			r.Until(time.Millisecond, "the route", r.routed)
		})
	}
}

func TestPortWithNoAddressToProbeFromSaysSo(t *testing.T) {
	r := newRack(t, sim.Leaf)
	s, port := r.speaker(), r.leaf.Link("swp1")
	port.PutAddress(model.Address{Addr: port.LinkLocal(), Subnet: netip.MustParsePrefix("fe80::/64")})
	offer(s)
	r.Run(time.Minute)
	r.leaf.WantPath(service, "swp1", model.Pending, "no usable IPv6 address")
	port.AddAddress(port.LinkLocal().String() + "/64")
	r.Until(time.Millisecond, "the route", r.routed)
}

func TestNeighborWithoutIPv6IsNotCalledUnreachable(t *testing.T) {
	r := newRack(t, gatewayLeaf)
	r.leaf.Link("swp1").DisableIPv6().AddAddress("10.0.0.1/24")
	host := r.host(gatewayHost)
	host.Link("eth0").AddAddress("10.0.0.2/24")
	r.Run(time.Minute)
	host.WantRoutes("0.0.0.0/0 eth0")
	host.WantPath("::/0", "eth0", model.Pending, "enable IPv6")
}

func TestNextHopFollowsANewMAC(t *testing.T) {
	r := newRack(t, sim.Leaf)
	port := r.leaf.Link("swp1").DisableIPv6().AddAddress("10.0.0.1/24")
	link := r.host(sim.Host + sim.Prefixes(service)).Link("eth0").AddAddress("10.0.0.2/24")
	r.Run(time.Minute)
	link.Change(func(l *model.Link) { l.MAC[1]++ })
	r.settle()
	r.wantNextHop("10.0.0.2")
	r.want(port.Cache()[0].MAC == link.MAC, "the cache is %v", port.Cache())
}

func TestStandbyPathTakesOverFromASilentHost(t *testing.T) {
	r := newRack(t, sim.Leaf+fastProbes)
	best := r.host(sim.Host + sim.Prefixes(service, service6))
	r.host(sim.Host + sim.Prefixes(service) + "metric = 10\n")
	best.Link("eth0").Cable().Cut()
	r.Run(detection)
	r.leaf.WantRoutes(service + " swp2")
	r.leaf.WantPath(service6, "swp1", model.Unreachable, "does not answer")
	counters := r.leaf.Machine().Counters()[0].Probes
	r.want(counters.Misses == 3 && counters.Failures == 1, "the counters are %+v", counters)
}

// sharedRack has two speakers on a bridge with the subnet 10.0.0.0/24. The second has the address 10.0.0.2.
func sharedRack(t *testing.T) (r *rack, claimant, owner *sim.Speaker, bridge *sim.Link) {
	t.Helper()
	r = newRack(t, sim.Leaf)
	bridge = r.leaf.Bridge("br0", "swp1", "swp2").AddAddress("10.0.0.1/24")
	claimant, owner = r.speaker(), r.speaker()
	owner.AddAddress("10.0.0.2/24")
	return r, claimant, owner, bridge
}

func TestAnotherMachinesAnswerDoesNotCount(t *testing.T) {
	for name, kind := range map[string]model.AnswerKind{"to the kernel's broadcast": model.ToAnyone, "to the kernel's unicast": model.ToUnicast} {
		t.Run(name, func(t *testing.T) {
			r, claimant, owner, bridge := sharedRack(t)
			offer(claimant, "10.0.0.2")
			r.settle()
			for range 10 {
				r.leaf.Post(core.Answer{Link: bridge.Index, From: owner.MAC, Addr: netip.MustParseAddr("10.0.0.2"), Kind: kind})
				r.Run(time.Millisecond)
				r.wantNextHop(claimant.LinkLocal().String())
				r.Run(5 * time.Second)
			}
		})
	}
}

func TestNextHopThatAnotherMachineTakesIsGivenUp(t *testing.T) {
	r, claimant, owner, bridge := sharedRack(t)
	claimant.DisableIPv6().AddAddress("10.0.0.2/24")
	offer(claimant, "10.0.0.2")
	owner.TTL = 3600
	owner.Say()
	r.settle()
	r.wantNextHop("10.0.0.2")
	claimant.RemoveAddress("10.0.0.2")
	bridge.SetCache(netip.MustParseAddr("10.0.0.2"), owner.MAC)
	r.Run(time.Millisecond)
	r.Throughout(time.Minute, "no route", r.unrouted)
	r.leaf.WantPath(service, "swp1", model.Unreachable, "")
}

func TestHostsBridgeAnswersFromItsOwnMAC(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.Node("host", sim.Host)
	bridge := host.Bridge("br0", "eth0")
	r.plug(host.Link("eth0"))
	host.Reload(sim.Host + sim.Prefixes(service))
	r.Until(time.Millisecond, "the route", r.routed)
	r.Throughout(time.Minute, "the route", r.routed)
	r.wantNextHop(bridge.LinkLocal().String())
}

func TestStalledLeafDropsNobody(t *testing.T) {
	r := newRack(t, sim.Leaf+fastProbes)
	s := r.speaker()
	offer(s)
	r.settle()
	// The worst moment: a probe is lost, and the leaf stalls for a hundred intervals before it can send another.
	s.Cable().Cut()
	sent := r.leaf.Machine().Counters()[0].Probes.Sent
	r.Until(time.Second, "a probe", func() bool { return r.leaf.Machine().Counters()[0].Probes.Sent > sent })
	r.leaf.Pause()
	s.Cable().Mend()
	r.Run(5 * time.Second)
	r.leaf.Resume()
	r.settle()
	r.leaf.WantKept(service)
	r.want(r.leaf.Machine().Counters()[0].Probes.Misses == 1, "the counters are %+v", r.leaf.Machine().Counters()[0].Probes)
}

func TestRestartIsHitlessUnderFastProbes(t *testing.T) {
	r := newRack(t, gatewayLeaf+fastProbes)
	host := r.host(gatewayHost + fastProbes + sim.Prefixes(service, service6))
	for _, n := range []*sim.Node{r.leaf, host} {
		n.Crash()
		r.Run(time.Second)
		n.Start()
		r.Run(sim.SweepDelay + time.Second)
	}
	r.leaf.WantKept(service, service6)
	host.WantKept("0.0.0.0/0", "::/0")
}

func TestRestartDoesNotReviveADeadPath(t *testing.T) {
	r := newRack(t, sim.Leaf+fastProbes)
	link := r.host(sim.Host + sim.Prefixes(service)).Link("eth0")
	link.Cable().CutTo(link)
	r.settle()
	r.leaf.Restart()
	r.Throughout(10*time.Second, "no route", r.unrouted)
	r.leaf.WantPath(service, "swp1", model.Unreachable, "does not answer")
}

func TestReloadChangesThePaceAtOnce(t *testing.T) {
	for _, before := range []string{"1h", "0s"} {
		r := newRack(t, sim.Leaf+"probe_interval = '"+before+"'\n")
		cable := r.host(sim.Host + sim.Prefixes(service)).Link("eth0").Cable()
		r.leaf.Reload(sim.Leaf + fastProbes)
		r.settle()
		r.leaf.WantKept(service)
		cable.Cut()
		r.Until(detection, "the route to go", r.unrouted)
		r.leaf.Reload(sim.Leaf + "probe_interval = '0s'\n")
		r.Until(time.Millisecond, "LLDP alone to count", r.routed)
	}
}

func TestEachFlapTakesMoreAnswers(t *testing.T) {
	r := newRack(t, sim.Leaf+fastProbes)
	s := r.speaker()
	offer(s, s.LinkLocal().String())
	r.settle()
	probes := 0
	r.leaf.Watch(func(e *core.Effects) {
		if slices.ContainsFunc(e.Probes, func(p model.Probe) bool { return p.Target.IsValid() }) {
			probes++
		}
	})
	flap := func() (answers int) {
		s.Cable().Cut()
		r.Until(detection, "the route to go", r.unrouted)
		r.Run(time.Millisecond)
		s.Cable().Mend()
		before := probes
		r.Until(time.Minute, "the route", r.routed)
		answers = probes - before
		r.settle()
		return answers
	}
	for _, want := range []int{3, 6, 12, 24, 48, 48} {
		got := flap()
		r.want(got == want, "it returned after %d answers, want %d", got, want)
	}
	r.Run(5 * time.Minute)
	got := flap()
	r.want(got == 3, "after a steady time it returned after %d answers", got)
}

func TestPermanentEntryIsTrustedAndLeftAlone(t *testing.T) {
	for _, keys := range []string{fastProbes, "probe_interval = '0s'\n"} {
		for _, addr := range []string{"10.0.0.2", "fe80::2"} {
			r := newRack(t, sim.Leaf+keys)
			s, port := r.speaker(), r.leaf.Link("swp1").AddAddress("10.0.0.1/24")
			port.SetPermanent(netip.MustParseAddr(addr), s.MAC)
			s.Cable().CutTo(s.Link)
			offer(s, addr)
			r.Run(time.Minute)
			r.wantNextHop(addr)
			r.want(len(port.Cache()) == 1 && port.Cache()[0].Static, "the cache is %v", port.Cache())
		}
	}
}

func TestChangingAddressesAreProbedAtAPace(t *testing.T) {
	for _, keys := range []string{"", "probe_interval = '0s'\n"} {
		r := newRack(t, sim.Leaf+keys)
		s, port := r.speaker(), r.leaf.Link("swp1").AddAddress("10.0.0.1/16")
		const seconds, framesASecond = 4, 200
		for i := range seconds * framesASecond {
			var addresses []string
			for j := range 20 {
				addresses = append(addresses, fmt.Sprintf("10.0.%d.%d", 1+i/10, 1+i%10*20+j))
			}
			s.FlushAddresses()
			s.AddAddress(addresses[0] + "/16")
			offer(s, addresses...)
			r.Run(time.Second / framesASecond)
		}
		sent := r.leaf.Machine().Counters()[0].Probes.Sent
		r.want(sent <= 200*(seconds+1)+100*seconds, "%d probes in %d s", sent, seconds)
		r.Run(5 * time.Second)
		r.want(len(port.Cache()) <= 16+(seconds+5)/2, "%d entries in the neighbour table", len(port.Cache()))
	}
}

// movedRack has a speaker that has the service on swp1, and one with the same MSAP on swp2 that is silent so far.
func movedRack(t *testing.T) (r *rack, old, moved *sim.Speaker) {
	t.Helper()
	r = newRack(t, sim.Leaf)
	old, moved = r.speaker(), r.speaker()
	moved.MSAP = old.MSAP
	offer(old)
	r.settle()
	return r, old, moved
}

func TestMigratedVMHasItsOldPathProbedAtOnce(t *testing.T) {
	r, old, moved := movedRack(t)
	old.Cable().Cut()
	offer(moved)
	r.Run(301 * time.Millisecond)
	r.leaf.WantRoutes(service + " swp2")
}

func TestTwinThatComesAndGoesNeitherHidesNorCausesAFailure(t *testing.T) {
	r, old, twin := movedRack(t)
	comeAndGo := func(d time.Duration) {
		for range d / (2 * time.Millisecond) {
			twin.Say()
			r.Run(time.Millisecond)
			twin.SendRaw(lldp.PDU{MSAP: twin.MSAP}.Marshal())
			r.Run(time.Millisecond)
		}
	}
	comeAndGo(time.Second)
	r.leaf.WantKept(service)
	sent := r.leaf.Machine().Counters()[0].Probes.Sent
	r.want(sent <= 105, "the other port has had %d probes in a second", sent)
	old.Cable().Cut()
	comeAndGo(400 * time.Millisecond)
	r.leaf.WantRoutes()
}

func TestOnlyTheActiveMemberDrawsTraffic(t *testing.T) {
	s := sim.New(t)
	host := s.Node("host", gatewayHost+sim.Prefixes(service))
	host.Bond("bond0", "eth0", "eth1")
	members := [2]*sim.Link{host.Link("eth0"), host.Link("eth1")}
	leaves := [2]*sim.Node{s.Node("leaf0", gatewayLeaf), s.Node("leaf1", gatewayLeaf)}
	for i, leaf := range leaves {
		s.Connect(leaf.Link("swp1"), members[i])
	}
	for turn := range 5 {
		active, backup := turn%2, 1-turn%2
		members[backup].SetStandby(true)
		members[active].SetStandby(false)
		s.Run(time.Millisecond)
		leaves[active].WantRoutes(service + " swp1")
		leaves[backup].WantRoutes()
		s.Run(time.Second)
		gateway := host.WantPath("::/0", members[active].Name, model.Installed, "")
		host.WantPath("::/0", members[backup].Name, model.Standby, "bond0 does not use "+members[backup].Name)
		if gateway.NextHop != leaves[active].Link("swp1").LinkLocal() {
			s.Fatalf("the gateway is %v", gateway.NextHop)
		}
	}
}

func TestBlockedBridgePortSendsNoPrefixes(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.Node("host", sim.Host+sim.Prefixes(service))
	bond := host.Bond("bond0", "eth0")
	host.Bridge("br0", "bond0")
	bond.SetStandby(true)
	r.plug(host.Link("eth0"))
	r.want(len(r.leaf.Paths(service)) == 0 && host.Machine().Status().Ports[0].Standby, "the blocked port sends its prefix")
	r.wantReason(host, service, "takes no traffic from eth0")
	bond.SetStandby(false)
	r.settle()
	r.leaf.WantRoutes(service + " swp1")
}
