// Package routerid follows zebra's router ID.
package routerid

import (
	"context"
	"net/netip"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

// Watch reports the router ID until ctx ends, and outlasts restarts of zebra.
func Watch(ctx context.Context, frr config.FRR, deliver func(core.Event)) {
	for ctx.Err() == nil {
		follow(ctx, frr, func(id netip.Addr) { deliver(core.RouterID(id)) })
		retry.Sleep(ctx, time.Second)
	}
}

// follow delivers at least once: an invalid address if zebra is away or has no router ID.
func follow(ctx context.Context, frr config.FRR, deliver func(netip.Addr)) {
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
