package core_test

import (
	"strings"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core/sim"
)

// These scenarios show that what is kept on trust has an age limit.

func TestUnusableDatabaseKeepsItsRoutesForOneTTL(t *testing.T) {
	for reason, keys := range map[string]string{"cannot be fetched": "", "max_neighbor_bytes": "max_neighbor_bytes = 2000\n"} {
		t.Run(reason, func(t *testing.T) {
			r := newRack(t, sim.Leaf+keys)
			host := r.host(sim.Host + shortTTL + sim.Prefixes(service))
			host.Link("eth0").Cable().Drop = func(_ *sim.Link, frame lldp.Frame) bool {
				return keys == "" && sim.Captured{Frame: frame}.PDU().Kind == lldp.Extension
			}
			host.Announce(many(300)...)
			r.Run(time.Second)
			r.leaf.WantKept(service)
			r.Run(2 * time.Second)
			r.leaf.WantRoutes()
			r.leaf.WantLog(reason)
			got := r.leaf.Machine().Neighbors()[0].Reason
			r.want(strings.Contains(got, reason), "the neighbour's reason is %q", got)

			host.Withdraw(many(300)...)
			r.settle()
			r.leaf.WantRoutes(service + " swp1")
		})
	}
}

func TestOldVerdictIsNotBelieved(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + shortTTL + sim.Checked(service))
	host.Crash()
	r.Run(10 * time.Second)
	host.SetHealthy(service, false)
	host.CheckDelay = 900 * time.Millisecond
	host.Start()
	r.Throughout(time.Minute, "the dead service has no route", func() bool { return r.leaf.Route(service) == nil })
	host.WantLog("too old")
}

func TestFreshVerdictIsBelievedHoweverLongAgoItWasReached(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + shortTTL + sim.Checked(service))
	r.Run(time.Minute)
	host.CheckDelay = 900 * time.Millisecond
	host.Crash()
	host.Start()
	r.Run(time.Minute)
	r.leaf.WantKept(service)
}

func TestRestoredFRRFactsAge(t *testing.T) {
	r, a, b := routers(t)
	a.FRR.SetRouterID("")
	a.FRR.SetSpeakers(nil)
	a.Restart()
	r.Throughout(4*time.Minute, "b has its peer", func() bool { return len(b.Peers) == 1 && knows(b, "10.0.0.1") })
	r.Run(2 * time.Minute)
	r.want(len(b.Peers) == 0 && !knows(b, "10.0.0.1"), "peers %v, nodes %v", b.Peers, b.Graph.Nodes)
}

func TestRestoredNeighborAgesOut(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + shortTTL + sim.Prefixes(service)).Crash()
	r.leaf.Restart()
	r.Run(2 * time.Second)
	r.leaf.WantKept(service)
	r.Run(2 * time.Second)
	r.leaf.WantRoutes()
}

func TestNeighborIsNotRestoredAfterAFlap(t *testing.T) {
	r := newRack(t, sim.Leaf)
	r.host(sim.Host + sim.Prefixes(service)).Crash()
	r.leaf.Leave()
	flap(r.leaf.Link("swp1"))
	r.leaf.Start()
	r.Run(sim.SweepDelay + time.Second)
	r.leaf.WantNeighbors()
	r.leaf.WantRoutes()
}
