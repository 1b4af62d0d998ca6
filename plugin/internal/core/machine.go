// Package core makes all of lldproute's decisions. It does no I/O, reads no clock, and has no goroutine
// and no lock: its owner hands it events and the time, calls Advance, and carries out the effects.
package core

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// Options are what a Machine starts from.
type Options struct {
	Config  *config.Config
	Saved   Saved
	Version string
	// Epoch is the date at Instant 0.
	Epoch time.Time
}

// Machine is one lldproute. It is not safe for concurrent use.
type Machine struct {
	version string
	epoch   time.Time
	// now is the latest time given, and heard the time up to which every frame has been handled.
	now, heard model.Instant
	steps      model.Steps
	out        Effects
	log        model.Log
	timers     timers

	// env has the configuration in force, which is nil until the start is complete.
	env       learn.Env
	announcer *announce.Announcer
	ports     portTable
	// due are the ports that have chores, and postponed those that had to wait for a later batch.
	due, postponed []*port
	// issueDue are the ports whose receipts may have changed.
	issueDue []*port

	// subnets are those that interfaces have gained or lost in this batch.
	subnets model.Subnets

	setup    setup
	identity identity
	requests requests
	exports  exports
	sendings sendings
	// tick ends the RIB's hold-downs and drain delays.
	tick      timer
	heartbeat timer
	// stop is set once the machine has stopped.
	stop *Stop
}

// New returns a machine that sends nothing until its inputs have listed what they know.
func New(options Options) *Machine {
	m := &Machine{version: options.Version, epoch: options.Epoch, ports: newPortTable()}
	m.sendings.leftOut = map[netip.Prefix]int{}
	m.log = model.Log{Lines: &m.out.Log}
	network := model.NewNetwork()
	m.env = learn.Env{
		Network: network, Steps: &m.steps, Solicitations: &m.out.Solicitations, Probes: &m.out.Probes,
		PortsOn: m.ports.on, Wake: func(p *learn.Port) { m.ports.byIndex[p.Link.Index].want(advance) },
		RIB: rib.New(func(vrf model.VRF, addr netip.Addr) bool { return network.IsOwn(vrf.Index, addr) }, &m.steps),
	}
	m.announcer = announce.New(network, m.log, &m.steps)
	m.tick.fire, m.heartbeat.fire, m.exports.timer.fire = m.tickRIB, m.beat, func() { m.exports.due = true }
	m.exports.overdue.fire = m.exports.timer.fire
	m.begin(options.Config, options.Saved)
	return m
}

// Handle takes in an event. Its consequences come out of the next Advance.
func (m *Machine) Handle(now model.Instant, event Event) {
	if m.setTime(now); m.stop == nil {
		m.steps.Add(1)
		event.apply(m)
	}
}

func (m *Machine) setTime(now model.Instant) {
	m.now = max(m.now, now)
	m.env.RIB.SetTime(m.now)
}

// Advance runs the timers up to now, and replaces out with all that has come up since the last call.
// Every frame that had arrived by now must have been handled, or its sender may be aged out. Events
// may have been handled at a later time than now.
func (m *Machine) Advance(now model.Instant, out *Effects) {
	if m.setTime(now); m.stop == nil {
		m.heard = now
		m.timers.run(now)
		m.completeSetup()
	}
	if m.env.Config != nil {
		m.settle(m.out.Configured != nil)
	}
	out.reset()
	*out, m.out = m.out, *out
}

// Deadline returns when Advance must be called next, if no event comes before.
func (m *Machine) Deadline() model.Instant {
	switch {
	case m.stop != nil:
		return model.Never
	case len(m.postponed) > 0:
		return m.now
	default:
		return m.timers.next()
	}
}

// Stopped returns the event that has stopped the machine, if one has.
func (m *Machine) Stopped() (Stop, bool) { return *cmp.Or(m.stop, &Stop{}), m.stop != nil }

// Steps returns how much work the machine has done.
func (m *Machine) Steps() model.Steps { return m.steps }

// settle carries the changes through to the wire and the outputs. Unless it is to be whole, it may leave some ports for later.
func (m *Machine) settle(whole bool) {
	m.applySubnets()
	m.spreadAnnouncements()
	if m.exports.due {
		m.offerBGP()
	}
	start := m.steps
	hasTime := func() bool { return whole || m.steps-start < batchSteps }
	for serviced, again := 0, true; again; again = serviced < len(m.due) { // new receipts have yet to be sent
		m.servicePorts(serviced, hasTime)
		serviced = len(m.due)
		m.flushRoutes()
		m.issueReceipts()
	}
	for _, p := range m.due {
		p.save()
	}
	m.due = slices.Delete(m.due, 0, len(m.due))
	m.dateAnnouncements()
	if m.exports.due && m.stop == nil {
		m.exportGraph()
	}
	if m.env.RIB.NeedsTick() && !m.tick.armed() {
		m.timers.set(&m.tick, m.now.Add(time.Second))
	}
}

// batchSteps is the work after which a batch postpones further ports: that of learning some 4,000 prefixes.
// The back end then starts on the first routes of a large burst, and no probe waits long behind it.
const batchSteps = 16_000

// servicePorts leaves in due the ports that it has serviced. Those that are newly due go first, so
// that a probe's answer overtakes the burst, and at least one that was postponed follows, so that none starves.
func (m *Machine) servicePorts(from int, hasTime func() bool) {
	resumed := from > 0
	for i := from; ; { // a port's chores may give it or another one more
		switch {
		case i < len(m.due) && (hasTime() || m.due[i].chores != advance):
			m.due[i].service()
			i++
		case i < len(m.due):
			m.postponed, m.due[i] = append(m.postponed, m.due[i]), nil
			i++
		case len(m.postponed) > 0 && (hasTime() || !resumed):
			p := m.postponed[0]
			m.due, m.postponed, resumed = append(m.due, p), m.postponed[1:], true
			p.service()
			i++
		default:
			m.due = slices.DeleteFunc(m.due, func(p *port) bool { return p == nil })
			return
		}
	}
}

func (m *Machine) flushRoutes() {
	var touched []model.Key
	m.out.Routes, touched = m.env.RIB.Flush(m.out.Routes)
	m.out.Changed.Routes = append(m.out.Changed.Routes, touched...)
	m.exportPrefixes(touched)
}

func (m *Machine) tickRIB() { m.resolveOn(m.env.RIB.Tick()) }

// resolveOn finds next hops for the prefixes that the RIB may just have accepted on some ports.
func (m *Machine) resolveOn(ports []*rib.Port) {
	for _, p := range ports {
		if open := m.ports.byRIB[p]; open != nil {
			open.want(resolve)
		}
	}
}

func (e RouteReports) apply(m *Machine) {
	if m.env.RIB.SetOutage(e.Outage) {
		m.wantAllReceipts()
	}
	m.out.Changed.Routes = slices.Grow(m.out.Changed.Routes, len(e.Reports))
	for _, report := range e.Reports {
		if m.env.RIB.Report(report) {
			m.out.Changed.Routes = append(m.out.Changed.Routes, report.Key)
			m.routeReported(report.Key)
		}
	}
}

func (e Stop) apply(m *Machine) {
	if m.env.Config != nil {
		m.settle(true)
		m.beat()
		if e.Restart {
			m.saveSourceVerdicts()
		}
	}
	for _, p := range slices.Clone(m.ports.sorted) {
		if !e.Restart {
			p.shutDown()
		}
		m.closePort(p)
	}
	m.stop = &e
	if e.Restart {
		m.log.Info("leaving for a restart; routes stay")
	} else {
		m.log.Info("stopping; routes are removed")
	}
}
