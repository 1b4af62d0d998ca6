package zebra

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"
)

const (
	familyIPv4 = 2
	familyIPv6 = 10

	afiIPv4     = 1
	afiIPv6     = 2
	safiUnicast = 1

	hasNextHops = 0x01
	hasDistance = 0x02
	hasMetric   = 0x04
	hasTag      = 0x08

	nextHopIPv4Interface = 3
	nextHopIPv6Interface = 5
	nextHopHasWeight     = 0x04
)

// Route is a unicast route.
type Route struct {
	VRF    VRF
	Prefix netip.Prefix
	// NextHops are at most Client.MaxNextHops.
	NextHops []NextHop
	Distance uint8
	Metric   uint32
	Tag      uint32 // 0 for none
	// Refusals is how many times in a row zebra has failed to install the route.
	Refusals uint32
}

// NextHop is a gateway on an interface. An IPv4 route may have an IPv6 link-local one.
type NextHop struct {
	Gateway   netip.Addr
	Interface int
	// OnLink marks a gateway outside the interface's subnets.
	OnLink bool
	// Flaps is how often the interface has lost its carrier.
	Flaps uint32
}

// weight returns the weight to give every next hop of a route, or 0 for none.
//
// The kernel takes a dead member out of a next-hop group. FRR 8.4 does not put it
// back, and reuses that group for the same set when the port returns. Equal
// weights that change with each flap forward alike, but make a new group.
//
// It can also go on using the object of a lone next hop that the kernel has dropped, which shows only
// in its refusals. The first proves nothing, since zebra may not have seen the port come up yet.
func (d dialect) weight(r Route) uint32 {
	if !d.staleGroups || len(r.NextHops) < 2 && r.Refusals < 2 {
		return 0
	}
	flaps := max(1, r.Refusals) - 1
	for _, hop := range r.NextHops {
		flaps += hop.Flaps
	}
	return 1 + flaps%math.MaxUint8
}

// AddRoute adds the route, or replaces the client's route for that prefix whole.
func (c *Client) AddRoute(r Route) {
	contents := uint32(hasNextHops | hasDistance | hasMetric)
	if r.Tag != 0 {
		contents |= hasTag
	}
	b := c.appendRouteHead(make([]byte, 0, 128), contents, r.Prefix)
	b = binary.BigEndian.AppendUint16(b, uint16(len(r.NextHops)))
	weight := c.dialect.weight(r)
	for _, hop := range r.NextHops {
		kind, flags := byte(nextHopIPv6Interface), boolOctet(hop.OnLink)
		if hop.Gateway.Is4() {
			kind = nextHopIPv4Interface
		}
		if weight != 0 {
			flags |= nextHopHasWeight
		}
		b = append(binary.BigEndian.AppendUint32(b, uint32(r.VRF)), kind, flags)
		b = binary.BigEndian.AppendUint32(append(b, hop.Gateway.AsSlice()...), uint32(hop.Interface))
		if weight != 0 {
			b = binary.BigEndian.AppendUint32(b, weight)
		}
	}
	b = binary.BigEndian.AppendUint32(append(b, r.Distance), r.Metric)
	if r.Tag != 0 {
		b = binary.BigEndian.AppendUint32(b, r.Tag)
	}
	c.queue(r.VRF, routeAdd+c.dialect.shift, b)
}

// DeleteRoute removes the client's route for a prefix.
func (c *Client) DeleteRoute(vrf VRF, prefix netip.Prefix) {
	c.queue(vrf, routeDelete+c.dialect.shift, c.appendRouteHead(make([]byte, 0, 32), 0, prefix))
}

func (c *Client) appendRouteHead(b []byte, contents uint32, prefix netip.Prefix) []byte {
	b = append(b, c.routeType, 0, 0, 0, 0, 0, 0) // instance and flags are 0
	b = append(binary.BigEndian.AppendUint32(b, contents), safiUnicast, familyOf(prefix.Addr()), byte(prefix.Bits()))
	return append(b, prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
}

func familyOf(addr netip.Addr) byte {
	if addr.Is4() {
		return familyIPv4
	}
	return familyIPv6
}

// The purposes of a CLIENT_CAPABILITIES message.
const (
	restartEnable = iota + 1
	restartComplete
	restartPending
	restartDisable
)

// EnableGracefulRestart has the client's routes in a VRF outlive its connection.
// Some releases remove them after the stale time, and some never do.
func (c *Client) EnableGracefulRestart(vrf VRF, stale time.Duration) {
	c.restart(restartEnable, uint32(stale.Seconds()), uint32(vrf))
	c.restart(restartPending, afiIPv4, safiUnicast, uint32(vrf))
	c.restart(restartPending, afiIPv6, safiUnicast, uint32(vrf))
}

// SweepStaleRoutes removes the routes in a VRF that were last added before the
// second in which the previous connection ended.
func (c *Client) SweepStaleRoutes(vrf VRF) {
	c.restart(restartComplete, afiIPv4, safiUnicast, uint32(vrf))
	c.restart(restartComplete, afiIPv6, safiUnicast, uint32(vrf))
}

// DisableGracefulRestart undoes EnableGracefulRestart, an earlier connection's
// too. zebra may drop what it has not read when a client hangs up, so pass a
// Barrier before Close.
func (c *Client) DisableGracefulRestart(vrf VRF) { c.restart(restartDisable, uint32(vrf)) }

// KeepStaleRoutes ends an earlier connection's graceful restart in a VRF with no sweep,
// now or at the stale time, and enables its own. zebra answers as it does two Barriers.
//
// Disabling sweeps the routes of the client's type, so for that message it has another.
func (c *Client) KeepStaleRoutes(vrf VRF, stale time.Duration) {
	c.hello(c.dialect.bystander(0), true)
	c.DisableGracefulRestart(vrf)
	c.hello(ClientID{routeType: c.routeType}, true)
	c.EnableGracefulRestart(vrf, stale)
}

func (c *Client) restart(fields ...uint32) {
	var b []byte
	for _, field := range fields {
		b = binary.BigEndian.AppendUint32(b, field)
	}
	c.queue(0, c.dialect.errorCommand+clientCapabilities, b)
}
