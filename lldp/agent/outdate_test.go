package agent_test

import (
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
)

func TestAReplacedDatabaseCountsForAtMostOneTTL(t *testing.T) {
	for cause, extensions := range map[agent.Cause]int{agent.CauseUnfetched: 2, agent.CauseTooLarge: 20} {
		// A sender that keeps changing its database gains no time by that.
		for name, restless := range map[string]bool{"steady": false, "restless": true} {
			t.Run(string(cause)+"/"+name, func(t *testing.T) {
				s, host, router := pair(t, database(1, 1))
				router.configure(func(s *agent.Settings) { s.MaxNeighborBytes = 2000 })
				ttl := time.Duration(router.Neighbors()[0].Neighbor.TTL) * second
				s.drop(func(f *sent) bool { return cause == agent.CauseUnfetched && f.Kind == lldp.Extension })
				host.Advertise(database(2, extensions))
				s.run(ttl / 2)
				expect(t, "kept after half a TTL", router.holds(database(1, 1)), true)
				if restless {
					host.Advertise(database(3, extensions))
				}
				s.run(ttl / 2)
				expect(t, "last change", router.changes[len(router.changes)-1], agent.Change{MSAP: host.settings.MSAP, Cause: cause})
				s.run(2 * ttl)
				expect(t, "reason", router.Neighbors()[0].Unusable, cause)
				expect(t, "ageouts", router.Counters().Ageouts, 0)

				s.drop(func(*sent) bool { return false })
				if cause == agent.CauseTooLarge {
					host.Advertise(database(4, 2))
				}
				s.run(ttl)
				latest := map[bool]int{false: 2, true: 3}[restless]
				if cause == agent.CauseTooLarge {
					latest = 4
				}
				expect(t, "recovered", router.holds(database(latest, 2)), true)
				expect(t, "reason afterwards", router.Neighbors()[0].Unusable, "")
			})
		}
	}
}
