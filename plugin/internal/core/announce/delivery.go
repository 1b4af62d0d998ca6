package announce

import (
	"cmp"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
)

// routeObstacle says why traffic drawn for a destination would not be delivered, if so.
// Of its routes, the one that the kernel uses decides.
func (a *Announcer) routeObstacle(routes []model.KernelRoute) string {
	r := slices.MinFunc(routes, func(a, b model.KernelRoute) int { return cmp.Compare(rank(a), rank(b)) })
	if r.Prefix.Bits() == 0 {
		return `a default route cannot be encoded in LLDP; to offer one, use advertise = ["gateway"]`
	}
	switch r.Type {
	case model.RouteUnicast:
		return a.hopsObstacle(r)
	case model.RouteLocal, model.RouteBlackhole: // a blackhole is how CNI plugins and operators mark a block as this host's
		return ""
	case model.RouteUnreachable, model.RouteProhibit:
		if r.Prefix.IsSingleIP() && !a.isOwn(r) { // a shorter one stands for the routes within it
			return "its route is of type unreachable or prohibit"
		}
		return ""
	case model.RouteThrow:
		return "its route is of type throw"
	default:
		return "its route is not for unicast traffic"
	}
}

// rank orders a destination's routes as the kernel does, the best lowest.
func rank(r model.KernelRoute) uint64 {
	if len(r.Hops) > 0 && !slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool { return !hop.Skipped }) {
		return 1<<32 + uint64(r.Metric)
	}
	return uint64(r.Metric)
}

// hopsObstacle takes one live next hop as enough, and one that leads back as too many: its share of the flows would loop.
func (a *Announcer) hopsObstacle(r model.KernelRoute) (obstacle string) {
	live := false
	for _, hop := range r.Hops {
		link, known := a.network.Link(hop.Index)
		switch {
		case !known:
			obstacle = "its route's interface is gone"
		case hop.Dead || !link.Running:
			obstacle = "its route's interface " + link.Name + model.ReasonLinkDown + " or has no carrier"
		case a.leadsBack(r, hop, link):
			return "its route leads back to the fabric by " + link.Name
		case hop.OnLink && slices.Contains(overlays, link.Kind):
			return "its route leads to another node, through the overlay " + link.Name
		default:
			live = true
		}
	}
	if live {
		return ""
	}
	return obstacle
}

// overlays are the kinds of link on which CNI plugins reach other nodes' pods, by an onlink gateway.
var overlays = []string{"vxlan", "geneve", "ipip"}

// leadsBack reports whether a next hop sends traffic out again where it came in. One with no gateway
// need not: a bridge or VLAN may have guests, and a table other than the link's own may be a mere list of prefixes.
func (a *Announcer) leadsBack(r model.KernelRoute, hop model.KernelHop, link model.Link) bool {
	if !a.uplinks[link.Index] || r.Action != 0 || a.isOwn(r) {
		return false
	}
	return hop.Gateway.IsValid() || link.Kind != "bridge" && link.Kind != "vlan" && r.Table == cmp.Or(a.network.VRF(link).Table, model.MainTable)
}

// isOwn reports whether a route is to one of this machine's addresses, which the kernel delivers whatever the route says.
func (a *Announcer) isOwn(r model.KernelRoute) bool {
	return r.Prefix.IsSingleIP() && a.network.IsOwn(0, r.Prefix.Addr())
}

func (a *Announcer) facesFabric(link model.Link) bool {
	port := a.network.PortOf(a.cfg, link)
	return link.Ethernet && port != nil && (port.Advertise.Any(config.Prefixes) || port.Learn.Any(config.Gateways))
}

// syncUplinks finds the links that route for the ports towards the fabric, or for VLANs on those.
func (a *Announcer) syncUplinks() {
	before := a.uplinks
	a.uplinks = map[int]bool{}
	for link := range a.network.Links() {
		if a.steps.Add(1); a.facesFabric(link) {
			a.uplinks[a.network.Routed(link).Index] = true
		}
	}
	var vlans []int
	for link := range a.network.Links() {
		if parent, ok := a.network.Link(link.Parent); ok && a.uplinks[a.network.Routed(parent).Index] {
			vlans = append(vlans, a.network.Routed(link).Index)
		}
	}
	for _, index := range vlans {
		a.uplinks[index] = true
	}
	for index := range a.routesBy {
		if before[index] != a.uplinks[index] {
			a.syncRoutesBy(index)
		}
	}
}

func (a *Announcer) bearsOnUplinks(link model.Link) bool {
	return link.Aggregates() || link.Parent != 0 || a.facesFabric(link)
}

// syncRoutesAfter judges again the routes that a link's change bears on. The kernel
// reports no change of a route when its link loses carrier.
func (a *Announcer) syncRoutesAfter(index int, before, link model.Link) {
	moved := link.Name != before.Name || link.AltNames != before.AltNames || link.Master != before.Master || link.Parent != before.Parent
	if moved && (a.bearsOnUplinks(link) || a.bearsOnUplinks(before)) {
		a.syncUplinks()
	}
	if moved || link.Running != before.Running {
		a.syncRoutesBy(index)
	}
}
