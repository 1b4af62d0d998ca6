package learn

import (
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// Solicitation asks the kernel to resolve addresses on a link. The answers show up in its cache.
type Solicitation struct {
	Link  model.Link
	Addrs []netip.Addr
	// AllNodes also asks for every IPv6 node that answers a ping there.
	AllNodes bool
}

// nextHops is how a neighbour is reached.
type nextHops struct {
	choices [2]Choice // by rib.Family
	// needed are the families that it had prefixes of when those were chosen.
	needed [2]bool
	// rounds is how many solicitations were sent since its addresses last changed.
	rounds int
	// nextRound is when another may follow, or Never if none is waiting.
	nextRound model.Instant
}

func (h *nextHops) restore(addrs [2]netip.Addr) {
	h.choices, h.nextRound = [2]Choice{Restored(addrs[0]), Restored(addrs[1])}, model.Never
}

// NextHops returns the neighbour's chosen addresses, by rib.Family.
func (n *Neighbor) NextHops() [2]netip.Addr {
	return [2]netip.Addr{n.hops.choices[0].Addr, n.hops.choices[1].Addr}
}

// dropOutdatedHops forgets an address that is no longer advertised, or was chosen for another MAC address.
func (n *Neighbor) dropOutdatedHops(source lldp.MAC, addresses []lldp.ManagementAddress) {
	for family, hop := range n.hops.choices {
		if source != n.Database.Source || lists(addresses, hop.Addr) && !lists(n.ManagementAddresses, hop.Addr) {
			n.hops.choices[family] = Choice{}
		}
	}
}

func lists(addresses []lldp.ManagementAddress, addr netip.Addr) bool {
	return slices.ContainsFunc(addresses, func(m lldp.ManagementAddress) bool { return m.Addr == addr })
}

// DependsOn reports whether an ARP or ND entry can change a next hop of the port.
func (p *Port) DependsOn(entry model.CacheEntry) bool {
	return slices.ContainsFunc(p.Neighbors, func(n *Neighbor) bool {
		hops := n.NextHops()
		return entry.MAC == n.Database.Source || slices.Contains(hops[:], entry.Addr) || lists(n.ManagementAddresses, entry.Addr)
	})
}

// Resolve chooses all neighbours' next hops again. With anew it solicits without waiting.
func (p *Port) Resolve(now model.Instant, anew bool) {
	for _, n := range p.Neighbors {
		p.resolve(now, n, anew)
	}
}

// Advance solicits for the neighbours whose next round is due, and returns when the next one is.
func (p *Port) Advance(now model.Instant) (deadline model.Instant) {
	deadline = model.Never
	for _, n := range p.Neighbors {
		if now >= n.hops.nextRound {
			n.hops.nextRound = model.Never
			p.resolve(now, n, false)
		}
		deadline = min(deadline, n.hops.nextRound)
	}
	return deadline
}

func (p *Port) facts(n *Neighbor) Facts {
	facts := Facts{
		Source: n.Database.Source,
		Own:    slices.Collect(p.Env.Network.Addresses(p.Routed.Index)),
		Cache:  p.Env.Network.Neighbors(p.Routed.Index),
		Waited: n.hops.rounds > 3,
	}
	for _, m := range n.ManagementAddresses {
		facts.Management = append(facts.Management, m.Addr)
	}
	p.Env.Steps.Add(1 + len(facts.Cache))
	return facts
}

// resolve chooses a neighbour's next hops, and solicits while one that is needed could be better.
func (p *Port) resolve(now model.Instant, n *Neighbor, anew bool) {
	h := &n.hops
	if anew {
		h.rounds, h.nextRound = 0, model.Never
	}
	h.needed = n.Sender.Needs()
	facts := p.facts(n)
	var hops [2]rib.Hop
	var candidates []netip.Addr
	unsettled, allNodes := false, false
	for family, ipv4 := range [...]bool{true, false} {
		facts.Previous = h.choices[family]
		choice := facts.Choose(ipv4)
		p.Unsaved = p.Unsaved || choice.Addr != h.choices[family].Addr
		h.choices[family] = choice
		switch {
		case !p.Routed.Running:
			hops[family].Reason = "no next hop: " + p.Routed.Name + " is down"
		case !choice.Addr.IsValid():
			hops[family].Reason = facts.Reason(ipv4)
		default:
			hops[family].NextHop = model.NextHop{
				Addr: choice.Addr, OnLink: choice.OnLink, Index: p.Routed.Index, Interface: p.Routed.Name, Flaps: p.Routed.CarrierLosses,
			}
		}
		// The first round also spares the first packet the wait for ARP or ND.
		if h.needed[family] && h.nextRound == model.Never && (!choice.Settled() || h.rounds == 0) {
			candidates, allNodes = facts.Candidates()
			unsettled = unsettled || !choice.Settled()
		}
	}
	p.Env.RIB.SetHops(n.Sender, hops)
	if unsettled || len(candidates) > 0 {
		const firstPause, mostDoublings = 100 * time.Millisecond, 6
		*p.Env.Solicitations = append(*p.Env.Solicitations, Solicitation{Link: p.Routed, Addrs: candidates, AllNodes: allNodes && unsettled})
		h.nextRound = now.Add(firstPause << min(h.rounds, mostDoublings))
		h.rounds++
	}
}
