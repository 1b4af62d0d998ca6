package kernel

import "time"

const (
	// A storm is so many events within stormSpan.
	stormEvents = 16
	// stormSpan is also the longest that an event is held back.
	stormSpan = 8 * time.Millisecond
	// stormLull is the silence that ends the holding back.
	stormLull = time.Millisecond
)

// storm lets events gather while they keep coming. Each delivery may cost an LLDPDU,
// a fetch and a round in zebra, which is far more than each event does.
type storm struct {
	// delivered is how many events were, from since on.
	delivered int
	since     time.Time
	// held is how many wait, the first from heldSince on.
	held      int
	heldSince time.Time
}

// gathers reports whether to wait for more than the events at hand. If not, it counts them as delivered.
func (s *storm) gathers(events int, now time.Time) bool {
	if s.held == 0 {
		if s.heldSince = now; now.Sub(s.since) > stormSpan {
			s.delivered, s.since = 0, now
		}
	}
	if s.delivered >= stormEvents && events > s.held && now.Sub(s.heldSince) < stormSpan {
		s.held = events
		return true
	}
	if s.held > 0 {
		s.delivered, s.since, s.held = 0, now, 0
	}
	s.delivered += events
	return false
}
