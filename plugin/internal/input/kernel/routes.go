package kernel

import (
	"context"
	"log/slog"
	"slices"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// routeWatch follows the kernel's routes as far as its messages are unambiguous,
// and lists them again where they are not: the kernel says nothing of the IPv4
// routes that go with a link or an address, and reports parts of an ECMP route alone.
type routeWatch struct {
	keep    func(model.KernelRoute) bool
	routes  map[model.Destination][]model.KernelRoute
	running map[int]bool
}

// WatchRoutes reports the routes that a filter keeps, until ctx ends. Its first update is Full.
func WatchRoutes(ctx context.Context, log *slog.Logger, filter *announce.RouteFilter, deliver func(core.Event)) {
	const nextHopGroup = 1 << (unix.RTNLGRP_NEXTHOP - 1)
	subject[model.KernelRoutes]{
		groups: unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | nextHopGroup,
		dumps:  []uint16{unix.RTM_GETLINK, unix.RTM_GETROUTE},
		start: func() parser[model.KernelRoutes] {
			return (&routeWatch{keep: filter.Keeps, routes: map[model.Destination][]model.KernelRoute{}, running: map[int]bool{}}).parse
		},
	}.watch(ctx, log, func(u update[model.KernelRoutes]) {
		deliver(core.KernelRouteUpdate{Filter: filter, Full: u.Full, Changes: u.Events})
	})
}

func (w *routeWatch) parse(m rtnl.Message, listing bool) (model.KernelRoutes, bool, error) {
	stale := false
	switch m.Type {
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		if route, ok := rtnl.ParseRoute(m.Body); ok {
			return w.apply(m, route, listing)
		}
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		if link, ok := parseLink(m.Body); ok {
			was, known := w.running[link.Index]
			stale = m.Type == unix.RTM_DELLINK || known && (!link.Running || !was)
			w.running[link.Index] = link.Running
		}
	case unix.RTM_DELADDR, unix.RTM_DELNEXTHOP:
		stale = true
	}
	if stale {
		return model.KernelRoutes{}, false, errStale
	}
	return model.KernelRoutes{}, false, nil
}

func (w *routeWatch) apply(m rtnl.Message, route model.KernelRoute, listing bool) (model.KernelRoutes, bool, error) {
	to := model.Destination{Table: route.Table, Prefix: route.Prefix}
	routes, added, kept := slices.Clone(w.routes[to]), m.Type == unix.RTM_NEWROUTE, w.keep(route)
	rival := slices.IndexFunc(routes, func(r model.KernelRoute) bool { return r.Metric == route.Metric && r.TOS == route.TOS })
	switch {
	case rival < 0 || listing:
		if !added || !kept {
			return model.KernelRoutes{}, false, nil
		}
		routes = append(routes, route)
	case !added && routes[rival].Protocol == route.Protocol && routes[rival].SameHops(route):
		routes = slices.Delete(routes, rival, rival+1)
	default:
		return model.KernelRoutes{}, false, errStale
	}
	if w.routes[to] = routes; len(routes) == 0 {
		delete(w.routes, to)
	}
	return model.KernelRoutes{Destination: to, Routes: routes}, true, nil
}
