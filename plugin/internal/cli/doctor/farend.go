package doctor

import (
	"cmp"
	"net/netip"
	"slices"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// mostFarEnds limits the clients that are tried for each prefix.
const mostFarEnds = 8

// farEnd is a client of the prefix, somewhere in the fabric. Its address is only looked up, never sent to.
type farEnd struct {
	address netip.Addr
	// span has the clients that the address stands for.
	span netip.Prefix
	// link is the one by which a router reaches it, or nil if it is the router itself.
	link *netpath.Link
	// parallel are the other links of a multipath route to it.
	parallel []*netpath.Link
}

func exactly(addr netip.Addr) farEnd {
	return farEnd{address: addr, span: model.HostRoute(addr)}
}

// tryEach returns what check finds for the far end that fares best. A client that is meant to be kept out is no fault.
func tryEach(ends []farEnd, check func(farEnd) outcome) outcome {
	var best outcome
	for i, far := range ends {
		o := check(far)
		if len(o.findings) == 0 {
			return o
		}
		if i == 0 || hasFault(best.findings) && !hasFault(o.findings) {
			best = o
		}
	}
	return best
}

// remote are addresses for a client behind the default route: those for documentation, then any that is not a bogon.
var remote = []string{"198.51.100.1", "203.0.113.1", "11.0.0.1", "2001:db8::1", "2000::1"}

// endIn returns a far end that a table's route for a prefix leads to.
func (e *exam) endIn(prefix netip.Prefix, table uint32) (farEnd, bool) {
	if prefix.Bits() > 1 {
		addr, found := e.kernel.AddressIn(prefix, table)
		return farEnd{address: addr, span: prefix}, found && addr.IsGlobalUnicast()
	}
	for _, text := range remote {
		addr := netip.MustParseAddr(text)
		if r, _ := e.kernel.Longest(table, addr); prefix.Contains(addr) && r.Prefix.Bits() <= 1 && e.kernel.Owner(addr) == nil {
			return farEnd{address: addr, span: prefix}, true
		}
	}
	return farEnd{}, false
}

// endsOf returns far ends behind the routes of one family that pass a test.
func (e *exam) endsOf(ipv4 bool, passes func(model.KernelRoute) bool) (ends []farEnd) {
	for _, r := range e.kernel.Routes {
		if r.Prefix.Addr().Is4() != ipv4 || e.kernel.FirstLink(r) == nil || !passes(r) {
			continue
		}
		if far, found := e.endIn(r.Prefix, r.Table); found {
			if far.link = e.kernel.FirstLink(r); far.link.Kind == "vrf" {
				far.link = cmp.Or(e.kernel.FirstLink(e.kernel.Lookup(netpath.Packet{To: far.address, VRF: far.link}).Route), far.link)
			}
			for _, hop := range r.Hops[1:] {
				if link := e.kernel.LinkOf(hop); link != nil && link != far.link && !hop.Dead {
					far.parallel = append(far.parallel, link)
				}
			}
			if ends = append(ends, far); len(ends) == mostFarEnds {
				break
			}
		}
	}
	return ends
}

func hasGateway(r model.KernelRoute) bool {
	return slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool { return hop.Gateway.IsValid() })
}

func (e *exam) isClientOf(f *flow) bool { return e.Client.IsValid() && e.Client.Is4() == f.isIPv4() }

// hostScope is a default route's prefix, and the uplinks' table.
type hostScope struct {
	all   netip.Prefix
	table uint32
}

// hostFarEnds returns at least one.
func (e *exam) hostFarEnds(f *flow) []farEnd {
	if e.isClientOf(f) {
		return []farEnd{exactly(e.Client)}
	}
	return e.hostEnds(hostScope{defaultOf(f.prefix), f.links[0].Table})
}

// findHostEnds returns those behind the routes through a router on an uplink, and one behind the default route.
func (e *exam) findHostEnds(s hostScope) []farEnd {
	ends := e.endsOf(s.all.Addr().Is4(), func(r model.KernelRoute) bool { return hasGateway(r) && netpath.LeavesBy(r, e.uplinks()...) })
	if far, found := e.endIn(s.all, s.table); found {
		ends = append(ends, far)
	}
	if len(ends) == 0 {
		i := slices.IndexFunc(remote, func(text string) bool { return s.all.Contains(netip.MustParseAddr(text)) })
		ends = []farEnd{{address: netip.MustParseAddr(remote[i])}}
	}
	return ends
}

func (e *exam) routerFarEnds(f *flow) []farEnd {
	if !e.isClientOf(f) {
		return e.routerEnds(f.scope())
	}
	far := exactly(e.Client)
	far.link = e.kernel.FirstLink(e.kernel.Lookup(netpath.Packet{To: e.Client, VRF: e.kernel.Link(f.vrf)}).Route)
	return []farEnd{far}
}

// findRouterEnds returns far ends beyond the hosts. Those that a routing protocol knows come before
// others, so that a management network is not taken for the fabric.
func (e *exam) findRouterEnds(s scope) []farEnd {
	table, hosts := e.vrfTable(s.vrf), e.hostLinks()
	ends := e.learntEnds(s)
	if ends == nil {
		ends = e.endsFromBGP(s, table)
	}
	if ends == nil {
		ends = e.endsOf(s.isIPv4(), func(r model.KernelRoute) bool { return r.Table == table && !netpath.LeavesBy(r, hosts...) })
	}
	if ends == nil {
		ends = e.ownEnd(s.isIPv4(), table)
	}
	return ends
}

func (e *exam) learntEnds(s scope) []farEnd {
	table, hosts := e.vrfTable(s.vrf), e.hostLinks()
	return e.endsOf(s.isIPv4(), func(r model.KernelRoute) bool {
		return r.Table == table && isLearnt(r) && !netpath.LeavesBy(r, hosts...) && !e.daemon.received[r.Prefix.String()]
	})
}

// hostLinks are the loopback and the links that prefixes come from. A [[port]] that learns may take in the uplinks too.
func (e *exam) hostLinks() []*netpath.Link {
	hasHosts := map[string]bool{}
	for _, r := range e.daemon.routes {
		hasHosts[r.GetPort()] = hasHosts[r.GetPort()] || !isDefault(r)
	}
	return append(e.linksOf(func(p *apiv1.Port) bool { return hasHosts[p.GetPort()] }), e.kernel.Link("lo"))
}

// ownEnd makes the router itself the client.
func (e *exam) ownEnd(ipv4 bool, table uint32) []farEnd {
	for _, link := range e.kernel.Links {
		for _, a := range link.Addresses {
			if link.Up && link.Table == table && a.Is4() == ipv4 && a.IsGlobalUnicast() && !a.Duplicate {
				return []farEnd{exactly(a.Addr)}
			}
		}
	}
	return nil
}

func (e *exam) tableOf(f *flow) uint32 { return e.vrfTable(f.vrf) }

func (e *exam) vrfTable(vrf string) uint32 {
	if link := e.kernel.Link(vrf); link != nil {
		return link.Table
	}
	return model.MainTable
}
