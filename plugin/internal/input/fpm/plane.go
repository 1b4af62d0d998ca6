package fpm

import (
	"errors"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// maxEntries bounds what one connection can make us hold.
const maxEntries = 10_000_000

// plane is what one connection has said of our routes.
type plane struct {
	protocol uint8
	routes   map[model.Destination]target
	objects  rtnl.NextHopObjects
}

// target is a route's next hops, or the ID of an object that has them.
type target struct {
	hops []model.KernelHop
	id   uint32
}

func newPlane(protocol uint8) *plane {
	return &plane{protocol: protocol, routes: map[model.Destination]target{}, objects: rtnl.NextHopObjects{}}
}

// apply takes in a frame's messages, and appends the destinations of our routes among them to told.
func (p *plane) apply(messages []byte, told []model.Destination) ([]model.Destination, error) {
	for len(messages) > 0 {
		m, rest, ok := rtnl.Cut(messages)
		if !ok {
			return told, errors.New("a netlink message is cut short")
		}
		messages = rest
		switch m.Type {
		case unix.RTM_NEWNEXTHOP, unix.RTM_DELNEXTHOP:
			id, o := rtnl.ParseNextHop(m.Body)
			if delete(p.objects, id); m.Type == unix.RTM_NEWNEXTHOP {
				p.objects[id] = o
			}
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			route, ok := rtnl.ParseRoute(m.Body)
			to := model.Destination{Table: route.Table, Prefix: route.Prefix}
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

func (p *plane) hops(to model.Destination) []model.KernelHop {
	if t := p.routes[to]; len(t.hops) > 0 {
		return t.hops
	}
	return p.objects.Hops(p.routes[to].id)
}
