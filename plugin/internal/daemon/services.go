package daemon

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/api/metrics"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/input/fpm"
	"lldproute/plugin/internal/input/kernel"
	"lldproute/plugin/internal/input/routerid"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpd"
	"lldproute/plugin/internal/output/bgpls"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/place"
	"lldproute/plugin/internal/output/isis"
	"lldproute/plugin/internal/output/ospf"
	"lldproute/plugin/internal/output/ted"
	"lldproute/plugin/internal/support/service"
)

// services are the parts that a configuration turns on and off.
type services struct {
	group   service.Group
	started bool
	socket  *api.Socket
	place   model.Place
	// claimed is the first back end, until the core has filled its table.
	claimed fib.Backend
	// isisArea is kept for an exporter that a reload starts.
	isisArea isis.Area

	routes   service.Slot[*announce.RouteFilter, service.Func]
	routerID service.Slot[config.FRR, service.Func]
	bgpd     service.Slot[config.FRR, *bgpd.Manager]
	backend  service.Slot[model.Place, fib.Backend]
	bgpls    service.Slot[string, *bgpls.Exporter]
	ted      service.Slot[config.FRR, *ted.Feeder]
	ospf     service.Slot[config.OSPF, *ospf.Flooder]
	isis     service.Slot[config.ISIS, *isis.Flooder]
	fpm      service.Slot[fpm.Settings, *fpm.Server]
	metrics  service.Slot[netip.AddrPort, *metrics.Server]
}

func (d *daemon) syncInputs(in core.Inputs) {
	d.routes.Ensure(d.group, in.Routes != nil, in.Routes, func() service.Func {
		return func(ctx context.Context) { kernel.WatchRoutes(ctx, d.log.Logger, in.Routes, d.Post) }
	})
	d.routerID.Ensure(d.group, in.RouterID, in.FRR, func() service.Func {
		return func(ctx context.Context) { routerid.Watch(ctx, in.FRR, d.Post) }
	})
	d.bgpd.Ensure(d.group, in.Speakers, in.FRR, func() *bgpd.Manager {
		return bgpd.New(in.FRR.VTYSocket("bgpd"), d.log.Logger, func(speakers map[string]model.Speaker) { d.Post(core.Speakers(speakers)) })
	})
}

func (d *daemon) startBackend() {
	if d.claimed != nil {
		d.backend.Ensure(d.group, true, d.place, func() fib.Backend { return d.claimed })
	}
	d.claimed = nil
}

func (d *daemon) syncOutputs(cfg *config.Config) {
	log := d.log.Logger
	if here := place.Of(cfg); here != d.place {
		d.place = here
		d.writer.WritePlace(here)
	}
	d.backend.Ensure(d.group, d.place != model.Place{}, d.place, func() fib.Backend { return place.Open(d.place, cfg.FRR, d.table, false, log) })
	d.bgpls.Ensure(d.group, cfg.BGPLS != nil, bgplsKey(cfg.BGPLS), func() *bgpls.Exporter { return bgpls.New(*cfg.BGPLS, log) })
	d.ted.Ensure(d.group, cfg.TED, cfg.FRR, func() *ted.Feeder { return ted.New(cfg.FRR, log) })
	d.ospf.Ensure(d.group, cfg.OSPF != nil, *cmp.Or(cfg.OSPF, &config.OSPF{}), func() *ospf.Flooder {
		return ospf.New(*cfg.OSPF, log, func(area model.Graph) { d.Post(core.Area(area)) })
	})
	d.syncISIS(cfg.ISIS)
	settings := fpm.Settings{FPM: cfg.FPM, Protocol: cfg.Routes.KernelProtocol()}
	d.fpm.Ensure(d.group, settings.Listen.IsValid(), settings, func() *fpm.Server { return fpm.New(settings, log, d.timeConfirmations) })
	d.metrics.Ensure(d.group, cfg.Metrics.IsValid(), cfg.Metrics, func() *metrics.Server {
		server := metrics.New(cfg.Metrics, log, d.api.Snapshot)
		d.table.TimeInstalls(func(took time.Duration) { server.Installed.Observe(took.Seconds()) })
		return server
	})
}

