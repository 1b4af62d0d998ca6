package rib

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"unique"

	"lldproute/plugin/internal/model"
)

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
func (r *RIB) Len() int { return r.entries.Len() }

// Keys yields the prefixes that have paths, in no order.
func (r *RIB) Keys() iter.Seq[model.Key] { return r.entries.Keys() }

// VRFs yields those that have senders.
func (r *RIB) VRFs() iter.Seq[unique.Handle[model.VRF]] { return maps.Keys(r.vrfs) }

// PathsOf yields the paths of one prefix.
func (r *RIB) PathsOf(key model.Key) iter.Seq[Path] {
	return func(yield func(Path) bool) {
		best := r.best(key, make([]*path, 0, 8))
		for p := r.entries.Get(key).paths; p != nil; p = p.next {
			if !yield(r.describe(key, p, best)) {
				return
			}
		}
	}
}

// Locators returns a sender's paths that are locators, sorted.
func (r *RIB) Locators(s *Sender) (paths []Path) {
	for _, prefix := range slices.SortedFunc(maps.Keys(s.locators), netip.Prefix.Compare) {
		paths = append(paths, r.describe(s.key(prefix), s.paths.Get(prefix), r.best(s.key(prefix), nil)))
	}
	return paths
}

func (r *RIB) describe(key model.Key, p *path, best []*path) Path {
	view := Path{Key: key, Sender: p.sender, Attributes: p.Attributes, NextHop: cmp.Or(p.hop(key.Prefix).Addr, p.hop(key.Prefix).Unreachable), Accepted: p.verdict == accepted}
	view.Conflict = view.Accepted && r.conflicts[key]
	var out bool
	if view.Status, out = r.obstacle(key.Prefix, p); out {
		return view
	}
	switch route := r.entries.Get(key).route; {
	case !slices.Contains(best, p):
		view.Status = model.Status{State: model.Standby, Reason: "another neighbour has a lower metric"}
	case route != nil && !slices.Contains(route.NextHops, p.hop(key.Prefix).NextHop):
		view.Status = model.Status{State: model.Standby, Reason: "the route has its most next hops"}
	default:
		view.Status, view.Route = r.backEndStatus(key, p), route
	}
	return view
}
