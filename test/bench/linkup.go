package main

import (
	"math/rand/v2"
	"slices"
	"time"
)

// linkUps times a route's return after the host's port has been down. The daemons keep running.
func linkUps(lanes []*lane, row string, r results) {
	prefixes := hostRoutes(1, 1)
	for round, turns := range rounds(lanes, scaled(9)) {
		time.Sleep(calm / 4) // a link that is up for only a millisecond would be a flap, which is not this row
		rest := calm / 4
		if round%4 == 0 {
			rest = settle // for a BGP speaker to get over the lost session
		} else {
			turns = slices.DeleteFunc(turns, func(l *lane) bool { return l.name == birdToBIRD }) // it takes seconds
		}
		for _, l := range turns {
			l.setLink(l.hostPort.Index, false)
			await(l.name+": the loss of the route", func() bool { return !l.hasRoute(prefixes[0]) })
		}
		time.Sleep(rest + rand.N(time.Second/2)) // out of step with the daemons' timers
		for _, l := range turns {
			time.Sleep(2 * pause)
			r.add(l.name, row, l.watch.time(true, prefixes, func() { l.setLink(l.hostPort.Index, true) }))
		}
	}
}
