package rib

import (
	"net/netip"
	"slices"
)

// Places says which prefixes have a place under a port's max_prefixes, by whichever
// list is shorter. With both empty, all have one.
type Places struct {
	Excess, Admitted []netip.Prefix
	// Changes are still to be made to the list that is not empty. They spare
	// the core a copy of that list for each change, and Settled applies them.
	Changes []PlaceChange
}

// PlaceChange puts a prefix on a list of Places, or with a Delta of -1 takes it off.
type PlaceChange struct {
	Prefix netip.Prefix
	Delta  int
}

// Settled returns the same places with no Changes.
func (p Places) Settled() Places {
	if len(p.Changes) == 0 {
		return p
	}
	counts := map[netip.Prefix]int{} // several neighbours on a port may claim one prefix
	for _, prefix := range slices.Concat(p.Excess, p.Admitted) {
		counts[prefix]++
	}
	for _, change := range p.Changes {
		counts[change.Prefix] += change.Delta
	}
	var list []netip.Prefix
	for prefix, count := range counts {
		if count > 0 {
			list = append(list, prefix)
		}
	}
	if len(p.Admitted) > 0 {
		return Places{Admitted: list}
	}
	return Places{Excess: list}
}

// notePlace only appends, so a Places that has been handed out stays as it was.
func (q *quota) notePlace(p portPath, delta int) {
	places := q.places
	switch {
	case places == nil:
	case len(places.Changes) > len(places.Excess)+len(places.Admitted)+slack:
		q.places = nil
	case p.verdict == accepted && len(places.Admitted) > 0, p.verdict == overLimit && len(places.Admitted) == 0:
		places.Changes = append(places.Changes, PlaceChange{Prefix: p.prefix, Delta: delta})
	}
}

// Places returns what a restart needs so that no waiting prefix displaces one that is in
// use. It lists them anew only after more changes than the last list had prefixes.
func (r *RIB) Places(port *Port) Places {
	q := &port.quota
	if q.excess == 0 {
		return Places{}
	}
	if q.places == nil {
		q.places = new(r.listPlaces(port))
	}
	return *q.places
}

func (r *RIB) listPlaces(port *Port) (places Places) {
	q := &port.quota
	if q.excess <= q.accepted {
		r.steps.Add(len(q.waiting))
		q.compact()
		for _, p := range q.waiting {
			places.Excess = append(places.Excess, p.prefix)
		}
		return places
	}
	if q.admitted == nil {
		q.admitted = map[*path]netip.Prefix{}
		for _, p := range r.collect(port, accepted) {
			q.admitted[p.path] = p.prefix
		}
	}
	r.steps.Add(len(q.admitted))
	for _, prefix := range q.admitted {
		places.Admitted = append(places.Admitted, prefix)
	}
	return places
}

// Restore runs learn, which adds a port's claims again. The prefixes that had no place get only those left over.
func (r *RIB) Restore(port *Port, places Places, learn func()) {
	places = places.Settled()
	listed := map[netip.Prefix]bool{}
	for _, prefix := range slices.Concat(places.Excess, places.Admitted) {
		listed[prefix] = true
	}
	port.quota.heldBack = func(prefix netip.Prefix) bool { return listed[prefix] == (len(places.Admitted) == 0) }
	learn()
	port.quota.heldBack = nil
	r.admitExcess(port)
}
