package daemon

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
	"unique"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/api/metrics"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/input/fpm"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

// observers are the parts that only watch the routes.
type observers struct {
	fpm     service[fpm.Settings, *fpm.Server]
	metrics service[netip.AddrPort, *metrics.Server]
}

func (d *Daemon) syncObservers() {
	o, settings := &d.observers, fpm.Settings{FPM: d.cfg.FPM, Protocol: d.cfg.Routes.KernelProtocol()}
	o.fpm.ensure(d, settings.Listen.IsValid(), settings, func() *fpm.Server {
		return fpm.New(settings, d.log.Logger, func(told []model.Destination) {
			at := time.Now()
			d.post(func() { d.timeConfirmations(told, at) })
		})
	})
	address := d.cfg.Metrics
	o.metrics.ensure(d, address.IsValid(), address, func() *metrics.Server {
		server := metrics.New(address, d.log.Logger, func() (metrics.Snapshot, error) { return call(d, d.snapshot) })
		d.table.TimeInstalls(func(took time.Duration) { server.Installed.Observe(took.Seconds()) })
		return server
	})
}

// dataPlane returns the next hops that FPM has carried for a route.
func (d *Daemon) dataPlane(key model.Key) []model.KernelHop {
	if !d.observers.fpm.running {
		return nil
	}
	return d.observers.fpm.runner.Hops(model.Destination{Table: key.VRF.Value().KernelTable(), Prefix: key.Prefix})
}

// confirmed reports whether the data plane was told of exactly the desired next hops.
func (d *Daemon) confirmed(key model.Key, route *model.Route) bool {
	told := d.dataPlane(key)
	return route != nil && len(told) == len(route.NextHops) &&
		!slices.ContainsFunc(route.NextHops, func(hop model.NextHop) bool { return !fpm.Has(told, hop.Index, hop.Addr) })
}

func (d *Daemon) timeConfirmations(told []model.Destination, at time.Time) {
	if !d.observers.metrics.running {
		return
	}
	vrfs := map[uint32]unique.Handle[model.VRF]{}
	for _, p := range d.ports {
		vrfs[p.VRF.Value().KernelTable()] = p.VRF
	}
	for _, to := range told {
		vrf, known := vrfs[to.Table]
		if key := (model.Key{VRF: vrf, Prefix: to.Prefix}); known && d.confirmed(key, d.table.Desired(key)) {
			if took, first := d.table.Confirm(key, at); first {
				d.observers.metrics.runner.Confirmed.Observe(took.Seconds())
			}
		}
	}
}

// dataPlaneView is nil without [fpm].
func (d *Daemon) dataPlaneView(path rib.Path) *apiv1.DataPlane {
	if !d.observers.fpm.running {
		return nil
	}
	view := &apiv1.DataPlane{Confirmed: d.confirmed(path.Key, path.Route)}
	for _, hop := range d.dataPlane(path.Key) {
		link, _ := d.net.Link(hop.Index)
		view.NextHops = append(view.NextHops, &apiv1.NextHop{Address: hop.Gateway.String(), Interface: inert.UTF8(link.Name)})
	}
	return view
}

func (d *Daemon) snapshot() metrics.Snapshot {
	s := metrics.Snapshot{
		Status: d.status(), Conflicts: d.rib.Conflicts(),
		Routes: map[string]int{}, Peers: map[string]int{}, Announcements: map[string]int{"sent": 0, "not sent": 0},
	}
	for state := model.Pending; state <= model.Rejected; state++ {
		s.Routes[state.String()] = 0
	}
	if d.observers.fpm.running {
		s.Unconfirmed = new(0)
	}
	for key := range d.rib.Keys() {
		var route *model.Route
		for path := range d.rib.PathsOf(key) {
			s.Routes[path.State.String()]++
			route = cmp.Or(route, path.Route)
		}
		if s.Unconfirmed != nil && route != nil && !d.confirmed(key, route) {
			*s.Unconfirmed++
		}
	}
	for _, p := range d.ports {
		s.Counters = append(s.Counters, p.countersView())
	}
	for _, announcement := range d.announcementViews(filter{port: config.Globs{"*"}}) {
		s.Announcements[announcement.GetState()]++
	}
	if manager := d.bgp.manager; manager.running {
		for _, peer := range manager.runner.Peers(d.candidates()) {
			s.Peers[peer.State]++
		}
	}
	return s
}
