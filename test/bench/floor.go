package main

import (
	"context"
	"errors"
	"net/netip"
	"path/filepath"
	"slices"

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

func floorLane(l *lab.Lab) *lane {
	t := newTrack(l)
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
	return &lane{name: zapiFloor, track: t, leafFRR: frr, single: d.move, oneByOne: oneByOne, atOnce: atOnce}
}
