package zapi

import (
	"errors"
	"maps"
	"net/netip"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/netstate"
	"lldproute/plugin/internal/rtnl"
	"lldproute/zebra"
)

// zebraMetric is the kernel metric of every route that zebra installs.
const zebraMetric = 20

// kernelRoutes are routes that a zebra has installed for us, without their next hops.
type kernelRoutes map[netstate.Destination]rtnl.Route

// readKernel misses some routes if the table changes meanwhile. Those are merely sent again.
func readKernel(routeType zebra.RouteType) kernelRoutes {
	routes := kernelRoutes{}
	_ = rtnl.Dump(unix.RTM_GETROUTE, func(m rtnl.Message) error {
		if r, ok := rtnl.ParseRoute(m.Body); ok && r.Protocol == routeType.Protocol() && r.Metric == zebraMetric {
			routes[netstate.Destination{Table: r.Table, Prefix: r.Prefix}] = rtnl.Route{Prefix: r.Prefix, Table: r.Table, Metric: r.Metric, Protocol: r.Protocol}
		}
		return nil
	})
	return routes
}

// without goes by the prefix alone, since zebra's listing names no table.
func (k kernelRoutes) without(listed []zebra.ListedRoute) kernelRoutes {
	prefixes := make(map[netip.Prefix]bool, len(listed))
	for _, route := range listed {
		prefixes[route.Prefix] = true
	}
	rest := maps.Clone(k)
	maps.DeleteFunc(rest, func(to netstate.Destination, _ rtnl.Route) bool { return prefixes[to.Prefix] })
	return rest
}

func (k kernelRoutes) remove() error {
	conn, err := rtnl.Dial(0)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, route := range k {
		err := conn.Send(rtnl.Message{Type: unix.RTM_DELROUTE, Flags: unix.NLM_F_REQUEST, Body: route.Append(nil)}.Append(nil))
		if err = errors.Join(err, conn.Drain(rtnl.Message.Err)); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}
