package daemon

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/model"
)

// neighbor is a remote agent on a port.
type neighbor struct {
	learn.Neighbor
	database *agent.Neighbor
	learntBy learn.Rules

	hops [2]learn.Choice // by rib.Family
	// needed are the families that it had prefixes of when those were chosen.
	needed [2]bool
	// solicitations is how many rounds were sent since its addresses last changed.
	solicitations int
	nextRound     *time.Timer
}

func (p *port) rules() learn.Rules {
	return learn.Rules{Subtypes: p.d.cfg.Subtypes, Learn: p.Policy.Learn, Config: p.d.cfg}
}

// learn takes a neighbour's new database.
func (p *port) learn(database *agent.Neighbor) {
	n := p.neighbors[database.MSAP]
	isNew := n == nil
	if isNew {
		n = &neighbor{Neighbor: learn.Neighbor{Sender: p.d.rib.NewSender(&p.Port, database.MSAP)}, hops: p.restoredHops}
		p.neighbors[database.MSAP] = n
		p.syncGate()
	}
	addresses := n.ManagementAddresses
	n.learntBy = p.rules()
	faults := n.Update(p.d.rib, database.TLVs, n.learntBy)
	moved := isNew || n.database.Source != database.Source || !slices.Equal(addresses, n.ManagementAddresses)
	if moved && !isNew {
		for family, hop := range n.hops {
			// An address that it no longer advertises, or under another MAC address, must prove itself again.
			if n.database.Source != database.Source || lists(addresses, hop.Addr) && !lists(n.ManagementAddresses, hop.Addr) {
				n.hops[family] = learn.Choice{}
			}
		}
	}
	n.database = database
	if moved { // the router ID is one of the addresses
		p.d.rib.SetNode(n.Sender, model.IdentifyNode(n.RouterID(), database.MSAP.Chassis))
	}
	if moved || n.Sender.Needs() != n.needed {
		p.resolve(n, moved)
	}

	p.counters.unrecognized += uint64(len(n.Unrecognized))
	for _, fault := range faults {
		p.counters.tlvFaults[fault]++
	}
	if len(faults) > 0 {
		p.counters.framesWithBadTLVs++
		p.Log.Warn("malformed TLVs ignored", "neighbor", database.MSAP.Chassis.String(), "count", len(faults), "first", faults[0])
	}
	p.d.watchers.neighborChanged(p, n, actionChanged)
	if isNew {
		p.Log.Info("neighbor found", "neighbor", database.MSAP.Chassis.String(), "port_id", database.MSAP.Port.String(), "name", n.Name)
	}
}

func lists(addresses []lldp.ManagementAddress, addr netip.Addr) bool {
	return slices.ContainsFunc(addresses, func(m lldp.ManagementAddress) bool { return m.Addr == addr })
}

func (p *port) sortedNeighbors() []*neighbor {
	return slices.SortedFunc(maps.Values(p.neighbors), func(a, b *neighbor) int {
		x, y := a.database.MSAP, b.database.MSAP
		return cmp.Or(cmp.Compare(x.Chassis.Value, y.Chassis.Value), cmp.Compare(x.Port.Value, y.Port.Value))
	})
}

// relearn applies a new configuration to what was already heard.
func (p *port) relearn() {
	for _, n := range p.neighbors {
		if rules := p.rules(); rules != n.learntBy {
			n.learntBy, p.unsaved = rules, true
			n.Update(p.d.rib, n.database.TLVs, rules)
		}
	}
}

func (p *port) forget(msap lldp.MSAP, cause agent.Cause) {
	n := p.neighbors[msap]
	delete(p.neighbors, msap)
	n.stopSoliciting()
	p.d.rib.RemoveSender(n.Sender, string(cause))
	p.syncGate()
	p.d.watchers.neighborChanged(p, n, actionRemoved)
	p.Log.Info("neighbor lost", "neighbor", msap.Chassis.String(), "name", n.Name, "reason", cause)
}

func (p *port) facts(n *neighbor) learn.Facts {
	facts := learn.Facts{
		Source: n.database.Source,
		Own:    slices.Collect(p.d.net.Addresses(p.routed.Index)),
		Cache:  p.d.net.Neighbors(p.routed.Index),
		Waited: n.solicitations > 3,
	}
	for _, m := range n.ManagementAddresses {
		facts.Management = append(facts.Management, m.Addr)
	}
	return facts
}

// resolve chooses the neighbour's next hops, and solicits while one that is needed could be better.
func (p *port) resolve(n *neighbor, anew bool) {
	if anew {
		n.stopSoliciting()
		n.solicitations = 0
	}
	n.needed = n.Sender.Needs()
	facts := p.facts(n)
	var hops [2]rib.Hop
	var candidates []netip.Addr
	unsettled, allNodes := false, false
	for family, ipv4 := range [...]bool{true, false} {
		facts.Previous = n.hops[family]
		choice := facts.Choose(ipv4)
		p.unsaved = p.unsaved || choice.Addr != n.hops[family].Addr
		n.hops[family] = choice
		switch {
		case !p.routed.Running:
			hops[family].Reason = "no next hop: " + p.routed.Name + " is down"
		case !choice.Addr.IsValid():
			hops[family].Reason = facts.Reason(ipv4)
		default:
			hops[family].NextHop = model.NextHop{
				Addr: choice.Addr, OnLink: choice.OnLink, Index: p.routed.Index, Interface: p.routed.Name, Flaps: p.routed.CarrierLosses,
			}
		}
		if n.needed[family] && n.nextRound == nil && (!choice.Settled() || n.solicitations == 0) {
			candidates, allNodes = facts.Candidates()
			unsettled = unsettled || !choice.Settled()
		}
	}
	p.d.rib.SetHops(n.Sender, hops)
	if unsettled || len(candidates) > 0 {
		p.solicit(n, candidates, allNodes && unsettled)
	}
}

// solicit sends one round, off the loop. The first also spares the first packet the wait for ARP or ND.
func (p *port) solicit(n *neighbor, addrs []netip.Addr, allNodes bool) {
	const firstPause, mostDoublings = 100 * time.Millisecond, 6
	link, log := p.routed, p.Log
	p.d.tasks.Go(func() {
		err := kernel.Solicit(link.Index, addrs)
		if allNodes && err == nil {
			err = kernel.SolicitAll(link)
		}
		if err != nil {
			log.Debug("cannot solicit a next hop", "error", err)
		}
	})
	var round *time.Timer
	round = p.d.after(firstPause<<min(n.solicitations, mostDoublings), func() {
		if n.nextRound == round {
			n.nextRound = nil
			p.want(resolve)
		}
	})
	n.nextRound = round
	n.solicitations++
}

func (n *neighbor) stopSoliciting() {
	if n.nextRound != nil {
		n.nextRound.Stop()
		n.nextRound = nil
	}
}
