package staticd

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/mirror"
	"lldproute/plugin/internal/support/retry"
)

// auditor reports a route installed only while the kernel has it. FRR takes a static route whether it can install it or not.
type auditor struct {
	table *fib.Table
	log   *slog.Logger
	// armed receives when firstDue has come forward.
	armed chan struct{}

	mu     sync.Mutex
	kernel *mirror.Mirror
	// relist brings the mirror up to date, whatever notifications it has missed.
	relist func() error
	routes model.DestinationMap[configuredRoute]
	losses model.DestinationMap[loss]
	// firstDue is no later than the first repair, and zero if none is to come.
	firstDue time.Time
}

// configuredRoute is a route that is in staticd's configuration, but for the omitted next hops.
type configuredRoute struct {
	model.Change
	omitted []model.HopStatus
	// settled is when FRR has had time to install these next hops.
	settled time.Time
}

var (
	notInKernel = model.Status{Reason: "staticd has it, but the kernel does not; see show ip route for a better route or an inactive next hop"}
	hopMissing  = model.Status{Reason: "staticd has this next hop, but the kernel's route does not"}
)

func newAuditor(table *fib.Table, log *slog.Logger) *auditor {
	a := &auditor{table: table, log: log, armed: make(chan struct{}, 1)}
	a.kernel = mirror.NewMirror((&config.Routes{Backend: config.BackendNorthbound}).KernelProtocol(), a.check)
	a.relist = func() error {
		a.kernel.CatchUp()
		return a.kernel.Refresh(nil)
	}
	return a
}

// follow watches the kernel until ctx ends.
func (a *auditor) follow(ctx context.Context) {
	a.kernel.Follow(ctx, mirror.Follower{
		Lock: &a.mu, Log: a.log,
		AwaitCalm: func(ctx context.Context) { retry.Sleep(ctx, 100*time.Millisecond) },
		Listed: func() {
			for to := range a.routes.All() {
				a.check(to)
			}
		},
	})
}

// configured notes a route that staticd has. omitted are the next hops that staticd cannot take.
func (a *auditor) configured(key model.Key, route *model.Route, omitted []model.HopStatus) {
	a.mu.Lock()
	defer a.mu.Unlock()
	to := key.Destination()
	r := a.routes.Get(to)
	if r.Route == nil || !slices.Equal(r.Route.NextHops, route.NextHops) || !slices.Equal(r.omitted, omitted) {
		r.settled = time.Now().Add(installTime)
		a.losses.Delete(to)
	}
	a.routes.Set(to, configuredRoute{model.Change{Key: key, Route: route}, omitted, r.settled})
	if a.kernel.Following() { // or else the next listing checks it
		a.check(to)
	}
}

// forget is for a route that is removed or refused.
func (a *auditor) forget(key model.Key) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.routes.Delete(key.Destination())
	a.losses.Delete(key.Destination())
}

func (a *auditor) check(to model.Destination) {
	if r := a.routes.Get(to); r.Route != nil {
		have := a.kernel.Hops(to)
		status, exceptions := r.compare(have)
		a.table.Correct(r.Key, r.Route, status, exceptions)
		if status.State == model.Installed && len(exceptions) == len(r.omitted) {
			r.settled = time.Time{} // from now on, a missing next hop is a loss
			a.routes.Set(to, r)
		}
		a.noteMissing(to, r, r.missing(have))
	}
}

func (r configuredRoute) compare(have []model.KernelHop) (model.Status, []model.HopStatus) {
	exceptions := slices.Clone(r.omitted)
	for _, hop := range r.Route.NextHops {
		if r.lacks(hop, have) {
			exceptions = append(exceptions, model.HopStatus{Hop: hop, Status: hopMissing})
		}
	}
	if len(exceptions) == len(r.Route.NextHops) {
		return notInKernel, r.omitted
	}
	return model.Status{State: model.Installed}, exceptions
}

// lacks reports whether staticd has a next hop and the kernel does not.
func (r configuredRoute) lacks(hop model.NextHop, have []model.KernelHop) bool {
	return !slices.ContainsFunc(r.omitted, func(o model.HopStatus) bool { return o.Hop == hop }) &&
		!slices.ContainsFunc(have, func(h model.KernelHop) bool { return matches(hop, h) })
}

func matches(hop model.NextHop, h model.KernelHop) bool {
	return h.Index == hop.Index && h.Gateway == hop.Addr
}
