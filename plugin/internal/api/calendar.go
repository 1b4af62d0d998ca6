package api

import (
	"time"

	"lldproute/plugin/internal/model"
)

// calendar turns the core's instants into dates. It is the date at Instant 0.
type calendar time.Time

// newCalendar takes the date at Instant 0, and the time since then by the wall clock and by the
// monotonic one. If the wall clock has been set, every date moves with it, so ages stay right.
// It moves by whole seconds, since the two readings always differ a little and a date must not jitter.
func newCalendar(start time.Time, byWall, byMonotonic time.Duration) calendar {
	return calendar(start.Add((byWall - byMonotonic).Round(time.Second)))
}

func (s *Server) calendar() calendar {
	start, now := s.daemon.Start(), time.Now()
	return newCalendar(start, now.Round(0).Sub(start), now.Sub(start)) // Round(0) drops the monotonic reading
}

func (c calendar) date(at model.Instant) string {
	return time.Time(c).Add(time.Duration(at)).Format("2006-01-02T15:04:05.000Z07:00")
}
