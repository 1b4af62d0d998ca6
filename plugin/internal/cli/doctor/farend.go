package doctor

import (
	"net/netip"
	"slices"

	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// mostFarEnds limits the clients that are tried for each prefix.
const mostFarEnds = 8

// farEnd is a client of the prefix, somewhere in the fabric. Its address is only looked up, never sent to.
type farEnd struct {
	address netip.Addr
	// isExact is false if the address only stands for a range.
	isExact bool
	// link is the one by which a router reaches it, or nil if it is the router itself.
	link *netpath.Link
}

// exactly returns the address for the firewall, to which an invalid one is any.
func (far farEnd) exactly() netip.Addr {
	if far.isExact {
		return far.address
	}
	return netip.Addr{}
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

// endIn returns a far end that lies in a prefix and is not this machine.
func (e *exam) endIn(prefix netip.Prefix, table uint32) (farEnd, bool) {
	candidates := []netip.Addr{firstAddress(prefix), firstAddress(prefix).Next(), prefix.Addr()}
	if prefix.Bits() <= 1 {
		candidates = nil
		for _, text := range remote {
			addr := netip.MustParseAddr(text)
			if r, found := e.kernel.Longest(table, addr); !found || r.Prefix.Bits() <= 1 {
				candidates = append(candidates, addr)
			}
		}
	}
	for _, addr := range candidates {
		if prefix.Contains(addr) && addr.IsGlobalUnicast() && e.linkWith(netip.PrefixFrom(addr, addr.BitLen())) == nil {
			return farEnd{address: addr, isExact: prefix.IsSingleIP()}, true
		}
	}
	return farEnd{}, false
}

// endsOf returns far ends behind the routes of one family that pass a test.
func (e *exam) endsOf(ipv4 bool, passes func(model.KernelRoute) bool) (ends []farEnd) {
	for _, r := range e.kernel.Routes {
		if r.Type != model.RouteUnicast || r.Prefix.Addr().Is4() != ipv4 || len(r.Hops) == 0 || !passes(r) {
			continue
		}
		if far, found := e.endIn(r.Prefix, r.Table); found {
			far.link = e.kernel.LinkOf(r.Hops[0])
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

// hostFarEnds returns at least one: those behind the routes through a router on an uplink, or else one behind the default route.
func (e *exam) hostFarEnds(f *flow) []farEnd {
	if e.isClientOf(f) {
		return []farEnd{{address: e.Client, isExact: true}}
	}
	key := scope{family: f.scope().family} // with no VRF, unlike those of a router
	if e.farEnds[key] == nil {
		links := e.uplinks()
		ends := e.endsOf(f.isIPv4(), func(r model.KernelRoute) bool { return hasGateway(r) && netpath.LeavesBy(r, links...) })
		if far, found := e.endIn(defaultOf(f.prefix), f.links[0].Table); found {
			ends = append(ends, far)
		}
		if len(ends) == 0 {
			i := slices.IndexFunc(remote, func(text string) bool { return netip.MustParseAddr(text).Is4() == f.isIPv4() })
			ends = []farEnd{{address: netip.MustParseAddr(remote[i])}}
		}
		e.farEnds[key] = ends
	}
	return e.farEnds[key]
}

// routerFarEnds returns far ends beyond the hosts' ports. Those that a routing protocol knows come before
// others, so that a management network is not taken for the fabric.
func (e *exam) routerFarEnds(f *flow) []farEnd {
	table, s := e.tableOf(f), f.scope()
	if e.isClientOf(f) {
		way := e.kernel.Lookup(netpath.Packet{To: e.Client, VRF: e.kernel.Link(f.vrf)})
		return []farEnd{{address: e.Client, isExact: true, link: e.firstLink(way)}}
	}
	if ends, known := e.farEnds[s]; known {
		return ends
	}
	hosts := append(e.linksOf(learns(hostRoutes)), e.kernel.Link("lo"))
	isBeyond := func(r model.KernelRoute) bool { return r.Table == table && !netpath.LeavesBy(r, hosts...) }
	ends := e.endsOf(f.isIPv4(), func(r model.KernelRoute) bool { return isBeyond(r) && isLearnt(r) })
	if ends == nil {
		ends = e.endsFromBGP(s, table)
	}
	if ends == nil {
		ends = e.endsOf(f.isIPv4(), isBeyond)
	}
	if ends == nil {
		ends = e.ownEnd(f.isIPv4(), table)
	}
	e.farEnds[s] = ends
	return ends
}

// ownEnd makes the router itself the client.
func (e *exam) ownEnd(ipv4 bool, table uint32) []farEnd {
	for _, link := range e.kernel.Links {
		for _, a := range link.Addresses {
			if link.Up && link.Table == table && a.Is4() == ipv4 && a.IsGlobalUnicast() && !a.Duplicate {
				return []farEnd{{address: a.Addr, isExact: true}}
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
