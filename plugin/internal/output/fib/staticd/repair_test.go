package staticd

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// repairBench is a bench with the real auditor, whose kernel has what the test says.
type repairBench struct {
	*bench
	*auditor
	// committed are the steps of each commit, and times are when each ended. The bench's lock guards both.
	committed [][]step
	times     []time.Time
}

func onRepairBench(t *testing.T, test func(*repairBench)) {
	onBench(t, func(b *bench) {
		r := &repairBench{bench: b, auditor: newAuditor(b.backend.table, b.backend.log)}
		r.relist = func() error { return nil }
		b.startWith(r, r)
		test(r)
	})
}

func (r *repairBench) commit(steps []step) (time.Duration, error) {
	locked, err := r.bench.commit(steps)
	if err == nil {
		r.with(func() { r.committed, r.times = append(r.committed, steps), append(r.times, time.Now()) })
	}
	return locked, err
}

func (r *repairBench) forget(key model.Key)         { r.auditor.forget(key) }
func (r *repairBench) nextRepair() time.Time        { return r.auditor.nextRepair() }
func (r *repairBench) rescheduled() <-chan struct{} { return r.auditor.rescheduled() }
func (r *repairBench) overdue() []lostRoute         { return r.auditor.overdue() }
func (r *repairBench) attempted(lost []lostRoute)   { r.auditor.attempted(lost) }

// configured checks the route at once, as an auditor that follows a real kernel does.
func (r *repairBench) configured(key model.Key, route *model.Route, omitted []model.HopStatus) {
	r.auditor.configured(key, route, omitted)
	r.auditor.mu.Lock()
	defer r.auditor.mu.Unlock()
	r.check(key.Destination())
}

// kernelHas tells the mirror that route n has these gateways, or with none that it is gone.
func (r *repairBench) kernelHas(n int, gateways ...string) {
	r.auditor.mu.Lock()
	defer r.auditor.mu.Unlock()
	r.notify(n, gateways...)
}

func (r *repairBench) notify(n int, gateways ...string) {
	const zebraStatic, zebraMetric = 196, 20
	route := model.KernelRoute{Prefix: to(n).Prefix, Table: unix.RT_TABLE_MAIN, Protocol: zebraStatic, Metric: zebraMetric}
	message := rtnl.Message{Type: unix.RTM_DELROUTE}
	for _, gateway := range gateways {
		message.Type, route.Hops = unix.RTM_NEWROUTE, append(route.Hops, model.KernelHop{Index: 1, Gateway: netip.MustParseAddr(gateway)})
	}
	message.Body = rtnl.AppendRoute(nil, route)
	r.kernel.Apply(message)
}

// announce desires route n, and waits until it is committed.
func (r *repairBench) announce(n int, gateways ...string) {
	route := via("swp1", gateways...)
	for i := range route.NextHops {
		route.NextHops[i].Index = 1
	}
	r.set(n, route)
	r.pass(time.Second)
}

// during returns the commits that are made while some time passes.
func (r *repairBench) during(d time.Duration) (commits [][]step, times []time.Time) {
	r.with(func() { r.committed, r.times = nil, nil })
	r.pass(d)
	r.with(func() { commits, times = r.committed, r.times })
	return commits, times
}

func (r *repairBench) expectCommits(d time.Duration, want int) {
	r.t.Helper()
	if commits, _ := r.during(d); len(commits) != want {
		r.t.Errorf("%d commits in %v, want %d", len(commits), d, want)
	}
}

