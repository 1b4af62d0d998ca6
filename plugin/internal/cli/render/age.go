package render

import (
	"fmt"
	"time"
)

// ageWidth holds 999 weeks.
const ageWidth = len("999w6d23h")

// age returns the time since an RFC 3339 date as vtysh writes it, or a dash if an older daemon gave none.
func age(since string, now time.Time) string {
	const minute, hour, day, week = 60, 60 * 60, 24 * 60 * 60, 7 * 24 * 60 * 60
	date, err := time.Parse(time.RFC3339, since)
	switch s := max(0, int64(now.Sub(date)/time.Second)); {
	case err != nil:
		return "-"
	case s < day:
		return fmt.Sprintf("%02d:%02d:%02d", s/hour, s%hour/minute, s%minute)
	case s < week:
		return fmt.Sprintf("%dd%02dh%02dm", s/day, s%day/hour, s%hour/minute)
	default:
		return fmt.Sprintf("%02dw%dd%02dh", s/week, s%week/day, s%day/hour)
	}
}
