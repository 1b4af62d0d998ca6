package staticd

import (
	"context"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unique"

	"lldproute/frr/mgmtd"
	"lldproute/frr/northbound"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
)

const lockTime = 10 * time.Millisecond

var ours = Ownership{Distances: []uint8{15}, Tags: []uint32{42}}

// bench runs a session in virtual time, and is its client and its confirmer.
type bench struct {
	t       *testing.T
	backend *Backend
	release traits
	stop    func()

	mu sync.Mutex
	// config is what mgmtd shows, and staticd is what staticd has been told.
	config, staticd configuration
	locked          bool
	// amnesia makes mgmtd forget the next commit.
	amnesia        bool
	reads, commits int
	omitted        map[model.Key][]model.HopStatus
	statuses       map[model.Key]model.Status
}

func onBench(t *testing.T, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{
			t: t, release: traits{relayed: true, poll: 5 * time.Second}, config: configuration{}, staticd: configuration{},
			omitted: map[model.Key][]model.HopStatus{}, statuses: map[model.Key]model.Status{},
			backend: New(Target{}, ours, fib.NewTable(), false, slog.New(slog.DiscardHandler)), stop: func() {},
		}
		defer func() { b.stop() }()
		test(b)
	})
}

func (b *bench) start() { b.startWith(b, b) }

func (b *bench) startWith(c client, audit confirmer) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if err := newSession(b.backend, c, audit).run(ctx); err != nil {
			b.t.Error(err)
		}
	})
	b.stop = func() { cancel(); running.Wait() }
	synctest.Wait()
}

func (b *bench) traits() traits        { return b.release }
func (b *bench) lost() <-chan struct{} { return nil }
func (b *bench) close()                {}
func (b *bench) forget(key model.Key)  { b.with(func() { delete(b.omitted, key) }) }

// The bench's own confirmer loses no route.
func (b *bench) nextRepair() time.Time        { return time.Time{} }
func (b *bench) rescheduled() <-chan struct{} { return nil }
func (b *bench) overdue() []lostRoute         { return nil }
func (b *bench) attempted([]lostRoute)        {}

func (b *bench) configured(key model.Key, route *model.Route, omitted []model.HopStatus) {
	b.with(func() { b.omitted[key] = omitted })
	b.backend.table.Correct(key, route, model.Status{State: model.Installed}, omitted)
}

func (b *bench) with(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *bench) read() (c configuration, _ error) {
	b.with(func() { b.reads++; c = maps.Clone(b.config) })
	return c, nil
}

// commit refuses the interface "reject". Like mgmtd, it tells staticd only of what differs from its own copy.
func (b *bench) commit(steps []step) (time.Duration, error) {
	var locked bool
	if b.with(func() { locked = b.locked }); locked {
		return 0, mgmtd.ErrLocked
	}
	time.Sleep(lockTime)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.commits++
	if slices.ContainsFunc(steps, func(s step) bool { return len(s.want) > 0 && s.want[0].hop.Interface == "reject" }) {
		return lockTime, northbound.Refusal("a keyword")
	}
	for _, s := range steps {
		had := b.config[s.to]
		gone := func(e entry) bool { return ours.owns(e) && slices.Contains(had, e) || slices.Contains(s.want, e) }
		b.staticd.replace(s.to, gone, s.want)
		if !b.amnesia {
			b.config.replace(s.to, gone, s.want)
		}
	}
	b.amnesia = false
	return lockTime, nil
}

func (c configuration) replace(to destination, gone func(entry) bool, added []entry) {
	if c[to] = append(slices.DeleteFunc(slices.Clone(c[to]), gone), added...); len(c[to]) == 0 {
		delete(c, to)
	}
}

func (b *bench) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (b *bench) set(n int, route *model.Route) {
	b.backend.table.Apply([]model.Change{{Key: key(n), Route: route}}, time.Time{})
}

func (b *bench) status(n int) model.Status {
	for _, r := range b.backend.table.TakeReports().Reports {
		b.statuses[r.Key] = r.Status
	}
	return b.statuses[key(n)]
}

func (b *bench) expect(n int, want ...entry) {
	b.t.Helper()
	b.with(func() {
		if got := b.config[to(n)]; !slices.Equal(got, want) {
			b.t.Errorf("route %d is %v, want %v", n, got, want)
		}
	})
}

func to(n int) destination {
	return destination{VRF: "default", Prefix: model.HostRoute(netip.AddrFrom4([4]byte{10, 64, byte(n >> 8), byte(n)}))}
}

func key(n int) model.Key { return model.Key{VRF: unique.Make(model.VRF{}), Prefix: to(n).Prefix} }

func via(iface string, gateways ...string) *model.Route {
	r := &model.Route{Distance: 15, Tag: 42, Metric: 7}
	for _, gateway := range gateways {
		r.NextHops = append(r.NextHops, model.NextHop{Addr: netip.MustParseAddr(gateway), Interface: iface})
	}
	return r
}

func static(gateway string, distance uint8, tag, metric uint32) entry {
	return entry{distance: distance, tag: tag, metric: metric, hop: northbound.Via("default", netip.MustParseAddr(gateway), "swp1", false)}
}