func (d *daemon) syncISIS(cfg *config.ISIS) {
	if d.isis.Running {
		d.isis.Runner.Reconfigured(cfg)
	}
	d.isis.Ensure(d.group, cfg != nil, *cmp.Or(cfg, &config.ISIS{}), func() *isis.Flooder {
		return isis.New(*cfg, d.log.Logger, func(area isis.Area) { d.Inspect(func(*core.Machine) { d.exportISIS(area) }) })
	})
	d.exportISIS(d.isisArea)
}

func (d *daemon) exportISIS(area isis.Area) {
	if d.isisArea = area; d.bgpls.Running {
		d.bgpls.Runner.SetISIS(area)
	}
}

// bgplsKey differs whenever the table does, in a password too.
func bgplsKey(table *config.BGPLS) string {
	if table == nil {
		return ""
	}
	key := fmt.Sprint(*table)
	for _, peer := range table.Peers {
		key += " " + string(peer.Password)
	}
	return key
}

func (d *daemon) export(e *core.Effects) {
	if d.bgpls.Running {
		for _, claimants := range e.Prefixes {
			d.bgpls.Runner.SetPrefixes(claimants.Key, claimants.Prefixes)
		}
	}
	if e.Graph == nil {
		return
	}
	if d.bgpd.Running {
		d.bgpd.Runner.Set(e.Peers)
	}
	if d.ted.Running {
		d.ted.Runner.SetGraph(*e.Graph)
	}
	if d.ospf.Running {
		d.ospf.Runner.SetGraph(*e.Graph)
	}
	if d.isis.Running {
		d.isis.Runner.SetGraph(*e.Graph)
	}
	if d.bgpls.Running {
		d.bgpls.Runner.SetGraph(e.Graph.With(e.Area))
	}
}

// timeConfirmations feeds the histogram of the time from an LLDPDU to the data plane.
func (d *daemon) timeConfirmations(told []model.Destination) {
	at := time.Now()
	d.Inspect(func(m *core.Machine) {
		if !d.metrics.Running {
			return
		}
		for _, key := range m.KeysOf(told) {
			if hops, _ := d.DataPlane(key); d.table.Desired(key).Matches(hops) {
				if took, first := d.table.Confirm(key, at); first {
					d.metrics.Runner.Confirmed.Observe(took.Seconds())
				}
			}
		}
	})
}

// Outputs implements api.Daemon.
func (d *daemon) Outputs() (outputs []model.OutputStatus) {
	outputs = appendStatus(outputs, &d.backend)
	if len(outputs) > 0 {
		outputs[0].Backlog = d.table.Backlog()
	}
	outputs = appendStatus(appendStatus(appendStatus(outputs, &d.fpm), &d.metrics), &d.bgpd)
	outputs = appendStatus(appendStatus(appendStatus(outputs, &d.ted), &d.ospf), &d.isis)
	if d.bgpls.Running {
		for _, session := range d.bgpls.Runner.Sessions() {
			session.Backlog = d.bgpls.Runner.Backlog()
			outputs = append(outputs, session)
		}
	}
	return outputs
}

type output interface {
	service.Runner
	Status() model.OutputStatus
}

func appendStatus[K comparable, R output](outputs []model.OutputStatus, s *service.Slot[K, R]) []model.OutputStatus {
	if !s.Running {
		return outputs
	}
	return append(outputs, s.Runner.Status())
}

// SocketCounters implements api.Daemon.
func (d *daemon) SocketCounters(port int) model.SocketCounters { return d.sockets.Counters(port) }

// SendFailure implements api.Daemon.
func (d *daemon) SendFailure(port int) error { return d.sockets.SendFailure(port) }

// Peers implements api.Daemon.
func (d *daemon) Peers(intents []model.PeerIntent) []model.Peer {
	if !d.bgpd.Running {
		return nil
	}
	return d.bgpd.Runner.Peers(intents)
}

// DataPlane implements api.Daemon.
func (d *daemon) DataPlane(key model.Key) ([]model.KernelHop, bool) {
	if !d.fpm.Running {
		return nil, false
	}
	return d.fpm.Runner.Hops(key.Destination()), true
}
