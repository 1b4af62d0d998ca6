package zebra

import (
	"encoding/binary"
	"net/netip"
)

// Event is something that zebra tells a client: one of the types below.
type Event interface{ event() }

// Result is what became of a route.
type Result uint32

// The results. zebra sends none for a route that went with its interface, and
// FRR 8.4 none for one that a better route kept out from the start.
const (
	InstallFailed Result = iota // inactive, or refused by the kernel; not tried again
	Displaced                   // by a route of a better distance
	Installed
	Removed
)

// RouteNotice reports on one of the client's routes.
type RouteNotice struct {
	VRF    VRF
	Prefix netip.Prefix
	Result Result
}

// ChangesLost says that zebra may have dropped recent calls of AddRoute and DeleteRoute.
// From FRR 10.2 it does so, without a RouteNotice, whenever another daemon leaves.
type ChangesLost struct{}

// VRFAdded announces a VRF, perhaps not for the first time.
type VRFAdded struct{ VRF VRF }

// VRFDeleted says that a VRF has gone.
type VRFDeleted struct{ VRF VRF }

// BarrierPassed says that zebra has handled all that was sent before a Barrier or Hello.
type BarrierPassed struct{}

// RouterID is the router ID of the default VRF.
type RouterID struct{ Addr netip.Addr }

func (RouteNotice) event()   {}
func (ChangesLost) event()   {}
func (VRFAdded) event()      {}
func (VRFDeleted) event()    {}
func (BarrierPassed) event() {}
func (RouterID) event()      {}

// Receive waits for the next event, passing over the messages that make none.
func (c *Client) Receive() (Event, error) {
	for {
		m, err := readMessage(c.in)
		if err != nil {
			return nil, err
		}
		if event := c.interfaces.follow(m); event != nil {
			return event, nil
		}
		if event := c.dialect.parse(m); event != nil {
			return event, nil
		}
	}
}

// parse reads only the front of each body, since the tails differ between releases.
func (d dialect) parse(m message) Event {
	b := m.body
	switch m.command {
	case routeNotifyOwner + d.shift:
		if len(b) < 4 {
			break
		}
		if prefix, ok := parseNoticePrefix(b[4:]); ok {
			return RouteNotice{VRF: m.vrf, Prefix: prefix, Result: Result(binary.NativeEndian.Uint32(b))}
		}
	case d.errorCommand + opaqueMessage:
		return parseOpaque(b)
	case d.errorCommand + clientCloseNotify:
		// zebra compares only the low octet of the instance number.
		if d.dropsQueue && len(b) >= clientIDSize && b[2] == 0 {
			return ChangesLost{}
		}
	case redistributeRouteAdd + d.shift:
		return d.parseListed(m.vrf, b)
	case d.vrfAdd:
		return VRFAdded{VRF: m.vrf}
	case d.vrfAdd + 1:
		return VRFDeleted{VRF: m.vrf}
	case capabilities + d.shift:
		return BarrierPassed{}
	case routerIDUpdate + d.shift:
		if m.vrf == 0 && len(b) >= 5 && b[0] == familyIPv4 {
			return RouterID{Addr: netip.AddrFrom4([4]byte(b[1:]))}
		}
	}
	return nil
}

func parseNoticePrefix(b []byte) (netip.Prefix, bool) {
	var addr netip.Addr
	switch {
	case len(b) >= 2+4 && b[0] == familyIPv4:
		addr = netip.AddrFrom4([4]byte(b[2:]))
	case len(b) >= 2+16 && b[0] == familyIPv6:
		addr = netip.AddrFrom16([16]byte(b[2:]))
	default:
		return netip.Prefix{}, false
	}
	prefix := netip.PrefixFrom(addr, int(b[1]))
	return prefix, prefix.IsValid()
}
