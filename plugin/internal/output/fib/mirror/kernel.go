package mirror

import (
	"errors"
	"maps"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// Routes are routes that zebra has put into the kernel.
type Routes map[model.Destination]model.KernelRoute

// List returns a protocol's routes.
func List(protocol uint8) (Routes, error) { return list(protocol, 0) }

// list keeps to the routes through a link, unless that is 0.
func list(protocol uint8, link int) (Routes, error) {
	for {
		routes := Routes{}
		err := rtnl.DumpRoutes(protocol, link, func(r model.KernelRoute) {
			if r.Metric == zebraMetric {
				routes[model.Destination{Table: r.Table, Prefix: r.Prefix}] = r
			}
		})
		if !errors.Is(err, rtnl.ErrInterrupted) {
			return routes, err
		}
	}
}

// Remove deletes the routes from the kernel, without zebra.
func (routes Routes) Remove() error {
	conn, err := rtnl.Dial(0)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, r := range routes {
		body := rtnl.AppendRoute(nil, model.KernelRoute{Prefix: r.Prefix, Table: r.Table, Metric: r.Metric, Protocol: r.Protocol})
		err := conn.Send(rtnl.Message{Type: unix.RTM_DELROUTE, Flags: unix.NLM_F_REQUEST, Body: body}.Append(nil))
		if err = errors.Join(err, conn.Drain(rtnl.Message.Err)); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}

// Refresh asks the kernel for the routes through some links, or with none for all routes.
func (m *Mirror) Refresh(links []int) error {
	const mostLinks = 8 // the kernel walks its whole table for each
	whole := len(links) == 0 || len(links) > mostLinks
	if whole {
		links = []int{0}
	}
	if err := rtnl.AwaitChanges(); err != nil {
		return err
	}
	routes := Routes{}
	for _, link := range links {
		some, err := list(m.protocol, link)
		if err != nil {
			return err
		}
		maps.Copy(routes, some)
	}
	objects, err := rtnl.DumpNextHops()
	for errors.Is(err, rtnl.ErrInterrupted) {
		objects, err = rtnl.DumpNextHops()
	}
	if err == nil {
		m.load(objects, routes, whole)
	}
	return err
}

func (m *Mirror) load(objects rtnl.NextHopObjects, routes Routes, whole bool) {
	m.objects = objects
	for to, route := range routes {
		m.put(to, route)
	}
	m.resolveAll()
	if !whole {
		return
	}
	for key := range m.routes.All() {
		if _, listed := routes[key]; !listed {
			m.remove(key)
		}
	}
}
