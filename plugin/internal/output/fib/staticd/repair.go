package staticd

import (
	"errors"
	"slices"
	"time"

	"lldproute/frr/mgmtd"
	"lldproute/frr/northbound"
	"lldproute/plugin/internal/model"
)

const (
	// removalTime parts a removal from the addition that follows. The zebra of FRR 10.7
	// takes the two for no change if they come together, and leaves the kernel as it is.
	removalTime = 100 * time.Millisecond
	// leastRepairGap is the least time between repairs, of whichever routes.
	leastRepairGap = time.Second
)

// repairDue returns when to call repair, or zero if nothing is lost.
func (s *session) repairDue() time.Time {
	due := s.audit.nextRepair()
	if due.IsZero() {
		return due
	}
	return latest(due, latest(s.repairsResume, s.pace.rested()))
}

// repair removes from the configuration the next hops that the kernel has lost, and reports whether it
// has tried to. The next plan adds them again, which is the only way to have staticd send zebra a route anew.
// A next hop that the kernel has is never removed.
func (s *session) repair() (tried bool, err error) {
	s.repairsResume = time.Now().Add(leastRepairGap)
	lost := s.audit.overdue()
	lost = lost[:min(len(lost), maxBatch)]
	steps := s.planRepair(lost)
	if len(steps) == 0 {
		s.audit.attempted(lost)
		return false, nil
	}
	locked, err := s.client.commit(steps)
	if errors.Is(err, mgmtd.ErrLocked) {
		return false, nil
	}
	s.pace.noteCommit(time.Now(), locked)
	s.repairsResume = latest(time.Now().Add(leastRepairGap), s.pace.longRested())
	switch reason, refused := errors.AsType[northbound.Refusal](err); {
	case err == nil:
		s.log.Info("the kernel lacks routes that staticd has; configuring them again", "routes", len(steps))
	case refused:
		s.log.Warn("FRR refused the repair of routes that the kernel lacks", "routes", len(steps), "reason", string(reason))
	case errors.Is(err, northbound.ErrChanged):
		return false, s.read()
	default:
		return false, err
	}
	s.audit.attempted(lost)
	return true, s.read()
}

// planRepair leaves out the routes that are about to change anyway.
func (s *session) planRepair(lost []lostRoute) (steps []step) {
	for _, l := range lost {
		to := destinationOf(l.Key)
		want, _, err := s.fit(to, l.Route)
		if err != nil || s.desired[to].Route != l.Route || !s.has(to, want) {
			continue
		}
		steps = append(steps, step{to, slices.DeleteFunc(want, func(e entry) bool {
			return slices.ContainsFunc(l.missing, func(hop model.NextHop) bool {
				return e.sameHop(entry{hop: northbound.Via(to.VRF, hop.Addr, hop.Interface, hop.OnLink)})
			})
		})})
	}
	return steps
}