func TestRepairRemovesOnlyWhatTheKernelLacks(t *testing.T) {
	for name, c := range map[string]struct {
		left []string
		kept []entry
	}{
		"the route":    {},
		"one next hop": {[]string{gateway}, []entry{ourEntry}},
	} {
		t.Run(name, func(t *testing.T) {
			onRepairBench(t, func(r *repairBench) {
				for n := range 2 {
					r.announce(n, gateway, gateway2)
					r.kernelHas(n, gateway, gateway2)
				}
				r.kernelHas(1, c.left...)
				commits, times := r.during(time.Second)
				if len(commits) != 2 || len(commits[0]) != 1 || !slices.Equal(commits[0][0].want, c.kept) || times[1].Sub(times[0]) < removalTime {
					r.t.Fatalf("the commits were %v, at %v", commits, times)
				}
				r.expect(1, ourEntry, static(gateway2, 15, 42, 0))
				r.kernelHas(1, gateway, gateway2)
				r.expectCommits(time.Hour, 0)
			})
		})
	}
}

func TestWhatNeedsNoRepair(t *testing.T) {
	for name, then := range map[string]func(*repairBench){
		"FRR restores it":                  func(r *repairBench) { r.pass(afterLoss / 2); r.kernelHas(1, gateway) },
		"another static route replaces it": func(r *repairBench) { r.kernelHas(1, gateway2) },
		"only the mirror lacked it": func(r *repairBench) {
			r.auditor.mu.Lock()
			defer r.auditor.mu.Unlock()
			r.relist = func() error { r.notify(1, gateway); return nil }
		},
		"it returns under the operator's lock": func(r *repairBench) {
			r.with(func() { r.locked = true })
			r.pass(time.Minute)
			r.kernelHas(1, gateway)
			r.with(func() { r.locked = false })
		},
	} {
		t.Run(name, func(t *testing.T) {
			onRepairBench(t, func(r *repairBench) {
				r.announce(1, gateway)
				r.kernelHas(1, gateway)
				r.kernelHas(1)
				then(r)
				r.expectCommits(time.Hour, 0)
			})
		})
	}
}

func TestOperatorsLockUsesUpNoRepairs(t *testing.T) {
	onRepairBench(t, func(r *repairBench) {
		r.announce(1, gateway)
		r.with(func() { r.locked = true })
		r.pass(time.Hour)
		r.with(func() { r.locked = false })
		r.expectCommits(time.Hour, 2*maxRepairs)
	})
}

func TestRepairsThatDoNotHelpEnd(t *testing.T) {
	onRepairBench(t, func(r *repairBench) {
		r.announce(1, gateway, gateway2)
		r.kernelHas(1, gateway)
		r.expectCommits(installTime-2*time.Second, 0)
		r.expectCommits(7*time.Minute, 2*maxRepairs)
		r.expectCommits(time.Hour, 0)
		r.expect(1, ourEntry, static(gateway2, 15, 42, 0))

		r.kernelHas(1) // a further loss
		r.expectCommits(time.Second, 2)
	})
}

func TestRepairsLeaveTheLockFree(t *testing.T) {
	onRepairBench(t, func(r *repairBench) {
		const routes, span = 200, 5 * time.Minute
		for n := range routes { // each falls due at other times
			r.announce(n, gateway)
		}
		commits, _ := r.during(span)
		if share := float64(time.Duration(len(commits))*lockTime) / float64(span); share == 0 || share > 0.005 {
			r.t.Errorf("the lock was held for %.2f%% of the time", 100*share)
		}
		r.pass(span)
		r.expectCommits(time.Hour, 0)
	})
}

func TestLargeRepairIsMadeInBatches(t *testing.T) {
	onRepairBench(t, func(r *repairBench) {
		const routes = 2*maxBatch + 1
		for n := range routes {
			r.set(n, plain)
		}
		r.pass(time.Second)
		commits, _ := r.during(time.Minute)
		repaired := map[destination]bool{}
		for _, steps := range commits {
			if len(steps) > maxBatch {
				r.t.Errorf("a commit has %d steps", len(steps))
			}
			for _, s := range steps {
				repaired[s.to] = true
			}
		}
		if len(repaired) != routes {
			r.t.Errorf("%d of %d routes were repaired in a minute", len(repaired), routes)
		}
	})
}
