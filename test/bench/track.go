package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"slices"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"lldproute/test/lab"
)

// patience ends a run in which a route never comes.
const patience = 15 * time.Second

const loopbackIndex = 1

// track is the topology of every race: a host and a leaf on one numbered link.
type track struct {
	host, leaf         *lab.Node
	hostPort, leafPort lab.Port
	addresses          int    // a netlink socket in the host
	watch              *watch // in the leaf
}

// tracks counts the tracks, to name their nodes.
var tracks int

func newTrack(l *lab.Lab) *track {
	tracks++
	suffix := fmt.Sprint(tracks)
	t := &track{host: must(l.Node("host" + suffix)), leaf: must(l.Node("leaf" + suffix))}
	var err error
	t.leafPort, t.hostPort, err = l.Link(t.leaf, "swp1", t.host, "eth0")
	check(errors.Join(err, t.leaf.SetForwarding(true),
		t.leaf.IP("address add 10.1.0.1/30 dev swp1"), t.host.IP("address add 10.1.0.2/30 dev eth0")))
	t.addresses, t.watch = netlinkIn(t.host), newWatch(t.leaf, unix.RTMGRP_IPV4_ROUTE)
	return t
}

func netlinkIn(node *lab.Node) (fd int) {
	check(node.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
		return err
	}))
	return fd
}

func handleIn(node *lab.Node) (handle *netlink.Handle) {
	check(node.Do(func() (err error) {
		handle, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	}))
	return handle
}

// hostRoutes returns count /32s from the nth address of 10.64.0.0/10 on.
func hostRoutes(nth, count int) []netip.Prefix {
	prefixes := make([]netip.Prefix, count)
	for i := range prefixes {
		prefixes[i] = netip.PrefixFrom(netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(10<<24|64<<16+nth+i)))), 32)
	}
	return prefixes
}

// loopback puts addresses on the host's loopback, or takes them off, as fast as the kernel takes them.
// It asks for no acknowledgements: the stopwatch notices a route that does not come.
func (t *track) loopback(add bool, prefixes []netip.Prefix) {
	kind, flags := unix.RTM_DELADDR, 0
	if add {
		kind, flags = unix.RTM_NEWADDR, unix.NLM_F_CREATE
	}
	for batch := range slices.Chunk(prefixes, 1000) {
		var messages []byte
		for _, prefix := range batch {
			request := nl.NewNetlinkRequest(kind, flags)
			request.AddData(&nl.IfAddrmsg{IfAddrmsg: unix.IfAddrmsg{Family: unix.AF_INET, Prefixlen: 32, Index: loopbackIndex}})
			request.AddData(nl.NewRtAttr(unix.IFA_LOCAL, prefix.Addr().AsSlice()))
			messages = append(messages, request.Serialize()...)
		}
		must(unix.Write(t.addresses, messages))
	}
}

// power sets the host's loopback up or down, so that all its addresses come or go at once.
func (t *track) power(up bool, _ []netip.Prefix) { t.setLink(loopbackIndex, up) }

// setLink sets one of the host's interfaces up or down.
func (t *track) setLink(index int, up bool) {
	link := unix.IfInfomsg{Index: int32(index), Change: unix.IFF_UP}
	if up {
		link.Flags = unix.IFF_UP
	}
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, 0)
	request.AddData(&nl.IfInfomsg{IfInfomsg: link})
	must(unix.Write(t.addresses, request.Serialize()))
}

// hasRoute reports whether the leaf's kernel has a route for the prefix.
func (t *track) hasRoute(prefix netip.Prefix) bool {
	handle := handleIn(t.leaf)
	defer handle.Close()
	return slices.ContainsFunc(must(handle.RouteList(nil, unix.AF_INET)), func(r netlink.Route) bool { return r.Dst.String() == prefix.String() })
}

// await polls for a condition that is not being timed.
func await(what string, done func() bool) {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pause) {
		if time.Now().After(deadline) {
			log.Panic("waited in vain for ", what)
		}
	}
}

// mover makes routes come or go by some means.
type mover func(add bool, prefixes []netip.Prefix)

// time returns the milliseconds from the start of a move until the leaf's kernel has followed it.
func (t *track) time(move mover, add bool, prefixes []netip.Prefix) float64 {
	return t.watch.time(add, prefixes, func() { move(add, prefixes) })
}

// watch is the stopwatch: a blocking netlink socket, so that no scheduler of ours sits between the kernel and the clock.
type watch struct {
	fd     int
	buffer []byte
}

func newWatch(node *lab.Node, groups uint32) *watch {
	w := &watch{fd: netlinkIn(node), buffer: make([]byte, 1<<16)}
	check(errors.Join(unix.Bind(w.fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}),
		unix.SetsockoptInt(w.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 512<<20),
		unix.SetsockoptTimeval(w.fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, new(unix.NsecToTimeval(int64(patience))))))
	return w
}

// until returns the time at which done first accepts a message, or zero if none comes.
func (w *watch) until(done func(syscall.NetlinkMessage) bool) time.Time {
	for {
		n, err := unix.Read(w.fd, w.buffer)
		at := time.Now()
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return time.Time{}
		}
		for _, m := range must(syscall.ParseNetlinkMessage(w.buffer[:n])) {
			if done(m) {
				return at
			}
		}
	}
}

func (w *watch) discard() {
	for {
		if _, _, err := unix.Recvfrom(w.fd, w.buffer, unix.MSG_DONTWAIT); err != nil {
			return
		}
	}
}

// drain hands over the messages that are waiting.
func (w *watch) drain(take func(syscall.NetlinkMessage)) {
	for {
		n, _, err := unix.Recvfrom(w.fd, w.buffer, unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return
		}
		check(err)
		for _, m := range must(syscall.ParseNetlinkMessage(w.buffer[:n])) {
			take(m)
		}
	}
}

func attribute(m syscall.NetlinkMessage, kind uint16) []byte {
	attributes, _ := syscall.ParseNetlinkRouteAttr(&m) // none for a message of another kind
	for _, a := range attributes {
		if a.Attr.Type&0x3fff == kind {
			return a.Value
		}
	}
	return nil
}

func (w *watch) time(add bool, prefixes []netip.Prefix, act func()) float64 {
	kind, missing := uint16(unix.RTM_DELROUTE), map[netip.Addr]bool{}
	if add {
		kind = unix.RTM_NEWROUTE
	}
	for _, prefix := range prefixes {
		missing[prefix.Addr()] = true
	}
	return w.race(act, func(m syscall.NetlinkMessage) bool {
		if addr, ok := netip.AddrFromSlice(attribute(m, unix.RTA_DST)); ok && m.Header.Type == kind {
			delete(missing, addr)
		}
		return len(missing) == 0
	})
}

// race returns the milliseconds from the start of act until done accepts a message.
func (w *watch) race(act func(), done func(syscall.NetlinkMessage) bool) float64 {
	w.discard()
	end := make(chan time.Time, 1)
	go func() { end <- w.until(done) }()
	time.Sleep(time.Millisecond) // for it to be waiting
	start := time.Now()
	act()
	at := <-end
	if at.IsZero() {
		log.Panic("the leaf's kernel did not follow")
	}
	return milliseconds(at.Sub(start))
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
