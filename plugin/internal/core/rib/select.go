package rib

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"time"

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
	best := buffer[:0]
	for p := r.paths[key]; p != nil; p = p.next {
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

// Heard notes when a frame came, for timing the routes of the next Flush.
func (r *RIB) Heard(at time.Time) { r.heard = cmp.Or(r.heard, at) }

// Flush hands the changed routes to the table, and then logs what happened.
// It returns the keys whose paths changed, some perhaps twice, in a slice that is valid until the next change.
func (r *RIB) Flush() []model.Key {
	for r.routed < len(r.dirty) {
		r.routeNext()
	}
	dirty := r.dirty
	r.dirty, r.routed, r.heard = r.fewDirty[:0], 0, time.Time{}
	r.journal.flush()
	return dirty
}

// routeBatch is how many routes go to the table at once.
const routeBatch = 256

// keepUp lets the back end start on a large change while the rest of it is still being judged.
func (r *RIB) keepUp() {
	if len(r.dirty)-r.routed >= routeBatch {
		r.routeNext()
	}
}

// routeNext hands over one batch and gives the back end a turn, so that no route waits for the rest or for the log.
func (r *RIB) routeNext() {
	keys := r.dirty[r.routed:min(len(r.dirty), r.routed+routeBatch)]
	r.routed += len(keys)
	changes, buffer := r.changes[:len(keys)], make([]*path, 0, 8)
	for i, key := range keys {
		changes[i] = model.Change{Key: key, Route: r.route(key, r.best(key, buffer))}
	}
	r.table.Apply(changes, r.heard)
	clear(changes)
	runtime.Gosched()
	for _, key := range keys {
		r.noteConflict(key)
	}
}

// Path is one neighbour's claim and what became of it.
type Path struct {
	Key    model.Key
	Sender *Sender
	Attributes
	NextHop netip.Addr // invalid if there is none
	// Accepted is whether policy has let it in.
	Accepted bool
	// Conflict is whether another host claims the prefix too, and not all flag it anycast.
	Conflict bool
	model.Status
	// Route is the desired route, if the path is part of it.
	Route *model.Route
}

// Len returns how many prefixes have paths.
func (r *RIB) Len() int { return len(r.paths) }

// Keys yields the prefixes that have paths, in no order.
func (r *RIB) Keys() iter.Seq[model.Key] { return maps.Keys(r.paths) }

// PathsOf yields the paths of one prefix.
func (r *RIB) PathsOf(key model.Key) iter.Seq[Path] {
	return func(yield func(Path) bool) {
		best := r.best(key, make([]*path, 0, 8))
		for p := r.paths[key]; p != nil; p = p.next {
			if !yield(r.describe(key, p, best)) {
				return
			}
		}
	}
}

// Locators returns a sender's paths that are locators, sorted.
func (r *RIB) Locators(s *Sender) (paths []Path) {
	for _, prefix := range slices.SortedFunc(maps.Keys(s.locators), netip.Prefix.Compare) {
		paths = append(paths, r.describe(s.key(prefix), s.paths[prefix], r.best(s.key(prefix), nil)))
	}
	return paths
}

func (r *RIB) describe(key model.Key, p *path, best []*path) Path {
	view := Path{Key: key, Sender: p.sender, Attributes: p.Attributes, NextHop: p.hop(key.Prefix).Addr, Accepted: p.verdict == accepted}
	view.Conflict = view.Accepted && r.conflicts[key]
	var out bool
	if view.Status, out = r.obstacle(key.Prefix, p); out {
		return view
	}
	switch route := r.table.Desired(key); {
	case !slices.Contains(best, p):
		view.Status = model.Status{State: model.Standby, Reason: "another neighbour has a lower metric"}
	case route != nil && !slices.Contains(route.NextHops, p.hop(key.Prefix).NextHop):
		view.Status = model.Status{State: model.Standby, Reason: "the route has its most next hops"}
	default:
		view.Status, view.Route = r.table.Status(key, p.hop(key.Prefix).NextHop), route
	}
	return view
}
