package kernel

import (
	"slices"
	"testing"
	"time"
)

// deliveries plays events that come at these times to a watch, and returns when each is delivered.
func deliveries(arrivals []time.Duration) (delivered []time.Duration) {
	var s storm
	var now time.Duration
	for len(delivered) < len(arrivals) {
		waiting := arrivals[len(delivered):]
		now = max(now, waiting[0])
		events, _ := slices.BinarySearch(waiting, now+1)
		if s.gathers(events, time.Unix(0, 0).Add(now)) {
			now += stormLull
		} else {
			delivered = append(delivered, slices.Repeat([]time.Duration{now}, events)...)
		}
	}
	return delivered
}

func spaced(count int, gap time.Duration) (arrivals []time.Duration) {
	for i := range count {
		arrivals = append(arrivals, time.Duration(i)*gap)
	}
	return arrivals
}

func TestCalmHoldsNothingBack(t *testing.T) {
	for name, arrivals := range map[string][]time.Duration{
		"one a millisecond":  spaced(100, time.Millisecond),
		"a thousand at once": spaced(1000, 0),
		"a short flurry":     spaced(10, 10*time.Microsecond),
	} {
		if got := deliveries(arrivals); !slices.Equal(got, arrivals) {
			t.Errorf("%s: delivered at %v", name, got)
		}
	}
}

func TestStormGathers(t *testing.T) {
	const lone = 200 * time.Millisecond
	arrivals := append(spaced(2000, 50*time.Microsecond), lone)
	got := deliveries(arrivals)
	for i, at := range got {
		if held := at - arrivals[i]; held > 8*time.Millisecond {
			t.Fatalf("event %d was held for %v", i, held)
		}
	}
	if held := got[1999] - arrivals[1999]; held > 2*time.Millisecond {
		t.Errorf("the storm's last event was held for %v", held)
	}
	if got[2000] != lone {
		t.Errorf("an event after the storm was held for %v", got[2000]-lone)
	}
	// A port may send 50 LLDPDUs at once, and the last of a storm must not have to wait for credit.
	if count := len(slices.Compact(got)); count > 30 {
		t.Errorf("100 ms of storm took %d deliveries", count)
	}
}
