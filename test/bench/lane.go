package main

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"lldproute/test/lab"
)

const (
	// pause is longer than any contestant's pacing. calm lets a burst die down, and settle a start.
	pause  = 30 * time.Millisecond
	calm   = 1200 * time.Millisecond
	settle = 3 * time.Second
)

// lane is a contestant, or the floor, on a track of its own.
type lane struct {
	name string
	*track
	// slow is for a rival whose times are set by its timers. It needs fewer samples.
	slow    bool
	leafFRR *lab.FRR
	speaker speaker
	// How routes are moved: a single one, many one by one, and many at once.
	single, oneByOne, atOnce mover
}

func newLane(l *lab.Lab, name string) *lane {
	t := newTrack(l)
	return &lane{name: name, track: t, single: t.loopback, oneByOne: t.loopback, atOnce: t.power}
}

// rounds yields the lanes that take a turn in each round. Their order is random, so that
// neither the machine's noise nor a place in the order favours one. Slow lanes are in every fourth round.
func rounds(lanes []*lane, count int) iter.Seq2[int, []*lane] {
	return func(yield func(int, []*lane) bool) {
		for round := range count {
			turns := slices.DeleteFunc(slices.Clone(lanes), func(l *lane) bool { return l.slow && round%4 != 0 })
			rand.Shuffle(len(turns), func(i, j int) { turns[i], turns[j] = turns[j], turns[i] })
			if !yield(round, turns) {
				return
			}
		}
	}
}

// heat is a race in which each lane adds routes and removes them again.
type heat struct {
	added, removed string // the rows; empty for none
	prefixes       []netip.Prefix
	move           func(*lane) mover
	samples        int
	warmUps        int // rounds that do not count
	// rest comes before the lanes add and before they remove, and gap between two lanes' turns.
	rest, gap time.Duration
}

func (h heat) run(lanes []*lane, r results) {
	for round, turns := range rounds(lanes, h.warmUps+scaled(h.samples)) {
		pass := func(add bool, row string) {
			time.Sleep(h.rest)
			for _, l := range turns {
				time.Sleep(h.gap)
				if took := l.time(h.move(l), add, h.prefixes); round >= h.warmUps && row != "" {
					r.add(l.name, row, took)
				}
			}
		}
		pass(true, h.added)
		pass(false, h.removed)
	}
}

// oneChange is the heat of a single prefix.
func oneChange(added, removed string) heat {
	return heat{
		added: added, removed: removed, prefixes: hostRoutes(2, 1), move: func(l *lane) mover { return l.single },
		samples: 60, warmUps: 1, rest: pause, gap: 2 * time.Millisecond,
	}
}

// burst is the heat of many prefixes.
func burst(row string, prefixes []netip.Prefix, move func(*lane) mover) heat {
	return heat{added: row, prefixes: prefixes, move: move, samples: 9, rest: calm / 4, gap: 2 * pause}
}

// skipWorkQueue stops each zebra from holding route work back for 10 ms.
func skipWorkQueue(lanes ...*lane) {
	for _, l := range lanes {
		for _, frr := range []*lab.FRR{l.leafFRR, l.speaker.frr} {
			if frr != nil {
				must(frr.Vtysh("configure terminal", "zebra work-queue 0"))
			}
		}
	}
}
