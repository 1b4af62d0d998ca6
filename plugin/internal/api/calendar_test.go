package api

import (
	"testing"
	"time"

	"lldproute/plugin/internal/model"
)

func TestDatesFollowTheWallClockAndDoNotJitter(t *testing.T) {
	const uptime = time.Hour
	start := time.Date(2026, time.January, 1, 12, 0, 0, 0, time.UTC)
	for step, want := range map[time.Duration]string{
		0:                     "2026-01-01T12:01:00.000Z",
		-3 * time.Millisecond: "2026-01-01T12:01:00.000Z",
		48 * time.Hour:        "2026-01-03T12:01:00.000Z",
		-2 * time.Hour:        "2026-01-01T10:01:00.000Z",
	} {
		if got := newCalendar(start, uptime+step, uptime).date(model.Instant(time.Minute)); got != want {
			t.Errorf("after a step of %s the date is %s, want %s", step, got, want)
		}
	}
}
