package rib

import (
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
	// Since is when State or NextHop last changed.
	Since model.Instant
	// Route is the desired route, if the path is part of it.
	Route *model.Route
}

// Len returns how many prefixes have paths.
func (r *RIB) Len() int { return r.entries.Len() }

// Keys yields the prefixes that have paths, in no order.
func (r *RIB) Keys() iter.Seq[model.Key] { return r.entries.Keys() }

// VRFs yields those that have senders.
func (r *RIB) VRFs() iter.Seq[unique.Handle[model.VRF]] { return maps.Keys(r.vrfs) }

// Route returns the one last handed to the back end, or nil.
func (r *RIB) Route(key model.Key) *model.Route { return r.entries.Get(key).route }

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
	view := Path{Key: key, Sender: p.sender, Attributes: p.Attributes, NextHop: p.hop(key.Prefix).address(), Accepted: p.verdict == accepted}
	view.Conflict = view.Accepted && r.conflicts[key]
	view.Status, view.Route = r.status(key, r.entries.Get(key), p, best)
	if view.Since = p.since; p.resent != model.Never {
		view.Since = p.resent
	}
	return view
}

// status returns how a path stands, and its route if it is part of that.
func (r *RIB) status(key model.Key, e entry, p *path, best []*path) (model.Status, *model.Route) {
	switch obstacle, out := r.obstacle(key.Prefix, p); {
	case out:
		return obstacle, nil
	case p.rank() > best[0].rank():
		return model.Status{State: model.Standby, Reason: "another neighbour has a lower metric"}, nil
	case e.route != nil && !slices.Contains(e.route.NextHops, p.hop(key.Prefix).NextHop):
		return model.Status{State: model.Standby, Reason: "the route already has the maximum number of next hops"}, nil
	default:
		return r.backEndStatus(key, e, p), e.route
	}
}

// date notes which of a prefix's paths have changed their state. An installed path is pending for a moment
// whenever its route changes, as when another host joins it. It keeps its date if the back end just confirms that.
func (r *RIB) date(key model.Key, e entry, best []*path) {
	for p := e.paths; p != nil; p = p.next {
		state, awaited := p.verdict.state(), false
		if p.verdict == accepted { // spares wording the reason
			status, _ := r.status(key, e, p, best)
			state, awaited = status.State, status.Reason == notReported
		}
		switch {
		case state == p.state:
			p.resent = model.Never
		case awaited && p.state == model.Installed:
			p.resent = min(p.resent, r.now)
		case state == model.Pending:
			p.state, p.since, p.resent = state, min(p.resent, r.now), model.Never
		default:
			p.state, p.since, p.resent = state, r.now, model.Never
		}
	}
}
