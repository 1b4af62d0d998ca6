// Package daemon wires the parts together. One goroutine, the loop, owns all
// state: frames, kernel events, timers and API calls reach it as functions.
// Outputs run beside it and converge on what it desires, so none can hold it up.
package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/logging"
)

// Daemon is a running lldproute.
type Daemon struct {
	version   string
	log       *logging.Log
	store     *state.Store
	start     time.Time
	table     *fib.Table
	announcer announcer

	work chan func()
	// ctx ends with the loop. Its cause tells a restart from a stop.
	ctx   context.Context
	stop  context.CancelCauseFunc
	tasks sync.WaitGroup

	// The rest belongs to the loop.
	cfg      *config.Config
	chassis  lldp.ChassisID
	hostname string
	net      *model.Network
	ports    map[int]*port // by ifindex
	due      []*port       // those with something to do
	local    announce.Database
	rib      *rib.RIB
	// ticking is whether a call of rib.Tick is on its way.
	ticking  bool
	backend  service[place, fib.Backend]
	placed   place // as on disk
	saver    *state.Saver
	watchers watchers
	trimmer  trimmer

	checks     map[netip.Prefix]*check
	verdicts   *state.Memory
	routeWatch service[string, runnerFunc]
	// upstream are the routes of [gateway] require_route that the kernel has.
	upstream map[model.Destination]bool
	// routesListed is whether the route watch, if there is one, has delivered its first listing.
	routesListed bool

	// kernelSIDs are the behaviours of the seg6local routes under our locators.
	kernelSIDs  map[model.Destination]uint16
	locatorTLVs map[netip.Prefix][]lldp.TLV

	frrRouterID   netip.Addr
	routerIDAsked bool
	routerIDWatch service[config.FRR, runnerFunc]
	bgp           peering
	observers     observers
	exports       exports
}

func newDaemon(version string, log *logging.Log, state *state.Store) *Daemon {
	d := &Daemon{
		version: version, log: log, store: state, start: time.Now(),
		table:       fib.NewTable(),
		work:        make(chan func(), 256),
		net:         model.NewNetwork(),
		ports:       map[int]*port{},
		kernelSIDs:  map[model.Destination]uint16{},
		locatorTLVs: map[netip.Prefix][]lldp.TLV{},
		checks:      map[netip.Prefix]*check{},
		upstream:    map[model.Destination]bool{},
	}
	d.ctx, d.stop = context.WithCancelCause(context.Background())
	d.rib = rib.New(d.table, func(vrf model.VRF, addr netip.Addr) bool { return d.net.IsOwn(vrf.Index, addr) })
	return d
}

// now reads the monotonic clock, so that setting the date ages nothing.
func (d *Daemon) now() agent.Instant { return agent.Instant(time.Since(d.start)) }

// post has the loop run f, unless it has ended. The loop itself must not call it.
func (d *Daemon) post(f func()) {
	select {
	case d.work <- f: // far cheaper alone than as one of two cases
		return
	default:
	}
	select {
	case d.work <- f:
	case <-d.ctx.Done():
	}
}

// after has the loop run f later.
func (d *Daemon) after(delay time.Duration, f func()) *time.Timer {
	return time.AfterFunc(delay, func() { d.post(f) })
}

var errStopping = errors.New("the daemon is stopping")

// call runs f in the loop, on state that is up to date, and waits for it.
func call[T any](d *Daemon, f func() T) (T, error) {
	result := make(chan T, 1)
	d.post(func() {
		d.flush()
		result <- f()
	})
	select {
	case value := <-result:
		return value, nil
	case <-d.ctx.Done():
		var zero T
		return zero, errStopping
	}
}

// runBatch runs first and what else is waiting, so that a burst is flushed as one.
func (d *Daemon) runBatch(first func()) {
	first()
	for range len(d.work) {
		(<-d.work)()
	}
	d.flush()
}

// flush carries all changes through to the wire and the outputs.
func (d *Daemon) flush() {
	announced := d.spreadAnnouncements()
	for i := 0; i < len(d.due); i++ { // a port's chores may give it or another one more
		d.due[i].service()
	}
	routed := d.rib.Flush()
	for _, p := range d.due {
		p.save()
	}
	d.due = slices.Delete(d.due, 0, len(d.due))
	d.exportPrefixes(routed)
	d.scheduleTick()
	d.trimmer.count(len(announced)+len(routed), d.local.Len()+d.rib.Len())
	d.watchers.publish(d, announced, routed)
}

func (d *Daemon) scheduleTick() {
	if d.ticking || !d.rib.NeedsTick() {
		return
	}
	d.ticking = true
	d.after(time.Second, func() {
		d.ticking = false
		d.rib.Tick()
		for _, p := range d.ports {
			p.want(resolve) // what is let in again needs its next hop
		}
	})
}
