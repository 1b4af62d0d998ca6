package rib

import (
	"time"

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
	until, known := r.draining[key]
	if !known && c.DrainDelay > 0 && c.Distance != c.DrainDistance {
		if old := r.table.Desired(key); old != nil && old.Distance == c.Distance {
			until = r.now().Add(c.DrainDelay)
			r.draining[key] = until
		}
	}
	if until.IsZero() {
		return c.DrainDistance
	}
	return c.Distance
}

// endDrainDelays keeps each delay that has ended on record for one more tick,
// or it would start again before the table has the new distance.
func (r *RIB) endDrainDelays(now time.Time) {
	for key, until := range r.draining {
		switch {
		case until.IsZero():
			delete(r.draining, key)
		case !now.Before(until):
			r.draining[key], r.dirty = time.Time{}, append(r.dirty, key)
		}
	}
}
