package sim

import (
	"cmp"
	"maps"
	"slices"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// protocolStatic is rtnetlink's number for "proto static".
const protocolStatic = 4

// kernel is a node's links and other programs' routes. It outlives the daemon.
type kernel struct {
	// LinkNews carries the listing and the changes of links, addresses and caches to the
	// daemon, and RouteNews those of routes. Frames do not wait for either.
	LinkNews, RouteNews Lane

	links     []*Link
	lastIndex int
	routes    map[model.Destination]model.KernelRoute
}

func (k *kernel) linkAt(index int) *Link {
	i, found := slices.BinarySearchFunc(k.links, index, func(l *Link, index int) int { return cmp.Compare(l.Index, index) })
	if !found {
		return nil
	}
	return k.links[i]
}

func (n *Node) tell(object model.NetworkObject, gone bool) {
	if p := n.process; p != nil && p.listed {
		n.LinkNews.push(func() { p.post(core.NetworkUpdate{Changes: []model.NetworkChange{{Object: object, Gone: gone}}}) })
	}
}

// LoseNews drops the news of links that is on its way, as a full netlink socket does. A new listing follows.
func (n *Node) LoseNews() {
	if n.LinkNews.queue = nil; n.process != nil {
		n.process.listNetwork()
	}
}

func (p *process) listNetwork() {
	listing := core.NetworkUpdate{Full: true}
	add := func(object model.NetworkObject) {
		listing.Changes = append(listing.Changes, model.NetworkChange{Object: object})
	}
	for _, l := range p.node.links {
		add(l.Link)
		for _, address := range l.addresses {
			add(address)
		}
		for _, entry := range l.Cache() {
			add(entry)
		}
	}
	p.listed = true
	p.node.LinkNews.push(func() { p.post(listing) })
}

// AddRoute adds static unicast routes to the main table.
func (n *Node) AddRoute(prefixes ...string) {
	for _, text := range prefixes {
		n.PutRoute(model.KernelRoute{Prefix: parsePrefix(text), Protocol: protocolStatic})
	}
}

// PutRoute adds or replaces the route to a destination. By default it is a unicast route of the main table.
func (n *Node) PutRoute(route model.KernelRoute) {
	route.Table, route.Type = cmp.Or(route.Table, model.MainTable), cmp.Or(route.Type, model.RouteUnicast)
	n.setRoute(model.Destination{Table: route.Table, Prefix: route.Prefix}, &route)
}

// RemoveRoute removes a route from the main table.
func (n *Node) RemoveRoute(prefix string) { n.RemoveRouteFrom(model.MainTable, prefix) }

// RemoveRouteFrom removes a route from any table.
func (n *Node) RemoveRouteFrom(table uint32, prefix string) {
	n.setRoute(model.Destination{Table: table, Prefix: parsePrefix(prefix)}, nil)
}

func (n *Node) setRoute(to model.Destination, route *model.KernelRoute) {
	old, had := n.routes[to]
	if delete(n.routes, to); route != nil {
		n.routes[to] = *route
	}
	p := n.process
	if p == nil || p.inputs.Routes == nil {
		return
	}
	filter := p.inputs.Routes
	if change := n.keptRoutes(filter, to); len(change.Routes) > 0 || had && filter.Keeps(old) {
		n.RouteNews.push(func() { p.post(core.KernelRouteUpdate{Filter: filter, Changes: []model.KernelRoutes{change}}) })
	}
}

func (k *kernel) keptRoutes(filter *announce.RouteFilter, to model.Destination) model.KernelRoutes {
	kept := model.KernelRoutes{Destination: to}
	if route, ok := k.routes[to]; ok && filter.Keeps(route) {
		kept.Routes = []model.KernelRoute{route}
	}
	return kept
}

func (p *process) listRoutes(filter *announce.RouteFilter) {
	listing := core.KernelRouteUpdate{Filter: filter, Full: true}
	for _, to := range slices.SortedFunc(maps.Keys(p.node.routes), compareDestinations) {
		if kept := p.node.keptRoutes(filter, to); len(kept.Routes) > 0 {
			listing.Changes = append(listing.Changes, kept)
		}
	}
	p.node.RouteNews.push(func() { p.post(listing) })
}

func compareDestinations(a, b model.Destination) int {
	return cmp.Or(cmp.Compare(a.Table, b.Table), a.Prefix.Compare(b.Prefix))
}
