package rib

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
)

func (p *path) hop(prefix netip.Prefix) *Hop { return &p.sender.hops[Family(prefix.Addr())] }

func (r *RIB) usable(prefix netip.Prefix, p *path) bool {
	if p.verdict != accepted { // spares wording the reason
		return false
	}
	_, blocked := r.obstacle(prefix, p)
	return !blocked
}

// best appends the usable paths of the lowest metric to buffer, in a stable order.
func (r *RIB) best(key model.Key, buffer []*path) []*path {
	return r.bestOf(key, r.entries.Get(key).paths, buffer)
}

func (r *RIB) bestOf(key model.Key, paths *path, buffer []*path) []*path {
	best := buffer[:0]
	for p := paths; p != nil; p = p.next {
		r.steps.Add(1)
		switch {
		case !r.usable(key.Prefix, p), len(best) > 0 && p.rank() > best[0].rank():
		case len(best) > 0 && p.rank() < best[0].rank():
			best = append(best[:0], p)
		default:
			best = append(best, p)
		}
	}
	slices.SortFunc(best, func(a, b *path) int {
		x, y := a.hop(key.Prefix), b.hop(key.Prefix)
		return cmp.Or(cmp.Compare(x.Index, y.Index), x.Addr.Compare(y.Addr))
	})
	return best
}

// route makes one route of the best paths, or nil of none.
func (r *RIB) route(key model.Key, best []*path) *model.Route {
	if len(best) == 0 {
		return nil
	}
	merged := best[0].Attributes
	hops := make([]model.NextHop, 0, 8)
	for _, p := range best {
		merged.Anycast, merged.Locator = merged.Anycast || p.Anycast, merged.Locator || p.Locator
		// A bond's members lead to one next hop.
		if hop := p.hop(key.Prefix).NextHop; len(hops) == 0 || hop != hops[len(hops)-1] && len(hops) < model.MaxNextHops {
			hops = append(hops, hop)
		}
	}
	route := model.Route{Metric: merged.Metric, Distance: r.distance(key, merged.Drained), Tag: r.tag(merged)}
	if key.Prefix.Bits() == 0 {
		route.Distance, route.Source = model.GatewayDistance, r.source[Family(key.Prefix.Addr())]
	}

	shared := &best[0].sender.shared[Family(key.Prefix.Addr())]
	if candidate := route; *shared != nil {
		if candidate.NextHops = hops; candidate.Equal(*shared) {
			return *shared
		}
	}
	*shared = new(route)
	(*shared).NextHops = slices.Clone(hops)
	return *shared
}

// tag returns the most specific tag that is configured.
func (r *RIB) tag(a Attributes) uint32 {
	when := func(applies bool, tag uint32) uint32 {
		if applies {
			return tag
		}
		return 0
	}
	c := r.routes
	return cmp.Or(when(a.Drained, c.DrainTag), c.AlgorithmTags[a.Algorithm], when(a.Locator, c.LocatorTag), when(a.Anycast, c.AnycastTag), c.Tag)
}

// Flush appends to changes the routes that differ from the last Flush. It also returns the keys
// whose paths changed, some perhaps twice, in a slice that is valid until the next change.
func (r *RIB) Flush(changes []model.Change) ([]model.Change, []model.Key) {
	dirty, buffer := r.dirty, make([]*path, 0, 8)
	changes = slices.Grow(changes, len(dirty))
	for _, key := range dirty {
		e, known := r.entries.Lookup(key)
		if !known {
			continue
		}
		for p := e.paths; p != nil; p = p.next {
			p.fresh = false
		}
		best := r.bestOf(key, e.paths, buffer)
		route := r.route(key, best)
		if !route.Equal(e.route) {
			changes = append(changes, model.Change{Key: key, Route: route})
			e = entry{paths: e.paths, route: route}
			r.entries.Set(key, e)
			delete(r.setbacks, key)
		}
		r.date(key, e, best)
		if route == nil {
			delete(r.draining, key)
		}
		if len(r.conflicts) > 0 || e.paths != nil && e.paths.next != nil {
			r.noteConflict(key)
		}
		if e.paths == nil {
			r.entries.Delete(key)
		}
		r.account(key, e.paths)
	}
	r.dirty = r.fewDirty[:0]
	r.journal.flush()
	return changes, dirty
}
