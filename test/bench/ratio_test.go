package main

import (
	"strings"
	"testing"
)

func TestOnlyALossBeyondNoiseIsWorse(t *testing.T) {
	for _, c := range []struct {
		current samples
		want    string
	}{
		{samples{12, 12, 12, 12, 12}, "| 1.20 | 1.20 to 1.20 | **worse** |"},
		{samples{8, 9, 12, 15, 16}, "| 1.20 | 0.80 to 1.60 |  |"},
		{samples{5, 5, 5, 5, 5}, "| 0.50 | 0.50 to 0.50 | better |"},
		{samples{20}, "| 2.00 | too few samples |  |"},
	} {
		r := results{}
		r.add(ours, coldStart, c.current...)
		r.add(ours+releasedSuffix, coldStart, 10, 10, 10, 10, 10)
		if got := r.ratios(racers, raceRows); !strings.Contains(got, c.want) {
			t.Errorf("%v: got %q, want %q", c.current, got, c.want)
		}
	}
}
