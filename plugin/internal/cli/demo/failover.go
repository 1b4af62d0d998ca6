package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"lldproute/plugin/internal/model"
)

const pingInterval = time.Millisecond

func (d *demo) cutLink(ctx context.Context) error {
	d.heading("The spine pings the anycast address every millisecond, and host1's link is cut")
	first := d.racks[0]
	err := d.timeFailover(ctx, func() error { return d.shell(first.host, "ip link set eth0 down") })
	if err != nil {
		return err
	}
	return errors.Join(first.hostPort.Up(), first.hostPort.DefaultVia(first.leafPort))
}

func (d *demo) silenceHost(ctx context.Context) error {
	d.heading("The link is mended. Now host1 goes silent with its carrier up, and misses 3 of leaf1's probes")
	first := d.racks[0]
	return d.timeFailover(ctx, func() error {
		// This queue discards all that the host sends, and needs only iproute2.
		if err := d.shell(first.host, "tc qdisc add dev eth0 root blackhole"); err != nil {
			return err
		}
		return d.showWhen(ctx, "leaf1", first.leafDaemon, "show routes "+anycast, func(table string) bool {
			return strings.Contains(table, "unreachable")
		})
	})
}

// timeFailover pings the anycast address while fail takes host1 out, and shows the gap in the replies.
func (d *demo) timeFailover(ctx context.Context, fail func() error) error {
	if err := d.awaitAnycastAt(ctx, d.racks[0]); err != nil {
		return err
	}
	pinger, err := d.spine.StartPing(netip.MustParseAddr(anycast), pingInterval)
	if err != nil {
		return err
	}
	defer pinger.Stop()
	awaitReplies := func(from *rack) error {
		if err := d.awaitAnycastAt(ctx, from); err != nil {
			return err
		}
		enough := pinger.Replies() + 50
		return await(ctx, "replies from "+from.host.Name(), func() bool { return pinger.Replies() >= enough })
	}
	if err := awaitReplies(d.racks[0]); err != nil {
		return err
	}
	if err := fail(); err != nil {
		return err
	}
	if err := awaitReplies(d.racks[1]); err != nil {
		return err
	}
	result := pinger.Stop()
	if err := d.vtysh("spine", d.spineFRR, "show ip route bgp"); err != nil {
		return err
	}
	d.quote(fmt.Sprintf("Failover to host2 took %d ms, BGP included, and cost %s.", result.LongestGap.Milliseconds(), model.Plural(result.Lost, "ping", "pings")))
	return nil
}

// awaitAnycastAt waits until the spine sends the anycast address to a rack, whose leaf sends it to its host.
func (d *demo) awaitAnycastAt(ctx context.Context, r *rack) error {
	return await(ctx, "the route to "+anycast+" on "+r.host.Name(), func() bool {
		return routes(d.spine, anycast, r.leaf.Name()) && routes(r.leaf, anycast, r.leafPort.Name)
	})
}
