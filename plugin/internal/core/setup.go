package core

import (
	"cmp"
	"fmt"
	"log/slog"
	"reflect"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

const (
	// frrPatience is how long a frozen FRR may hold up a start or a reload.
	frrPatience = 300 * time.Millisecond
	// listingPatience is how long a reload waits for the kernel's routes. A start waits for good.
	listingPatience = 10 * time.Second
)

// setup takes a configuration into force only once its inputs have listed what they know.
// Until then the last output stands: that of the earlier configuration, or of the earlier run.
type setup struct {
	// next is the configuration that waits, if any.
	next *config.Config
	// saved is nil once the start is complete.
	saved  *Saved
	inputs Inputs

	awaitsNetwork, awaitsRoutes, awaitsRouterID, awaitsSpeakers bool
	// routes are the updates that belong to next.
	routes               []KernelRouteUpdate
	frrTimer, routeTimer timer
}

func (m *Machine) begin(cfg *config.Config, saved Saved) {
	s := &m.setup
	s.saved, s.awaitsNetwork = &saved, true
	s.frrTimer.fire = func() { s.awaitsRouterID, s.awaitsSpeakers = false, false }
	s.routeTimer.fire = func() { s.awaitsRoutes = false }
	m.restoreIdentity(&saved)
	m.restoreBooks(cfg, &saved)
	m.prepare(cfg)
}

func inputsOf(cfg *config.Config) Inputs {
	uses := cfg.Learns() | cfg.Advertises()
	usesZebra := cfg.Learns().Any(config.Routing) && cfg.Routes.Backend == config.BackendZebra
	return Inputs{
		Routes: announce.RouteFilterOf(cfg), FRR: cfg.FRR, Speakers: uses.Any(config.BGPPeers),
		// A plain host is not made to look for a zebra.
		RouterID: !cfg.RouterID().IsValid() && (usesZebra || uses.Any(config.InterfaceID|config.BGPPeers)),
	}
}

// prepare orders a configuration's inputs, and notes which of them are new.
func (m *Machine) prepare(cfg *config.Config) {
	s, inputs := &m.setup, inputsOf(cfg)
	if reflect.DeepEqual(inputs.Routes, s.inputs.Routes) {
		inputs.Routes = s.inputs.Routes
	} else {
		s.awaitsRoutes, s.routes = inputs.Routes != nil, nil
		if s.saved == nil {
			m.timers.set(&s.routeTimer, m.now.Add(listingPatience))
		}
	}
	s.awaitsRouterID = inputs.RouterID && (s.awaitsRouterID || !s.inputs.RouterID)
	s.awaitsSpeakers = inputs.Speakers && (s.awaitsSpeakers || !s.inputs.Speakers)
	m.timers.set(&s.frrTimer, m.now.Add(frrPatience))
	s.next, s.inputs, m.out.Inputs = cfg, inputs, &inputs
}

func (e Reload) apply(m *Machine) {
	running := cmp.Or(m.env.Config, m.setup.next)
	for _, key := range []struct {
		name    string
		changed bool
	}{
		{"socket", running.Socket != e.Config.Socket},
		{"state_dir", running.StateDir != e.Config.StateDir},
		{"[log] format", running.Log.JSON != e.Config.Log.JSON},
	} {
		if key.changed {
			m.out.Refused = fmt.Errorf("%s cannot change while the daemon runs; restart it instead", key.name)
			return
		}
	}
	m.prepare(e.Config)
}

func (e KernelRouteUpdate) apply(m *Machine) {
	switch s := &m.setup; {
	case e.Filter != s.inputs.Routes: // from a watch that has been replaced
	case s.next != nil:
		s.routes, s.awaitsRoutes = append(s.routes, e), s.awaitsRoutes && !e.Full
	default:
		m.applyKernelRoutes(e)
	}
}

func (m *Machine) applyKernelRoutes(e KernelRouteUpdate) {
	if m.announcer.ApplyRoutes(e.Filter, e.Full, e.Changes) {
		m.describeAll()
	}
}

// completeSetup takes the waiting configuration into force, if nothing is awaited any more.
func (m *Machine) completeSetup() {
	s := &m.setup
	if s.next == nil || s.awaitsNetwork || s.awaitsRoutes || s.awaitsRouterID || s.awaitsSpeakers {
		return
	}
	cfg, saved := s.next, s.saved
	s.next, s.saved = nil, nil
	m.timers.set(&s.frrTimer, model.Never)
	m.timers.set(&s.routeTimer, model.Never)
	if saved != nil {
		m.restoreVerdicts(cfg, saved)
	}
	m.configure(cfg)
	if saved == nil {
		m.log.Info("configuration reloaded", slog.Int("ports", len(m.ports.sorted)))
		return
	}
	// The first LLDPDU must be the whole database, and restoring a port sends that.
	m.spreadAnnouncements()
	m.offerBGP()
	m.restorePorts(saved.Ports)
	m.log.Info("started", slog.String("version", m.version), slog.String("chassis_id", m.chassis().String()), slog.Int("ports", len(m.ports.sorted)))
	if len(m.ports.sorted) == 0 && len(cfg.Ports) > 0 {
		m.log.Info("no interface matches a [[port]] yet; each is opened as soon as it appears")
	}
}

// configure brings everything in line with cfg. What is in line already stays untouched.
func (m *Machine) configure(cfg *config.Config) {
	m.env.Config, m.out.Configured = cfg, cfg
	m.env.Chassis = m.chassis()
	m.env.RIB.Configure(cfg)
	m.out.Checks = append(m.out.Checks, m.announcer.Configure(cfg)...)
	m.out.Save.Verdicts, m.out.Save.AllVerdicts = m.announcer.Verdicts(), true
	m.beat()
	if m.setup.inputs.Routes == nil {
		m.applyKernelRoutes(KernelRouteUpdate{Filter: &announce.RouteFilter{}, Full: true})
	}
	for _, update := range m.setup.routes {
		m.applyKernelRoutes(update)
	}
	m.setup.routes = nil
	if cfg.OSPF == nil {
		m.exports.area = model.Graph{}
	}
	m.syncAllPorts()
	m.exports.due, m.sendings.all = true, true
}
