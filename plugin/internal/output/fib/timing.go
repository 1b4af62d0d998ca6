package fib

import (
	"time"

	"lldproute/plugin/internal/model"
)

// stamp is a time in microseconds, small enough to keep with each route. It
// wraps every 71 minutes, which no wait that is worth measuring comes near.
type stamp uint32

func (t *Table) stamp(at time.Time) stamp { return stamp(at.Sub(t.epoch) / time.Microsecond) }

func (s stamp) since(earlier stamp) time.Duration { return time.Duration(s-earlier) * time.Microsecond }

// TimeInstalls has f told how long each route took from its LLDPDU to Installed. It must not block or use the table.
func (t *Table) TimeInstalls(f func(time.Duration)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.timer = f
}

// Confirm returns how long a route took from its LLDPDU to the data plane. It reports false when asked again.
func (t *Table) Confirm(key model.Key, at time.Time) (time.Duration, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entries.Get(key)
	took := t.stamp(at).since(e.heard)
	if !e.has(awaitsDataPlane) || took > time.Hour { // then at is from before this version of the route
		return 0, false
	}
	e.flags &^= awaitsDataPlane
	t.entries.Set(key, e)
	return took, true
}
