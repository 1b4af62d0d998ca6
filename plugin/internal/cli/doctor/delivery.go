package doctor

import (
	"net/netip"
	"slices"
	"strings"

	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// deliveryStage follows a packet from an uplink to the prefix's address, on this host or behind it.
func (e *exam) deliveryStage(f *flow) outcome {
	if f.announcement.GetLocator() || len(f.links) == 0 {
		return skipped("a locator needs no route until it has a SID").andEnds()
	}
	routes := e.kernel.Overlapping(f.span)
	route, served := e.uplinks().serving(f.prefix, routes)
	if i := slices.IndexFunc(routes, func(r model.KernelRoute) bool { return e.leadsToGuests(f, r) }); i >= 0 {
		route = routes[i] // the host's own address in their subnet says nothing about them
	}
	switch {
	case !served:
		return e.whyUndeliverable(f)
	case route.Type == model.RouteBlackhole:
		return skipped("its blackhole route says that NAT or eBPF serves it").andEnds()
	}
	f.span = narrower(f.span, route.Prefix)
	f.address, _ = e.kernel.AddressIn(f.span, route.Table)
	var found []Finding
	var way netpath.Way
	for _, link := range f.links {
		far := e.hostFarEnds(f)[0]
		packet := netpath.Packet{From: far.address, To: f.address, In: link}
		way = e.kernel.Lookup(packet)
		if !way.IsRouted() || way.Route.Prefix.Bits() == 0 {
			// A rule that selects by a mark may still lead to a table of its own.
			return failed(e.blame("packets from "+link.Name, packet, way).warnIf(route.Type == model.RouteUnicast && route.Table != link.Table))
		}
		request := firewall.Packet{Kind: firewall.Request, IPv4: f.isIPv4(), In: link.Name, From: far.span, To: f.span}
		if f.guest = e.kernel.FirstLink(way.Route); f.guest != nil {
			request.Out, found = f.guest.Name, append(found, e.checkForwarding(link, f.isIPv4())...)
		}
		found = slices.Concat(found, e.checkIPsec("packets from "+link.Name, packet, way), e.checkTraffic("packets from "+link.Name, request))
	}
	if f.guest != nil {
		return passed("forwarded by the route %s%s", e.kernel.Describe(way.Route), e.firewallUnseen()).unless(found)
	}
	return passed("%s is an address of this host%s", f.address, e.firewallUnseen()).unless(append(found, e.checkEcho(f.isIPv4())...))
}

// leadsToGuests reports whether a route takes some of a prefix to other machines behind this one.
func (e *exam) leadsToGuests(f *flow, r model.KernelRoute) bool {
	link := e.kernel.FirstLink(r)
	if link == nil || link.Kind == "dummy" || link.Name == "lo" || r.Table != f.links[0].Table || r.Prefix.Bits() < f.prefix.Bits() || !e.uplinks().delivers(r) {
		return false
	}
	_, found := e.kernel.AddressIn(narrower(f.span, r.Prefix), r.Table)
	return found
}

func (e *exam) whyUndeliverable(f *flow) outcome {
	if link := e.kernel.Owner(f.prefix.Addr()); link != nil && f.prefix.IsSingleIP() && link.Up {
		return failed(fault("%s has the address, but its local route has been deleted", link.Name).
			fix(command("ip", "route", "add", "local", f.prefix.String(), "dev", link.Name, "table", "local")))
	}
	if slices.ContainsFunc(f.announcement.GetOwners(), func(owner string) bool { return announce.Owner(owner).IsSource() }) {
		return skipped("its source's table only lists it").andEnds()
	}
	if uplink := f.links[0].Name; e.firewall.MayTranslate(firewall.Packet{Kind: firewall.Request, IPv4: f.isIPv4(), In: uplink, Out: uplink, To: f.span}) {
		return skipped("it has no address or route here, but NAT may serve it").andEnds()
	}
	return failed(fault("announced, but this host has no address or route for it").
		fix("add the address to lo, or a route to the guest that has it, or stop announcing it; if NAT or eBPF serves it, add a blackhole route"))
}

func (e *exam) checkEcho(ipv4 bool) []Finding {
	setting := "ipv6/icmp/echo_ignore_all"
	if ipv4 {
		setting = "ipv4/icmp_echo_ignore_all"
	}
	if e.kernel.Sysctl(setting) != "1" {
		return nil
	}
	setting = "net." + strings.ReplaceAll(setting, "/", ".")
	return []Finding{warning("this host answers no ping, since %s is 1", setting).fix(sysctl(setting + "=0"))}
}

// uplinks are the links that announcements go out by.
type uplinks []*netpath.Link

// delivers reports whether a route ends on this host or behind it.
func (u uplinks) delivers(r model.KernelRoute) bool {
	return r.Type == model.RouteLocal || r.Type == model.RouteUnicast && r.Prefix.Bits() > 0 &&
		(len(r.Hops) == 0 || slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool {
			i := slices.IndexFunc(u, func(link *netpath.Link) bool { return link.Index == hop.Index })
			return !hop.Dead && (i < 0 || u[i].Kind == "bridge" && !hop.Gateway.IsValid())
		}))
}

// serving picks, from the routes that overlap a prefix, one that delivers some of it, or else the prefix's own blackhole route.
func (u uplinks) serving(prefix netip.Prefix, routes []model.KernelRoute) (model.KernelRoute, bool) {
	for _, serves := range []func(model.KernelRoute) bool{
		func(r model.KernelRoute) bool { return r.Type == model.RouteLocal },
		u.delivers,
		func(r model.KernelRoute) bool { return r.Type == model.RouteBlackhole && r.Prefix == prefix },
	} {
		if i := slices.IndexFunc(routes, serves); i >= 0 {
			return routes[i], true
		}
	}
	return model.KernelRoute{}, false
}
