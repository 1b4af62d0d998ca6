package main

import (
	"slices"
	"syscall"
	"time"

	"lldproute/test/lab"
)

// race measures all contestants on one link each.
func race(l *lab.Lab, r results) {
	var daemons []*lane
	hosts := map[*lane]hostStarter{}
	for _, c := range contestants() {
		lane := newLane(l, c.name)
		lane.slow, lane.leafFRR, hosts[lane] = c.slow, c.leaf(lane.leaf), c.host
		daemons = append(daemons, lane)
	}
	floor := floorLane(l)
	lanes := append(slices.Clone(daemons), floor)
	coldStarts(daemons, hosts, r)
	time.Sleep(calm)

	if wanted(linkUp) {
		linkUps(daemons, linkUp, r)
		time.Sleep(calm)
	}
	if wanted(oneAdded, oneRemoved, hostMemory, hostWakeups) {
		oneChange(oneAdded, oneRemoved).run(lanes, r)
	}
	if wanted(hostMemory, hostWakeups) {
		weigh(daemons, r)
	}
	bursts(lanes, floor, r)
	withoutZebra := func(l *lane) bool { return l.leafFRR == nil }
	lanes, daemons = slices.DeleteFunc(lanes, withoutZebra), slices.DeleteFunc(daemons, withoutZebra)
	skipWorkQueue(lanes...)
	if wanted(oneAddedNoQueue, oneRemovedNoQueue) {
		time.Sleep(calm)
		oneChange(oneAddedNoQueue, oneRemovedNoQueue).run(lanes, r)
	}
	if wanted(linkUpNoQueue) {
		linkUps(daemons, linkUpNoQueue, r)
	}
}

// coldStarts times the starts of the hosts' daemons, and leaves the last ones running.
func coldStarts(lanes []*lane, hosts map[*lane]hostStarter, r results) {
	first, count := hostRoutes(1, 1), 1
	if wanted(coldStart) {
		count = scaled(9)
	}
	for _, l := range lanes {
		l.loopback(true, first)
	}
	for round, turns := range rounds(lanes, count) {
		rest := calm / 4
		if round%4 == 0 {
			rest = settle // for a BGP leaf to accept its peer again
		} else {
			turns = slices.DeleteFunc(turns, func(l *lane) bool { return l.name == birdToBIRD }) // it takes seconds
		}
		starts := map[*lane]func() speaker{}
		for _, l := range turns {
			if round > 0 {
				l.watch.time(false, first, func() {
					for _, p := range l.speaker.processes {
						_ = p.Stop(syscall.SIGTERM) // its exit status is of no interest
					}
				})
			}
			starts[l] = hosts[l](l.host)
		}
		time.Sleep(rest)
		for _, l := range turns {
			time.Sleep(2 * pause)
			r.add(l.name, coldStart, l.watch.time(true, first, func() { l.speaker = starts[l]() }))
		}
	}
}

func bursts(lanes []*lane, floor *lane, r results) {
	many := hostRoutes(1000, 2000)
	oneByOne, atOnce := func(l *lane) mover { return l.oneByOne }, func(l *lane) mover { return l.atOnce }
	if wanted(twoThousand) {
		burst(twoThousand, many, oneByOne).run(lanes, r)
	}
	if wanted(addresses) { // what the host's own kernel takes before any daemon can know of the last address
		for range scaled(9) {
			start := time.Now()
			floor.loopback(true, many)
			r.add(zapiFloor, addresses, milliseconds(time.Since(start)))
			floor.loopback(false, many)
		}
	}
	if wanted(twoThousandAtOnce) {
		// The addresses wait on a loopback that is down.
		addThenRemove := func(add, remove func(*lane) mover) {
			for _, l := range lanes {
				l.time(add(l), true, many)
			}
			time.Sleep(calm / 4)
			for _, l := range lanes {
				l.time(remove(l), false, many)
			}
		}
		addThenRemove(oneByOne, atOnce)
		burst(twoThousandAtOnce, many, atOnce).run(lanes, r)
		addThenRemove(atOnce, oneByOne)
	}
}

// weigh notes what the hosts' daemons cost at rest.
func weigh(lanes []*lane, r results) {
	time.Sleep(calm)
	meters := map[*lane]meter{}
	for _, l := range lanes {
		meters[l] = startMeter(l.speaker.processes...)
	}
	time.Sleep(6 * time.Second)
	for l, m := range meters {
		_, wakeups := m.read()
		r.add(l.name, hostWakeups, wakeups)
		r.add(l.name, hostMemory, privateMemory(l.speaker.processes...))
	}
}
