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
	"lldproute/plugin/internal/output/ospf"
	"lldproute/plugin/internal/output/ted"
	"lldproute/plugin/internal/state"
)

// services are the parts that a configuration turns on and off.
type services struct {
	started bool
	socket  *api.Socket
	place   state.Place
	// claimed is the first back end, until the core has filled its table.
	claimed fib.Backend

	routes   service[*announce.RouteFilter, runnerFunc]
	routerID service[config.FRR, runnerFunc]
	bgpd     service[config.FRR, *bgpd.Manager]
	backend  service[state.Place, fib.Backend]
	bgpls    service[string, *bgpls.Exporter]
	ted      service[config.FRR, *ted.Feeder]
	ospf     service[config.OSPF, *ospf.Flooder]
	fpm      service[fpm.Settings, *fpm.Server]
	metrics  service[netip.AddrPort, *metrics.Server]
}

func (d *daemon) syncInputs(in core.Inputs) {
	d.routes.ensure(d, in.Routes != nil, in.Routes, func() runnerFunc {
		return func(ctx context.Context) { kernel.WatchRoutes(ctx, d.log.Logger, in.Routes, d.Post) }
	})
	d.routerID.ensure(d, in.RouterID, in.FRR, func() runnerFunc {
		return func(ctx context.Context) { routerid.Watch(ctx, in.FRR, d.Post) }
	})
	d.bgpd.ensure(d, in.Speakers, in.FRR, func() *bgpd.Manager {
		return bgpd.New(in.FRR.VTYSocket("bgpd"), d.log.Logger, func(speakers map[string]model.Speaker) { d.Post(core.Speakers(speakers)) })
	})
}

func (d *daemon) startBackend() {
	if d.claimed != nil {
		d.backend.start(d, d.place, d.claimed)
	}
	d.claimed = nil
}

func (d *daemon) syncOutputs(cfg *config.Config) {
	log := d.log.Logger
	if place := placeOf(cfg); place != d.place {
		d.place = place
		d.writer.WritePlace(place)
	}
	d.backend.ensure(d, d.place != state.Place{}, d.place, func() fib.Backend { return openBackend(d.place, d.table, false, log) })
	d.bgpls.ensure(d, cfg.BGPLS != nil, bgplsKey(cfg.BGPLS), func() *bgpls.Exporter { return bgpls.New(*cfg.BGPLS, log) })
	d.ted.ensure(d, cfg.TED, cfg.FRR, func() *ted.Feeder { return ted.New(cfg.FRR, log) })
	d.ospf.ensure(d, cfg.OSPF != nil, *cmp.Or(cfg.OSPF, &config.OSPF{}), func() *ospf.Flooder {
		return ospf.New(*cfg.OSPF, log, func(area model.Graph) { d.Post(core.Area(area)) })
	})
	settings := fpm.Settings{FPM: cfg.FPM, Protocol: cfg.Routes.KernelProtocol()}
	d.fpm.ensure(d, settings.Listen.IsValid(), settings, func() *fpm.Server { return fpm.New(settings, log, d.timeConfirmations) })
	d.metrics.ensure(d, cfg.Metrics.IsValid(), cfg.Metrics, func() *metrics.Server {
		server := metrics.New(cfg.Metrics, log, d.api.Snapshot)
		d.table.TimeInstalls(func(took time.Duration) { server.Installed.Observe(took.Seconds()) })
		return server
	})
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
	if d.bgpls.running {
		for _, claimants := range e.Prefixes {
			d.bgpls.runner.SetPrefixes(claimants.Key, claimants.Prefixes)
		}
	}
	if e.Graph == nil {
		return
	}
	if d.bgpd.running {
		d.bgpd.runner.Set(e.Peers)
	}
	if d.ted.running {
		d.ted.runner.SetGraph(*e.Graph)
	}
	if d.ospf.running {
		d.ospf.runner.SetGraph(*e.Graph)
	}
	if d.bgpls.running {
		d.bgpls.runner.SetGraph(e.Graph.With(e.Area))
	}
}

// timeConfirmations feeds the histogram of the time from an LLDPDU to the data plane.
func (d *daemon) timeConfirmations(told []model.Destination) {
	at := time.Now()
	d.Inspect(func(m *core.Machine) {
		if !d.metrics.running {
			return
		}
		for _, key := range m.KeysOf(told) {
			if hops, _ := d.DataPlane(key); d.table.Desired(key).Matches(hops) {
				if took, first := d.table.Confirm(key, at); first {
					d.metrics.runner.Confirmed.Observe(took.Seconds())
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
	outputs = appendStatus(appendStatus(outputs, &d.ted), &d.ospf)
	if d.bgpls.running {
		for _, session := range d.bgpls.runner.Sessions() {
			session.Backlog = d.bgpls.runner.Backlog()
			outputs = append(outputs, session)
		}
	}
	return outputs
}

type output interface {
	runner
	Status() model.OutputStatus
}

func appendStatus[K comparable, R output](outputs []model.OutputStatus, s *service[K, R]) []model.OutputStatus {
	if !s.running {
		return outputs
	}
	return append(outputs, s.runner.Status())
}

// SocketCounters implements api.Daemon.
func (d *daemon) SocketCounters(port int) model.SocketCounters { return d.sockets.Counters(port) }

// Peers implements api.Daemon.
func (d *daemon) Peers(intents []model.PeerIntent) []model.Peer {
	if !d.bgpd.running {
		return nil
	}
	return d.bgpd.runner.Peers(intents)
}

// DataPlane implements api.Daemon.
func (d *daemon) DataPlane(key model.Key) ([]model.KernelHop, bool) {
	if !d.fpm.running {
		return nil, false
	}
	return d.fpm.runner.Hops(key.Destination()), true
}
