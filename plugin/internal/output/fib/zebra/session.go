package zebra

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"
	"unique"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/zebra"
)

// session is one connection to zebra.
type session struct {
	*Backend
	client *zebra.Client
	events chan zebra.Event // closed when reading fails
	failed error            // why; valid once events is closed
	done   chan struct{}
	close  func()

	// vrfs maps zebra's IDs to our keys' VRFs, for those that routes were sent in.
	vrfs map[zebra.VRF]unique.Handle[model.VRF]
	// graceful are the VRFs with graceful restart enabled.
	graceful map[zebra.VRF]bool
	unswept  []zebra.VRF
	// barriers is how many are on their way. The first is the answer to Hello.
	barriers int
	audit    *auditor
	retries  fib.Retries
	refusals map[model.Key]uint32
	batch    []model.Change
	adoption adoption
}

func newSession(b *Backend, client *zebra.Client) *session {
	s := &session{
		Backend: b, client: client, barriers: 1,
		events:   make(chan zebra.Event, 1024),
		done:     make(chan struct{}),
		vrfs:     map[zebra.VRF]unique.Handle[model.VRF]{},
		graceful: map[zebra.VRF]bool{},
		refusals: map[model.Key]uint32{},
		audit:    newAuditor(b.table, b.routeType.Protocol(), client.MaxNextHops(), b.log),
		batch:    make([]model.Change, 0, 256),
	}
	s.close = sync.OnceFunc(func() {
		close(s.done)
		_ = client.Close()
	})
	go s.read()
	return s
}

func (s *session) read() {
	defer close(s.events)
	for {
		var event zebra.Event
		if event, s.failed = s.client.Receive(); s.failed != nil {
			return
		}
		select {
		case s.events <- event:
		case <-s.done:
			s.failed = errors.New("gave up waiting")
			return
		}
	}
}

// run returns nil when ctx ends, or when it is time to reconnect for the sweep.
//
// zebra sweeps only routes from before the second in which a connection ended,
// so those of an earlier run's last second would stay for ever. A resumed run
// therefore ends one connection itself, and sweeps in the next, unless it keepsStale.
func (s *session) run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { s.abandonAfter(ctx) })()
	defer s.startAudit(ctx)()
	s.enableRestart(0)
	if err := s.adopt(ctx); err != nil {
		return err
	}
	var sweep <-chan time.Time
	if s.resuming {
		sweep = time.After(fib.SweepDelay)
	} else {
		s.removeUnclaimed()
	}
	s.table.SetOutage("")
	s.resendAll()
	s.link.Up("detected ZAPI dialect: FRR " + s.client.Releases())
	for {
		if err := s.send(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			// At a stop, hanging up removes all routes in one step. Removals sent before that would
			// have other daemons replace the routes just as zebra drops their changes.
			if !fib.Restarting(ctx) {
				return nil
			}
			return s.send()
		case <-s.table.Wake():
		case <-s.retries.Due():
			s.retries.Resend(s.table)
		case <-s.audit.due.C:
			for _, key := range s.audit.repair() {
				s.client.DeleteRoute(zebra.VRF(key.VRF.Value().Index), key.Prefix)
			}
		case event, ok := <-s.events:
			if !ok {
				return s.failed
			}
			s.handle(event)
		case <-sweep:
			reconnect := !s.keepsStale()
			if s.resuming = false; reconnect {
				return s.settle()
			}
			s.removeUnclaimed()
		}
	}
}

// startAudit returns once the auditor knows the kernel's routes.
func (s *session) startAudit(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	listed := make(chan struct{})
	var tasks sync.WaitGroup
	tasks.Go(func() { s.audit.follow(ctx, sync.OnceFunc(func() { close(listed) })) })
	tasks.Go(func() { s.audit.watchPlaceholders(ctx) })
	select {
	case <-listed:
	case <-ctx.Done():
	}
	return func() {
		cancel()
		tasks.Wait()
	}
}

// abandonAfter frees a session that is stuck writing to a frozen zebra once ctx has ended.
func (s *session) abandonAfter(ctx context.Context) {
	wait := fib.StopTimeout / 2
	if fib.Restarting(ctx) {
		wait = handOver
	}
	select {
	case <-s.done:
	case <-time.After(wait):
		s.close()
	}
}

// send writes all that is queued.
func (s *session) send() error {
	for {
		for len(s.events) > 0 {
			s.handle(<-s.events)
		}
		changes := s.table.Take(s.batch)
		for _, change := range changes {
			s.queue(change)
		}
		last := len(changes) < cap(changes)
		if last && !s.resuming {
			for _, vrf := range s.unswept {
				s.client.SweepStaleRoutes(vrf)
			}
			s.unswept = nil
			s.swept()
		}
		if err := s.client.Flush(); err != nil || last {
			return err
		}
	}
}

func (s *session) queue(change model.Change) {
	vrf := zebra.VRF(change.Key.VRF.Value().Index)
	if _, known := s.vrfs[vrf]; !known || change.Route != nil { // see key
		s.vrfs[vrf] = change.Key.VRF
	}
	r, repairs := s.audit.prepare(change)
	if s.adoption.take(change) {
		s.audit.confirm(change.Key)
		return
	}
	if r == nil {
		if len(s.removing) >= maxRemoving {
			clear(s.removing)
		}
		s.removing[change.Key] = struct{}{}
		delete(s.refusals, change.Key)
		s.client.DeleteRoute(vrf, change.Key.Prefix)
		return
	}
	s.forgetRemoval(change.Key)
	route := zebraRoute(change.Key, r, repairs, make([]zebra.NextHop, 0, 8))
	route.Refusals = s.refusals[change.Key]
	s.client.AddRoute(route)
}

