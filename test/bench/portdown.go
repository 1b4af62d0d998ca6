package main

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"lldproute/test/lab"
	"lldproute/zebra"
)

// twoHosts is a lane with a second host, which has the same prefix as the first.
type twoHosts struct {
	*lane
	other     *lab.Node
	otherPort lab.Port // the leaf's
	handle    *netlink.Handle
	cable     netlink.Link
	// lost and back are the floor's answers to the cable's going down and coming up.
	lost, back func()
}

func newTwoHosts(l *lab.Lab, name string) *twoHosts {
	t := &twoHosts{lane: newLane(l, name), lost: func() {}, back: func() {}}
	t.other = must(l.Node("other-" + t.host.Name()))
	var err error
	t.otherPort, _, err = l.Link(t.leaf, "swp2", t.other, "eth0")
	prefix := hostRoutes(1, 1)
	check(errors.Join(err, t.leaf.IP("address add 10.1.0.5/30 dev swp2"),
		t.other.IP("address add 10.1.0.6/30 dev eth0", "address add "+prefix[0].String()+" dev lo")))
	t.loopback(true, prefix)
	t.leafFRR = must(t.leaf.StartFRR(lab.FRRConfig{}))
	skipWorkQueue(t.lane)
	t.handle = handleIn(t.other)
	t.cable = must(t.handle.LinkByName("eth0"))
	return t
}

// portDown times an ECMP route's move to the port that is left.
func portDown(l *lab.Lab, r results) {
	floor := newTwoHosts(l, zapiFloor)
	lanes, pairs := []*lane{floor.lane}, map[*lane]*twoHosts{floor.lane: floor}
	for _, b := range builds {
		t := newTwoHosts(l, ours+b.suffix)
		must(t.leaf.StartBinary(b.binary, leafConfig))
		b.host(t.host)()
		b.host(t.other)()
		lanes, pairs[t.lane] = append(lanes, t.lane), t
	}
	floor.startFloor()
	time.Sleep(settle)
	for _, turns := range rounds(lanes, scaled(20)) {
		time.Sleep(5 * pause)
		for _, lane := range turns {
			time.Sleep(pause)
			r.add(lane.name, failover, pairs[lane].flap())
		}
	}
}

// flap times the loss of the second host's cable, and restores it.
func (t *twoHosts) flap() float64 {
	took := t.watch.race(func() {
		go t.lost()
		check(t.handle.LinkSetDown(t.cable))
	}, func(m syscall.NetlinkMessage) bool {
		// The kernel reports a change of its own too, from no sender.
		index := attribute(m, unix.RTA_OIF)
		return m.Header.Pid != 0 && m.Header.Type == unix.RTM_NEWROUTE && m.Data[1] == 32 &&
			len(index) == 4 && int(binary.NativeEndian.Uint32(index)) == t.leafPort.Index
	})
	time.Sleep(pause)
	t.watch.race(func() {
		check(t.handle.LinkSetUp(t.cable))
		t.back()
	}, func(m syscall.NetlinkMessage) bool { return attribute(m, unix.RTA_MULTIPATH) != nil })
	return took
}

// startFloor has a bare ZAPI client follow the cable. It is told by the same kernel event as lldproute.
func (t *twoHosts) startFloor() {
	d, links, prefix := newDirect(t.leafFRR), newWatch(t.leaf, unix.RTMGRP_LINK), hostRoutes(1, 1)
	var flaps uint32
	both := func() {
		time.Sleep(pause) // zebra leaves out a next hop that comes before it has seen the port up
		links.discard()
		flaps++
		d.hops = []zebra.NextHop{t.hop(), {Gateway: netip.MustParseAddr("10.1.0.6"), Interface: t.otherPort.Index, Flaps: flaps}}
		d.move(true, prefix)
	}
	awaitLink := func(running bool) {
		links.until(func(m syscall.NetlinkMessage) bool {
			link, err := netlink.LinkDeserialize(nil, m.Data)
			return err == nil && link.Attrs().RawFlags&unix.IFF_RUNNING != 0 == running
		})
	}
	t.lost = func() {
		awaitLink(false)
		d.hops = d.hops[:1]
		d.move(true, prefix)
	}
	t.back = func() {
		awaitLink(true)
		both()
	}
	both()
}
