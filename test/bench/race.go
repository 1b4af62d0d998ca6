package main

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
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
	leafFRR *lab.FRR
	speaker speaker
	// How routes are moved: a single one, many one by one, and many at once.
	single, oneByOne, atOnce mover
}

// race has the lanes take turns, so that the machine's moods fall on all alike.
func race(l *lab.Lab, r results) {
	var lanes []lane
	for i, c := range contestants {
		lanes = append(lanes, c.start(newTrack(l, fmt.Sprint(i)), r))
	}
	floor := floorLane(newTrack(l, ""))
	lanes = append(lanes, floor)
	time.Sleep(settle)
	raceOneChange(lanes, r, oneAdded, oneRemoved)
	time.Sleep(settle)
	for _, lane := range lanes[:len(contestants)] {
		lane.weigh(r)
	}

	many := hostRoutes(1000, 2000)
	for range *rounds {
		for _, lane := range lanes {
			r.add(lane.name, twoThousand, lane.burst(lane.oneByOne, many))
		}
		// What the host's own kernel takes before any daemon can know of the last address.
		start := time.Now()
		floor.loopback(true, many)
		r.add(zapiFloor, addresses, milliseconds(time.Since(start)))
		floor.loopback(false, many)
	}
	for _, lane := range lanes {
		lane.time(lane.oneByOne, true, many)
		time.Sleep(calm)
		lane.time(lane.atOnce, false, many)
	}
	for range *rounds {
		for _, lane := range lanes {
			r.add(lane.name, twoThousandAtOnce, lane.burst(lane.atOnce, many))
		}
	}

	lanes = slices.DeleteFunc(lanes, func(l lane) bool { return l.leafFRR == nil })
	for _, lane := range lanes {
		lane.time(lane.atOnce, true, many)
		time.Sleep(calm)
		lane.time(lane.oneByOne, false, many)
		skipWorkQueue(lane.leafFRR, lane.speaker.frr)
	}
	time.Sleep(settle)
	raceOneChange(lanes, r, oneAddedNoQueue, oneRemovedNoQueue)
}

// start times the cold starts, and leaves the last one running.
func (c contestant) start(t *track, r results) lane {
	l := lane{name: c.name, track: t, leafFRR: c.leaf(t.leaf), single: t.loopback, oneByOne: t.loopback, atOnce: t.power}
	first := hostRoutes(1, 1)
	t.loopback(true, first)
	for round := range *starts {
		if round > 0 {
			t.watch.time(false, first, func() {
				for _, p := range l.speaker.processes {
					_ = p.Stop(syscall.SIGTERM) // its exit status is of no interest
				}
			})
		}
		start := c.host(t.host)
		time.Sleep(settle)
		r.add(c.name, coldStart, t.watch.time(true, first, func() { l.speaker = start() }))
	}
	return l
}

func raceOneChange(lanes []lane, r results, addedRow, removedRow string) {
	const turn = 10
	for left := *changes; left > 0; left -= turn {
		for _, lane := range lanes {
			added, removed := lane.sample(lane.single, hostRoutes(2, 1), min(left, turn), pause)
			r.add(lane.name, addedRow, added...)
			r.add(lane.name, removedRow, removed...)
		}
	}
}

// burst times the coming of the routes, and removes them again.
func (l lane) burst(move mover, prefixes []netip.Prefix) float64 {
	time.Sleep(calm)
	took := l.time(move, true, prefixes)
	time.Sleep(calm / 4)
	l.time(move, false, prefixes)
	return took
}

// weigh notes what the host's daemons cost at rest.
func (l lane) weigh(r results) {
	var pids []int
	for _, p := range l.speaker.processes {
		pids = append(pids, p.PID())
	}
	_, wakeups := load(pids[0], 6*time.Second)
	r.add(l.name, hostWakeups, wakeups)
	r.add(l.name, hostRSS, memory("VmRSS", pids...))
	r.add(l.name, hostAnon, memory("RssAnon", pids...))
}

// skipWorkQueue stops each zebra from holding route work back for 10 ms.
func skipWorkQueue(routers ...*lab.FRR) {
	for _, frr := range routers {
		if frr != nil {
			must(frr.Vtysh("configure terminal", "zebra work-queue 0"))
		}
	}
}
