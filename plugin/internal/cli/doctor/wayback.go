package doctor

import (
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// hostWayBackStage follows a reply from the prefix's address to an uplink.
func (e *exam) hostWayBackStage(f *flow) outcome {
	o := tryEach(e.hostFarEnds(f), func(far farEnd) outcome { return e.replyFromHost(f, far) })
	if !hasFault(o.findings) {
		o.findings = slices.Concat(o.findings, e.checkHopLimit(f), e.checkRouterIDs(f))
	}
	if !hasFault(o.findings) {
		o.findings = append(o.findings, e.checkExceptions(f)...)
	}
	return o
}

func (e *exam) replyFromHost(f *flow, far farEnd) outcome {
	reply := f.replyTo(far.address)
	way := e.kernel.Lookup(reply)
	_, lacksRule := e.kernel.MissingRule(reply)
	var found, detour []Finding
	switch {
	case way.IsDiscarded(), !way.IsRouted() && lacksRule:
		return failed(e.blame("replies", reply, way))
	case !way.IsRouted():
		return failed(e.whyNoRouteBack(f)...)
	case e.isDeadEnd(way.Route, reply.To):
		return failed(e.blameDeadEnd("replies", reply, way))
	case !way.Leaves(e.fabricLinks()...):
		detour = append(detour, e.blameDetour(reply, way))
	case !hasGateway(way.Route) && way.Route.Prefix.Bits() == 0, e.isSubnetOfBareUplink(way.Route):
		found = append(found, e.blameNoGateway(way.Route))
	}
	found = append(found, e.checkRefusal(reply, way)...)
	for _, link := range f.links {
		request := netpath.Packet{From: far.address, To: f.address, In: link}
		found = append(found, e.checkRefusal(request, e.kernel.Lookup(request))...)
	}
	found = slices.Concat(found, detour, e.checkReply("replies", f, reply, way, far))
	return passed("replies leave by the route %s", e.kernel.Describe(way.Route)).unless(found)
}

// isSubnetOfBareUplink reports whether a route looks for a whole subnet on an uplink that has no address, and no guests either.
func (e *exam) isSubnetOfBareUplink(r model.KernelRoute) bool {
	link := e.kernel.FirstLink(r)
	if link == nil || hasGateway(r) || r.Prefix.IsSingleIP() || r.Table != link.Table || r.Protocol == unix.RTPROT_RA || !r.Prefix.Addr().IsGlobalUnicast() {
		return false
	}
	return !slices.Contains([]string{"bridge", "openvswitch", "vlan"}, link.Kind) && slices.Contains(e.uplinks(), link) &&
		!link.IsNumbered(r.Prefix.Addr().Is4())
}

func (e *exam) blameNoGateway(r model.KernelRoute) Finding {
	return e.removing(r, warning("the route '%s' has no gateway, so replies arrive only where a router proxies ARP or ND", e.kernel.Describe(r)))
}

// replyTo returns a packet from a host's prefix.
func (f *flow) replyTo(client netip.Addr) netpath.Packet {
	reply := netpath.Packet{From: f.address, To: client, In: f.guest}
	if first := f.links[0]; first.Table != model.MainTable {
		reply.VRF = first.Master
	}
	return reply
}

// checkRouterIDs follows a reply to the only addresses of the fabric that a host knows.
// They may be a management network's, so a way by another interface is no fault as long as it is alive.
func (e *exam) checkRouterIDs(f *flow) []Finding {
	for _, n := range e.daemon.neighbors {
		id, err := netip.ParseAddr(n.GetRouterId())
		if err != nil || e.isClientOf(f) || id.Is4() != f.isIPv4() || !slices.Contains(f.announcement.GetPorts(), n.GetPort()) {
			continue
		}
		reply, what := f.replyTo(id), "replies to the router's address "+id.String()
		switch way := e.kernel.Lookup(reply); {
		case way.IsDiscarded():
			return []Finding{e.blame(what, reply, way)}
		case e.isDeadEnd(way.Route, id):
			return []Finding{e.blameDeadEnd(what, reply, way)}
		case e.isPrivateSubnet(way, id):
			return []Finding{warning("the subnet %s of %s overlaps the fabric, and takes %s", way.Route.Prefix, e.kernel.FirstLink(way.Route).Name, what).
				fix("give that network another subnet")}
		}
	}
	return nil
}

// isPrivateSubnet reports whether a way ends on a virtual link, such as a container bridge, where nobody is known to have the address.
func (e *exam) isPrivateSubnet(way netpath.Way, to netip.Addr) bool {
	link := e.kernel.FirstLink(way.Route)
	return link != nil && !slices.Contains([]string{"device", "bond", "vlan"}, link.Kind) && !hasGateway(way.Route) && way.Route.Prefix.Bits() > 0 && !way.Leaves(e.fabricLinks()...) &&
		len(e.kernel.Neighbor(model.KernelHop{Index: link.Index, Gateway: to}).MAC) == 0
}

func isFabricPort(p *apiv1.Port) bool { return advertises(hostRoutes)(p) || learns(config.Gateways)(p) }

// checkReply asks IPsec and the firewall.
func (e *exam) checkReply(what string, f *flow, reply netpath.Packet, way netpath.Way, far farEnd) []Finding {
	if blocked := e.checkIPsec(what, reply, way); blocked != nil {
		return blocked
	}
	packet := firewall.Packet{Kind: firewall.Reply, IPv4: reply.To.Is4(), From: f.span, To: far.span}
	if reply.In != nil {
		packet.In = reply.In.Name
	}
	if out := e.kernel.FirstLink(way.Route); out != nil {
		packet.Out = out.Name
	}
	return e.checkTraffic(what, packet)
}

// blameDetour gives no command to remove a route, since the operator may be logged in by it.
func (e *exam) blameDetour(reply netpath.Packet, way netpath.Way) Finding {
	if way.Rule != nil && !way.Rule.IsStandard() {
		return e.blame("replies to another interface than the fabric's", reply, way)
	}
	fix := `move that route to a table of its own; "A management port" in /usr/share/doc/lldproute/README.md has the commands`
	if !e.anyPort(learns(config.Gateways)) {
		fix = `add learn = ["gateway"] to the uplinks' [[port]], and ` + fix
	}
	return fault("replies leave by another interface than the fabric's, by the route '%s'", e.kernel.Describe(way.Route)).fix(fix).
		note("removing the route works too, but cuts off whoever is logged in by it")
}

func (e *exam) whyNoRouteBack(f *flow) []Finding {
	gateway := &flow{prefix: defaultOf(f.prefix), stages: gatewayStages, isNeeded: true}
	for _, r := range e.daemon.gateways {
		if r.GetPrefix() == gateway.prefix.String() {
			gateway.paths, gateway.vrf = append(gateway.paths, r), r.GetVrf()
		}
	}
	if len(gateway.paths) > 0 {
		e.follow(gateway, nil)
	}
	switch {
	case hasFault(gateway.findings):
		return gateway.findings
	case len(gateway.paths) > 0:
		return []Finding{advised("there is no route back, since the default route is "+gateway.paths[0].GetState()+": ",
			gateway.paths[0].GetReason(), "see lldproute show routes "+gateway.prefix.String())}
	case e.anyPort(learns(config.Gateways)):
		return e.whyNoGateway()
	default:
		isNumbered := slices.ContainsFunc(f.links, func(link *netpath.Link) bool { return link.IsNumbered(f.isIPv4()) })
		return []Finding{noDefaultRoute.warnIf(isNumbered)} // the link's own subnet is still answered
	}
}

var noDefaultRoute = fault("there is no default route for replies, and no port learns a gateway").
	fix(`add learn = ["gateway"] to the uplinks' [[port]] and advertise = ["gateway"] to the router's, or add a route`)

// checkHopLimit looks for replies that would expire at the first router.
func (e *exam) checkHopLimit(f *flow) []Finding {
	setting, value := "net.ipv4.ip_default_ttl", e.kernel.Sysctl("ipv4/ip_default_ttl")
	if !f.isIPv4() {
		setting, value = linkSetting("ipv6", f.links[0].Name, "hop_limit"), e.kernel.Sysctl("ipv6/conf", f.links[0].Name, "hop_limit")
	}
	if value != "1" || f.guest != nil {
		return nil
	}
	return []Finding{fault("replies expire at the first router, since %s is 1", setting).fix(sysctl(setting + "=64"))}
}

// routerWayBackStage follows a reply from each of the prefix's hosts to the fabric.
func (e *exam) routerWayBackStage(f *flow) outcome {
	found, ends := e.routesFromPeers(f.scope()), e.routerFarEnds(f)
	o := skipped("this router has no route of that family beyond its hosts")
	if len(ends) == 0 || hasFault(found) {
		return o.unless(found)
	}
	for _, link := range f.links {
		o = tryEach(ends, func(far farEnd) outcome {
			return e.replyThroughRouter(f, netpath.Packet{From: f.address, To: far.address, In: link}, far)
		})
		found = slices.Concat(found, o.findings)
	}
	return o.unless(found)
}

func (e *exam) replyThroughRouter(f *flow, reply netpath.Packet, far farEnd) outcome {
	what, way := "replies to "+far.address.String(), e.kernel.Lookup(reply)
	isDetour := far.link != nil && !way.Leaves(far.link) && !isLearnt(way.Route)
	o := passed("replies leave by the route %s", e.kernel.Describe(way.Route))
	switch {
	case !way.IsRouted() && !way.IsDiscarded() && far.link != nil && e.whyNotInstalled(f.scope(), far.address) != nil:
		return failed(e.whyNotInstalled(f.scope(), far.address)...)
	case isDetour && way.IsRouted() && way.Route.Prefix.Bits() == 0 && (way.Rule == nil || way.Rule.IsStandard()):
		if filter := e.whyNotInstalled(f.scope(), far.address); filter != nil {
			return failed(filter...)
		}
		return failed(e.displacesDefault(way.Route))
	case isDetour, !way.IsRouted():
		return failed(e.blame(what, reply, way))
	case e.isDeadEnd(way.Route, reply.To):
		return failed(e.blameDeadEnd(what, reply, way))
	case way.IsLocal():
		o = passed("the router's own address %s is answered", far.address)
	}
	return o.unless(append(e.checkRefusal(reply, way), e.checkReply(what, f, reply, way, far)...))
}
