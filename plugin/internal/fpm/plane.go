package fpm

import (
	"errors"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/netstate"
	"lldproute/plugin/internal/rtnl"
)

// maxEntries bounds what one connection can make us hold.
const maxEntries = 10_000_000

// plane is what one connection has said of our routes.
type plane struct {
	protocol uint8
	routes   map[netstate.Destination]target
	objects  map[uint32]object
}

// target is a route's next hops, or the ID of an object that has them.
type target struct {
	hops []rtnl.Hop
	id   uint32
}

// object is a next hop, or a group of them.
type object struct {
	hop     rtnl.Hop
	members []uint32
}

func newPlane(protocol uint8) *plane {
	return &plane{protocol: protocol, routes: map[netstate.Destination]target{}, objects: map[uint32]object{}}
}

// apply takes in a frame's messages, and appends the destinations of our routes among them to told.
func (p *plane) apply(messages []byte, told []netstate.Destination) ([]netstate.Destination, error) {
	for len(messages) > 0 {
		m, rest, ok := rtnl.Cut(messages)
		if !ok {
			return told, errors.New("a netlink message is cut short")
		}
		messages = rest
		switch m.Type {
		case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
			id, o := parseObject(m.Body)
			if delete(p.objects, id); m.Type == unix.RTM_NEWNEXTHOP {
				p.objects[id] = o
			}
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			route, ok := rtnl.ParseRoute(m.Body)
			to := netstate.Destination{Table: route.Table, Prefix: route.Prefix}
			// zebra sends only the best route, so another protocol's takes the place of ours.
			if delete(p.routes, to); ok && m.Type == unix.RTM_NEWROUTE && route.Protocol == p.protocol {
				p.routes[to], told = target{hops: route.Hops, id: route.HopID}, append(told, to)
			}
		}
	}
	if len(p.routes)+len(p.objects) > maxEntries {
		return told, errors.New("more routes and next hops than any router has")
	}
	return told, nil
}

func parseObject(b []byte) (id uint32, o object) {
	for kind, value := range rtnl.Attributes(b[min(len(b), unix.SizeofNhmsg):]) {
		switch kind {
		case unix.NHA_ID:
			id = rtnl.Uint32(value)
		case unix.NHA_OIF:
			o.hop.Index = int(rtnl.Uint32(value))
		case unix.NHA_GATEWAY:
			o.hop.Gateway, _ = netip.AddrFromSlice(value)
		case unix.NHA_GROUP:
			for member := range slices.Chunk(value, unix.SizeofNexthopGrp) {
				o.members = append(o.members, rtnl.Uint32(member))
			}
		}
	}
	return id, o
}

func (p *plane) hops(to netstate.Destination) (hops []rtnl.Hop) {
	t := p.routes[to]
	o, known := p.objects[t.id]
	if len(t.hops) > 0 || !known {
		return t.hops
	}
	if o.members == nil {
		return []rtnl.Hop{o.hop}
	}
	for _, id := range o.members {
		if member, known := p.objects[id]; known {
			hops = append(hops, member.hop)
		}
	}
	return hops
}

// placeholder is what zebra gives for an IPv4 route's link-local next hop when it sends no objects.
var placeholder = netip.MustParseAddr("169.254.0.1")

// Has reports whether the data plane's next hops hold this one.
func Has(told []rtnl.Hop, index int, gateway netip.Addr) bool {
	return slices.ContainsFunc(told, func(hop rtnl.Hop) bool {
		return hop.Index == index && (hop.Gateway == gateway || hop.Gateway == placeholder && gateway.Is6())
	})
}
