package main

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"lldproute/test/lab"
	"lldproute/zebra"
)

// direct is the floor: a client that does nothing but tell zebra.
type direct struct {
	*zebra.Client
	hops []zebra.NextHop
}

func newDirect(frr *lab.FRR, hops ...zebra.NextHop) *direct {
	d := &direct{Client: must(zebra.Dial(context.Background(), filepath.Join(frr.RunDir(), "zserv.api"))), hops: hops}
	check(errors.Join(d.Hello("sharp"), d.Flush()))
	go func() {
		for _, err := d.Receive(); err == nil; {
			_, err = d.Receive()
		}
	}()
	return d
}

func (d *direct) move(add bool, prefixes []netip.Prefix) {
	for batch := range slices.Chunk(prefixes, 256) {
		for _, prefix := range batch {
			if add {
				d.AddRoute(zebra.Route{Prefix: prefix, NextHops: d.hops, Distance: 15})
			} else {
				d.DeleteRoute(0, prefix)
			}
		}
		check(d.Flush())
	}
}

func (t *track) hop() zebra.NextHop {
	return zebra.NextHop{Gateway: netip.MustParseAddr("10.1.0.2"), Interface: t.leafPort.Index}
}

func floorLane(t *track) lane {
	frr := must(t.leaf.StartFRR(lab.FRRConfig{}))
	d := newDirect(frr, t.hop())
	d.move(true, hostRoutes(1, 1))
	// zebra is told of the addresses as the host's kernel takes them, as if by a protocol that cost nothing.
	oneByOne := func(add bool, prefixes []netip.Prefix) {
		for batch := range slices.Chunk(prefixes, 100) {
			t.loopback(add, batch)
			d.move(add, batch)
		}
	}
	atOnce := func(up bool, prefixes []netip.Prefix) {
		t.power(up, prefixes)
		d.move(up, prefixes)
	}
	return lane{name: zapiFloor, track: t, leafFRR: frr, single: d.move, oneByOne: oneByOne, atOnce: atOnce}
}

// portDown times an ECMP route's move to the port that is left. The floor is told of the loss by the same kernel event.
func portDown(l *lab.Lab, r results) {
	t, other := newTrack(l, ""), must(l.Node("other"))
	leafPort, _, err := l.Link(t.leaf, "swp2", other, "eth0")
	prefix := hostRoutes(1, 1)
	check(errors.Join(err, t.leaf.IP("address add 10.1.0.5/30 dev swp2"),
		other.IP("address add 10.1.0.6/30 dev eth0", "address add "+prefix[0].String()+" dev lo")))
	t.loopback(true, prefix)
	frr := must(t.leaf.StartFRR(lab.FRRConfig{}))
	skipWorkQueue(frr)
	handle, links := handleIn(other), newWatch(t.leaf, unix.RTMGRP_LINK)
	cable := must(handle.LinkByName("eth0"))

	measure := func(row string, lost, back func()) {
		for range *changes / 5 {
			time.Sleep(5 * pause)
			links.discard()
			r.add(row, failover, t.watch.race(func() {
				go lost()
				check(handle.LinkSetDown(cable))
			}, func(m syscall.NetlinkMessage) bool {
				// The kernel reports a change of its own too, from no sender.
				index := attribute(m, unix.RTA_OIF)
				return m.Header.Pid != 0 && m.Header.Type == unix.RTM_NEWROUTE && m.Data[1] == 32 &&
					len(index) == 4 && int(binary.NativeEndian.Uint32(index)) == t.leafPort.Index
			}))
			time.Sleep(pause)
			t.watch.race(func() {
				check(handle.LinkSetUp(cable))
				back()
			}, func(m syscall.NetlinkMessage) bool { return attribute(m, unix.RTA_MULTIPATH) != nil })
		}
	}

	daemon := must(t.leaf.StartDaemon(leafConfig))
	hosts := []speaker{lldprouteHost(t.host)(), lldprouteHost(other)()}
	time.Sleep(settle)
	measure(ours, func() {}, func() {})
	for _, p := range []*lab.Process{daemon.Process, hosts[0].processes[0], hosts[1].processes[0]} {
		check(p.Stop(syscall.SIGTERM))
	}

	// The count goes on from the daemon's, since zebra still has the groups of those flaps.
	d, flaps := newDirect(frr), uint32(*changes/5+10)
	both := func() {
		time.Sleep(pause) // zebra leaves out a next hop that comes before it has seen the port up
		flaps++
		d.hops = []zebra.NextHop{t.hop(), {Gateway: netip.MustParseAddr("10.1.0.6"), Interface: leafPort.Index, Flaps: flaps}}
		d.move(true, prefix)
	}
	await := func(running bool) {
		links.until(func(m syscall.NetlinkMessage) bool {
			link, err := netlink.LinkDeserialize(nil, m.Data)
			return err == nil && link.Attrs().RawFlags&unix.IFF_RUNNING != 0 == running
		})
	}
	both()
	measure(zapiFloor, func() {
		await(false)
		d.hops = d.hops[:1]
		d.move(true, prefix)
	}, func() {
		await(true)
		both()
	})
}
