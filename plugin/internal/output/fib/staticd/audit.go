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

	mu     sync.Mutex
	kernel *mirror.Mirror
	routes model.DestinationMap[configuredRoute]
}

// configuredRoute is a route that is in staticd's configuration, but for the omitted next hops.
type configuredRoute struct {
	model.Change
	omitted []model.HopStatus
}

var (
	notInKernel = model.Status{Reason: "staticd has it, but the kernel does not; see show ip route for a better route or an inactive next hop"}
	hopMissing  = model.Status{Reason: "staticd has this next hop, but the kernel's route does not"}
)

func newAuditor(table *fib.Table, log *slog.Logger) *auditor {
	a := &auditor{table: table, log: log}
	a.kernel = mirror.NewMirror((&config.Routes{Backend: config.BackendNorthbound}).KernelProtocol(), a.check)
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
	a.routes.Set(key.Destination(), configuredRoute{model.Change{Key: key, Route: route}, omitted})
	if a.kernel.Following() { // or else the next listing checks it
		a.check(key.Destination())
	}
}

// forget is for a route that is removed or refused.
func (a *auditor) forget(key model.Key) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.routes.Delete(key.Destination())
}

func (a *auditor) check(to model.Destination) {
	if r := a.routes.Get(to); r.Route != nil {
		status, exceptions := r.compare(a.kernel.Hops(to))
		a.table.Correct(r.Key, r.Route, status, exceptions)
	}
}

func (r configuredRoute) compare(have []model.KernelHop) (model.Status, []model.HopStatus) {
	exceptions := slices.Clone(r.omitted)
	for _, hop := range r.Route.NextHops {
		omitted := slices.ContainsFunc(r.omitted, func(o model.HopStatus) bool { return o.Hop == hop })
		if !omitted && !slices.ContainsFunc(have, func(h model.KernelHop) bool { return h.Index == hop.Index && h.Gateway == hop.Addr }) {
			exceptions = append(exceptions, model.HopStatus{Hop: hop, Status: hopMissing})
		}
	}
	if len(exceptions) == len(r.Route.NextHops) {
		return notInKernel, r.omitted
	}
	return model.Status{State: model.Installed}, exceptions
}
