package render

import (
	"testing"
	"time"
)

func TestAge(t *testing.T) {
	now := time.Date(2026, time.March, 31, 12, 0, 0, 0, time.UTC)
	for since, want := range map[string]string{
		"2026-03-31T11:58:36.100Z":  "00:01:23",
		"2026-03-30T14:00:01+02:00": "23:59:59",
		"2026-03-30T09:57:00Z":      "1d02h03m",
		"2026-03-22T09:00:00Z":      "01w2d03h",
		"2026-03-31T12:00:02Z":      "00:00:00",
		"":                          "-",
	} {
		if got := age(since, now); got != want {
			t.Errorf("the age of %q is %s, want %s", since, got, want)
		}
	}
}
