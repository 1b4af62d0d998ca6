package daemon

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

// routerID is invalid on a node that has none. ospfd's comes early since the area knows our LSAs by it.
func (d *Daemon) routerID() netip.Addr {
	return cmp.Or(d.cfg.LLDP.RouterID, d.exports.area.Self.RouterID, d.cfg.RouterID(), d.frrRouterID)
}

func (d *Daemon) setFRRRouterID(id netip.Addr) {
	if d.routerIDAsked = true; id.IsValid() && !id.IsUnspecified() && id != d.frrRouterID {
		d.frrRouterID = id
		d.describeAll()
	}
}

// syncRouterID asks zebra only where there is reason to think that there is one, so that a host sleeps in peace.
func (d *Daemon) syncRouterID() {
	cfg := d.cfg
	wanted := !cfg.RouterID().IsValid() &&
		(placeOf(cfg).Backend == config.BackendZebra || (cfg.Learns() | cfg.Advertises()).Any(config.InterfaceID|config.BGPPeers))
	d.routerIDAsked = d.routerIDAsked || !wanted
	d.routerIDWatch.ensure(d, wanted, cfg.FRR, func() runnerFunc {
		return func(ctx context.Context) {
			for {
				watchRouterID(ctx, cfg.FRR, func(id netip.Addr) { d.post(func() { d.setFRRRouterID(id) }) })
				if !retry.Sleep(ctx, time.Second) {
					return
				}
			}
		}
	})
}

// watchRouterID delivers at least once: an invalid address if zebra is away or has no router ID.
func watchRouterID(ctx context.Context, frr config.FRR, deliver func(netip.Addr)) {
	defer deliver(netip.Addr{})
	client, err := zebra.Dial(ctx, frr.ZebraSocket())
	if err != nil {
		return
	}
	defer func() { _ = client.Close() }()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()
	client.WatchRouterID()
	client.Barrier()
	for err = client.Flush(); err == nil; {
		var event zebra.Event
		switch event, err = client.Receive(); e := event.(type) {
		case zebra.RouterID:
			deliver(e.Addr)
		case zebra.BarrierPassed:
			deliver(netip.Addr{})
		}
	}
}
