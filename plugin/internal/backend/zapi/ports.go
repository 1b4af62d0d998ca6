package zapi

import (
	"slices"

	"lldproute/plugin/internal/routing"
	"lldproute/zebra"
)

// ports tells which routes must be sent again when interfaces change. zebra does not restore
// a route that the kernel dropped with its port, nor add a next hop that came before the
// port was up. Some releases bring back one that was taken out while it was down.
type ports struct {
	// changed are the interfaces that have, and whether that concerns IPv6 routes too.
	// FRR 8.4 replaces an IPv6 route by deleting it first, so none is sent without need.
	changed map[int]bool
	// members are the interfaces that each route has had as ECMP members. It is nil unless zebra revives those.
	members map[routing.Key][]int
	// unknown are the interfaces that were down before the session, and so may be members of any adopted route.
	unknown []int
}

func newPorts(client *zebra.Client) ports {
	p := ports{changed: map[int]bool{}}
	if client.RevivesNextHops() {
		p.members, p.unknown = map[routing.Key][]int{}, client.InterfacesDown()
	}
	return p
}

func (p *ports) note(e zebra.InterfaceChanged) {
	p.changed[e.Index] = p.changed[e.Index] || !e.IPv4Only
}

func (p *ports) sent(change routing.Change) {
	switch {
	case p.members == nil:
	case change.Route == nil:
		delete(p.members, change.Key)
	case len(change.Route.NextHops) > 1:
		members := p.members[change.Key]
		for _, hop := range change.Route.NextHops {
			if !slices.Contains(members, hop.Index) {
				members = append(members, hop.Index)
			}
		}
		p.members[change.Key] = members
	}
}

func (p *ports) resend(table *routing.Table) {
	if len(p.changed) == 0 {
		return
	}
	cameUp := func(index int) bool { return p.changed[index] }
	all := slices.ContainsFunc(p.unknown, cameUp)
	p.unknown = slices.DeleteFunc(p.unknown, cameUp)
	table.Resend(func(key routing.Key, r *routing.Route) bool {
		return all || slices.ContainsFunc(p.members[key], cameUp) || slices.ContainsFunc(r.NextHops, func(hop routing.NextHop) bool {
			both, changed := p.changed[hop.Index]
			return both || changed && key.Prefix.Addr().Is4()
		})
	})
	clear(p.changed)
}
