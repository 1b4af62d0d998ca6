package rib

import (
	"lldproute/plugin/internal/model"
)

// distance returns a route's distance. One that was in use when it was drained keeps the
// usual distance for drain_delay, so that the fabric turns away before this router turns to it.
func (r *RIB) distance(key model.Key, drained bool) uint8 {
	c := &r.routes
	if !drained {
		delete(r.draining, key)
		return c.Distance
	}
	until, delayed := r.draining[key]
	if old := r.entries.Get(key).route; !delayed && c.DrainDelay > 0 && c.Distance != c.DrainDistance && old != nil && old.Distance == c.Distance {
		until = r.now.Add(c.DrainDelay)
		r.draining[key] = until
	}
	if r.now < until {
		return c.Distance
	}
	delete(r.draining, key)
	return c.DrainDistance
}

func (r *RIB) endDrainDelays() {
	for key, until := range r.draining {
		if r.now >= until {
			r.dirty = append(r.dirty, key)
		}
	}
}
