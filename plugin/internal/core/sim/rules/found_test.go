package rules

import (
	"fmt"
	"testing"
	"time"

	"lldproute/plugin/internal/core/sim"
)

// These are inputs on which a rule has failed.

func TestRestartMovesAPrefixFromASourceToACheck(t *testing.T) {
	s := sim.New(t)
	leaf, host := s.Node("leaf", sim.Leaf), s.Node("host", sim.Host+"[[source]]\ninterface = 'lo'\n")
	s.Connect(leaf.Link("swp1"), host.Link("eth0"))
	host.Link("lo").AddAddress("10.64.0.1", "10.64.0.2")
	s.Run(time.Second)

	host.SetConfig(sim.Host + sim.Checked("10.64.0.1") + sim.Checked("10.64.0.2"))
	host.SetHealthy("10.64.0.2", false)
	host.CheckDelay = 500 * time.Millisecond
	host.Restart()
	s.Run(time.Second)
	leaf.WantKept("10.64.0.1")
	leaf.WantRoute("10.64.0.2")
}

// The places are saved as a list and the changes to it, which a restart must add up.
func TestPlacesOutlastARestartAfterManyChanges(t *testing.T) {
	for name, limit := range map[string]int{"few wait": 8, "most wait": 2} {
		t.Run(name, func(t *testing.T) {
			s := sim.New(t)
			leaf, host := s.Node("leaf", sim.Leaf+fmt.Sprintf("max_prefixes = %d\n", limit)), s.Node("host", sim.Host)
			s.Connect(leaf.Link("swp1"), host.Link("eth0"))
			const newest, standing = 200, 10
			for i := newest; i > 0; i-- { // downwards, so that the places are not simply those of the lowest
				host.Announce(rackPrefix(0, i))
				host.Withdraw(rackPrefix(0, i+standing))
				if s.Run(100 * time.Millisecond); i%45 == 0 {
					s.Mark()
					before := leaf.Routes()
					leaf.Restart()
					s.Run(5 * time.Second)
					leaf.WantKept()
					leaf.WantRoutes(before...)
				}
			}
		})
	}
}
