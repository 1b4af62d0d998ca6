package zebra

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// DeletesToReplace reports whether AddRoute takes an IPv6 route that is already there
// out of the kernel for a moment, as zebra does before 10.0 unless it has --v6-rr-semantics.
func (c *Client) DeletesToReplace() bool { return c.dialect.deletesToReplace }

// ListRoutes asks for a ListedRoute for each route of the client's type that zebra has
// selected in a VRF, an earlier connection's too.
func (c *Client) ListRoutes(vrf VRF) {
	for _, afi := range [...]byte{afiIPv4, afiIPv6} {
		// A subscription starts with all that there is.
		c.queue(vrf, redistributeAdd+c.dialect.shift, []byte{afi, c.routeType, 0, 0})
		c.queue(vrf, redistributeDelete+c.dialect.shift, []byte{afi, c.routeType, 0, 0})
	}
}

// ListedRoute is a route in zebra.
type ListedRoute struct {
	VRF    VRF
	Prefix netip.Prefix

	hops        []listedHop // the active ones
	distance    uint8
	metric, tag uint32
}

func (ListedRoute) event() {}

type listedHop struct {
	gateway       netip.Addr
	index, weight uint32
}

// Matches reports whether a listed route is what AddRoute would make of r.
// It can tell only where zebra DeletesToReplace, and is false elsewhere.
func (c *Client) Matches(listed ListedRoute, r Route) bool {
	weight := max(1, c.dialect.weight(r)) // zebra makes none 1
	missing := func(hop NextHop) bool {
		return !slices.Contains(listed.hops, listedHop{hop.Gateway, uint32(hop.Interface), weight})
	}
	return listed.distance == r.Distance && listed.metric == r.Metric && listed.tag == r.Tag &&
		len(listed.hops) == len(r.NextHops) && !slices.ContainsFunc(r.NextHops, missing)
}

// parseListed reads the layout that AddRoute writes. A route with more in it is listed
// with no next hops, so that it matches nothing.
func (d dialect) parseListed(vrf VRF, body []byte) Event {
	const typeInstanceAndFlags = 7
	f := fields{rest: body}
	f.take(typeInstanceAndFlags)
	contents, _, family, bits := f.uint32(), f.uint8(), f.uint8(), int(f.uint8())
	addr := make([]byte, addressSize(family == familyIPv4))
	copy(addr, f.take((bits+7)/8))
	first, _ := netip.AddrFromSlice(addr)
	r := ListedRoute{VRF: vrf, Prefix: netip.PrefixFrom(first, bits)}
	if f.short || !r.Prefix.IsValid() {
		return nil
	}
	const usual, hasMTU = hasNextHops | hasDistance | hasMetric, 0x10
	if !d.deletesToReplace || contents&^(hasTag|hasMTU) != usual { // later layouts differ from here on
		return r
	}
	var hops []listedHop
	for range binary.BigEndian.Uint16(f.take(2)) {
		_, kind, flags := f.uint32(), f.uint8(), f.uint8()
		if kind != nextHopIPv4Interface && kind != nextHopIPv6Interface || flags&^nextHopHasWeight != 0 {
			return r
		}
		gateway, _ := netip.AddrFromSlice(f.take(addressSize(kind == nextHopIPv4Interface)))
		hop := listedHop{gateway: gateway, index: f.uint32(), weight: 1}
		if flags != 0 {
			hop.weight = f.uint32()
		}
		hops = append(hops, hop)
	}
	if r.distance, r.metric = f.uint8(), f.uint32(); contents&hasTag != 0 {
		r.tag = f.uint32()
	}
	if !f.short {
		r.hops = hops
	}
	return r
}

func addressSize(ipv4 bool) int {
	if ipv4 {
		return 4
	}
	return 16
}

// fields reads a body from the front. Past its end it gives zeros, and is short.
type fields struct {
	rest  []byte
	short bool
}

func (f *fields) take(n int) (b []byte) {
	if n > len(f.rest) {
		f.rest, f.short = nil, true
		return make([]byte, n)
	}
	b, f.rest = f.rest[:n], f.rest[n:]
	return b
}

func (f *fields) uint8() uint8   { return f.take(1)[0] }
func (f *fields) uint32() uint32 { return binary.BigEndian.Uint32(f.take(4)) }
