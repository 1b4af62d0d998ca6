package sim_test

import (
	"slices"
	"testing"
	"time"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/sim"
)

func TestSimCarriesARouteThroughRestarts(t *testing.T) {
	s := sim.New(t)
	leaf, host := s.Node("leaf", sim.Leaf), s.Node("host", sim.Host+sim.Checked("10.64.0.1/32"))
	s.Connect(leaf.Link("swp1"), host.Link("eth0"))
	call := host.Announce("fc00::1")
	s.Run(time.Second)
	call.WantDone()
	leaf.WantNeighbors("swp1 host")
	leaf.WantRoutes("10.64.0.1/32 swp1", "fc00::1/128 swp1")

	host.Restart()
	leaf.Crash()
	leaf.Start()
	s.Run(time.Minute)
	leaf.WantKept("10.64.0.1/32", "fc00::1/128")

	host.Stop()
	s.Run(time.Millisecond)
	if leaf.WantRoutes(); len(leaf.Losses()) != 2 {
		s.Fatalf("the history has the losses %v, want two", leaf.Losses())
	}
}

func TestSimAnswersNDOnlyWhereBothDirectionsWork(t *testing.T) {
	s := sim.New(t)
	leaf, speaker := s.Node("leaf", sim.Leaf), s.Speaker("speaker")
	cable := s.Connect(leaf.Link("swp1"), speaker.Link)
	cable.CutTo(speaker.Link)
	speaker.Repeat(time.Second, sim.PrefixTLVs(ext.Attributes{}, "10.64.0.1")...)
	s.Run(5 * time.Second)
	leaf.WantNeighbors("swp1 speaker")
	leaf.WantRoutes()

	cable.Mend()
	s.Run(7 * time.Second)
	leaf.WantRoutes("10.64.0.1 swp1")
}

func TestSimRepeatsARunForItsSeed(t *testing.T) {
	run := func(seed uint64) (arrivals []time.Duration) {
		s := sim.NewSeeded(t, seed)
		leaf, host := s.Node("leaf", sim.Leaf), s.Node("host", sim.Host+sim.Prefixes("10.64.0.1/32"))
		s.Connect(leaf.Link("swp2"), host.Link("eth1")).Loss = 0.3
		cable, capture := s.Connect(leaf.Link("swp1"), host.Link("eth0")), leaf.Link("swp1").Capture()
		cable.Loss, cable.Jitter = 0.3, time.Second
		s.Run(time.Minute)
		for _, frame := range capture.Received {
			arrivals = append(arrivals, frame.At)
		}
		return arrivals
	}
	if first, again, other := run(1), run(1), run(2); !slices.Equal(first, again) || slices.Equal(first, other) {
		t.Errorf("seed 1 gave %v and then %v, and seed 2 %v", first, again, other)
	}
}
