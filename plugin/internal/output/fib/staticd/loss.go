package staticd

import (
	"slices"
	"time"

	"lldproute/plugin/internal/model"
)

const (
	// afterLoss is how long FRR gets to restore a route by itself, and the core to withdraw one whose port is down.
	afterLoss = 250 * time.Millisecond
	// installTime is how long FRR gets to install what it has just been given.
	installTime = 5 * time.Second
	// A repair that does not help is repeated after firstRetry, and then after 4 times as long each time.
	firstRetry = time.Second
	// maxRepairs ends the attempts, after about 6 minutes. FRR is then keeping the route out on purpose,
	// for a better route or an inactive next hop, and installs it by itself when that changes.
	maxRepairs = 6
)

// loss is a configured route that the kernel lacks, wholly or in part.
type loss struct {
	missing  []model.NextHop
	repairs  int
	repaired time.Time // when the last repair was made
	due      time.Time
}

// lostRoute is a route that is due for a repair of its missing next hops.
type lostRoute struct {
	model.Change
	missing []model.NextHop
}

// missing returns the next hops that a repair could bring back. There are none if the
// kernel's route has a next hop that is not ours: FRR has then chosen another static route.
func (r configuredRoute) missing(have []model.KernelHop) (hops []model.NextHop) {
	for _, h := range have {
		if !slices.ContainsFunc(r.Route.NextHops, func(hop model.NextHop) bool { return matches(hop, h) }) {
			return nil
		}
	}
	for _, hop := range r.Route.NextHops {
		if r.lacks(hop, have) {
			hops = append(hops, hop)
		}
	}
	return hops
}

// noteMissing opens, updates or closes a route's loss.
func (a *auditor) noteMissing(to model.Destination, r configuredRoute, missing []model.NextHop) {
	if len(missing) == 0 {
		a.losses.Delete(to)
		return
	}
	l, now := a.losses.Get(to), time.Now()
	// A further loss starts the count afresh, unless our own repair may have caused it.
	if len(missing) > len(l.missing) && now.Sub(l.repaired) > installTime {
		l = loss{due: latest(now.Add(afterLoss), r.settled)}
		a.arm(l.due)
	}
	l.missing = missing
	a.losses.Set(to, l)
}

func (a *auditor) arm(due time.Time) {
	if a.firstDue.IsZero() || due.Before(a.firstDue) {
		a.firstDue = due
		select {
		case a.armed <- struct{}{}:
		default:
		}
	}
}

func (a *auditor) rescheduled() <-chan struct{} { return a.armed }

func (a *auditor) nextRepair() time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.firstDue
}

// overdue lists the kernel's routes first, since the mirror can lack a route that carries traffic.
func (a *auditor) overdue() []lostRoute {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	if len(a.dueAt(now)) == 0 {
		return nil
	}
	if err := a.relist(); err != nil {
		a.log.Error("cannot list the kernel's routes, so none is put back; trying again", "error", err)
		return nil
	}
	return a.dueAt(now)
}

// dueAt returns the routes that are due by then, and brings firstDue up to date.
func (a *auditor) dueAt(now time.Time) (lost []lostRoute) {
	a.firstDue = time.Time{}
	for to, l := range a.losses.All() {
		if l.repairs == maxRepairs {
			continue
		}
		if a.firstDue.IsZero() || l.due.Before(a.firstDue) {
			a.firstDue = l.due
		}
		// Losses that began together share a repair, although they were noted one by one.
		if l.due.Before(now.Add(afterLoss / 2)) {
			lost = append(lost, lostRoute{a.routes.Get(to).Change, l.missing})
		}
	}
	return lost
}

func (a *auditor) attempted(routes []lostRoute) {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now()
	for _, route := range routes {
		to := route.Key.Destination()
		if l := a.losses.Get(to); l.missing != nil {
			a.losses.Set(to, loss{missing: l.missing, repairs: l.repairs + 1, repaired: now, due: now.Add(firstRetry << (2 * l.repairs))})
		}
	}
	a.dueAt(now)
}