// forgetRemoval starts a new map after the last, since an emptied one keeps the memory of its largest burst.
func (s *session) forgetRemoval(key model.Key) {
	if _, sent := s.removing[key]; sent && len(s.removing) == 1 {
		s.removing = map[model.Key]struct{}{}
	}
	delete(s.removing, key)
}

// zebraRoute puts the next hops into buffer, if they fit. A repair counts as a flap, so that FRR 8.4 makes a new group.
func zebraRoute(key model.Key, r *model.Route, repairs uint32, buffer []zebra.NextHop) zebra.Route {
	for _, hop := range r.NextHops {
		buffer = append(buffer, zebra.NextHop{Gateway: hop.Addr, Interface: hop.Index, OnLink: hop.OnLink, Flaps: hop.Flaps})
	}
	buffer[0].Flaps += repairs
	return zebra.Route{VRF: zebra.VRF(key.VRF.Value().Index), Prefix: key.Prefix, NextHops: buffer, Distance: r.Distance, Metric: r.Metric, Tag: r.Tag}
}

// resendAll queues every route, and every removal that zebra has not confirmed.
func (s *session) resendAll() {
	s.table.Inherit(slices.Collect(maps.Keys(s.removing)))
	s.removing = map[model.Key]struct{}{}
	s.table.Resend(func(model.Key, *model.Route) bool { return true })
}

func (s *session) handle(event zebra.Event) {
	switch e := event.(type) {
	case zebra.RouteNotice:
		s.notice(s.key(e.VRF, e.Prefix), e.Result)
	case zebra.ListedRoute:
		s.adoption.listed = append(s.adoption.listed, e)
	case zebra.InterfaceChanged:
		s.retries.Hurry()
		s.audit.hurry(e.Index)
	case zebra.ChangesLost:
		s.resendAll()
	case zebra.BarrierPassed:
		s.barriers--
	case zebra.VRFDeleted:
		if s.graceful[e.VRF] { // left on, it would outlive the VRF and keep all our routes at a stop
			delete(s.graceful, e.VRF)
			s.unswept = slices.DeleteFunc(s.unswept, func(vrf zebra.VRF) bool { return vrf == e.VRF })
			s.client.DisableGracefulRestart(e.VRF)
		}
	case zebra.VRFAdded:
		if !s.graceful[e.VRF] {
			s.enableRestart(e.VRF)
			s.table.Resend(func(key model.Key, _ *model.Route) bool { return key.VRF.Value().Index == int(e.VRF) })
		}
	}
}

// key names a route that zebra speaks of. Where no route was sent in its VRF, only the index is known.
func (s *session) key(vrf zebra.VRF, prefix netip.Prefix) model.Key {
	handle, known := s.vrfs[vrf]
	if !known {
		handle = unique.Make(model.VRF{Index: int(vrf)})
	}
	return model.Key{VRF: handle, Prefix: prefix}
}

func (s *session) enableRestart(vrf zebra.VRF) {
	s.graceful[vrf], s.unswept = true, append(s.unswept, vrf)
	s.client.EnableGracefulRestart(vrf, staleTime)
}

func (s *session) notice(key model.Key, result zebra.Result) {
	s.retries.Remove(key)
	s.audit.notices.Add(1)
	if result == zebra.Removed {
		s.forgetRemoval(key)
		if repair, unusable := s.audit.expectsRemoval(key); unusable {
			return
		} else if repair {
			s.table.ResendKey(key)
			return
		}
	}
	switch result {
	case zebra.Installed:
		if s.refusals[key] > 0 {
			delete(s.refusals, key)
			s.retries.Succeeded()
		}
		if !s.audit.confirm(key) {
			s.removeIfUnwanted(key)
		}
	case zebra.Displaced:
		s.audit.retract(key, model.Status{State: model.Standby, Reason: "zebra prefers another protocol's route"})
	case zebra.InstallFailed, zebra.Removed:
		// A removal that we did not ask for is another client of our type leaving.
		if s.audit.retract(key, model.Status{Reason: "zebra has not installed it: its next hop is inactive, or the kernel refused it"}) {
			s.retries.Add(key)
			s.refusals[key]++
		}
	}
}

// removeIfUnwanted is for an earlier run's route that zebra installs only now, when a better one has left.
func (s *session) removeIfUnwanted(key model.Key) {
	if _, sent := s.removing[key]; !sent && !s.resuming && s.table.Desired(key) == nil {
		s.table.Inherit([]model.Key{key})
	}
}

// settle waits until zebra has handled all that was sent.
func (s *session) settle() error {
	s.barriers++
	s.client.Barrier()
	if err := s.client.Flush(); err != nil {
		return err
	}
	for s.barriers > 0 {
		event, ok := <-s.events
		if !ok {
			return s.failed
		}
		s.handle(event)
	}
	return nil
}
