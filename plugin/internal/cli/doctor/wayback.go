package doctor

import (
	"net/netip"
	"slices"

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
		o.findings = slices.Concat(o.findings, checkHopLimit(f), e.checkRouterIDs(f))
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
	case !way.Leaves(e.linksOf(isFabricPort)...):
		detour = append(detour, e.blameDetour(reply, way))
	case !hasGateway(way.Route) && way.Route.Prefix.Bits() == 0:
		found = append(found, e.removing(way.Route, warning("the route '%s' has no gateway, so replies arrive only where a router proxies ARP or ND", e.kernel.Describe(way.Route))))
	}
	found = append(found, checkRefusal(reply, way)...)
	for _, link := range f.links {
		request := netpath.Packet{From: far.address, To: f.address, In: link}
		found = append(found, checkRefusal(request, e.kernel.Lookup(request))...)
	}
	found = slices.Concat(found, detour, e.checkReply("replies", reply, way, far))
	return passed("replies leave by the route %s", e.kernel.Describe(way.Route)).unless(found)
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
			return []Finding{warning("the subnet %s of %s overlaps the fabric, and takes %s", way.Route.Prefix, e.firstLink(way).Name, what).
				fix("give that network another subnet")}
		}
	}
	return nil
}

// isPrivateSubnet reports whether a way ends on a virtual link, such as a container bridge, where nobody is known to have the address.
func (e *exam) isPrivateSubnet(way netpath.Way, to netip.Addr) bool {
	link := e.firstLink(way)
	return link != nil && link.Kind != "device" && !hasGateway(way.Route) && way.Route.Prefix.Bits() > 0 && !way.Leaves(e.linksOf(isFabricPort)...) &&
		len(e.kernel.Neighbor(model.KernelHop{Index: link.Index, Gateway: to}).MAC) == 0
}

func isFabricPort(p *apiv1.Port) bool { return advertises(hostRoutes)(p) || learns(config.Gateways)(p) }

// checkReply asks IPsec and the firewall.
func (e *exam) checkReply(what string, reply netpath.Packet, way netpath.Way, far farEnd) []Finding {
	if blocked := e.checkIPsec(what, reply, way); blocked != nil {
		return blocked
	}
	packet := firewall.Packet{Kind: firewall.Reply, IPv4: reply.To.Is4(), From: reply.From, To: far.exactly()}
	if reply.In != nil {
		packet.In = reply.In.Name
	}
	if out := e.firstLink(way); out != nil {
		packet.Out = out.Name
	}
	return e.checkTraffic(what, packet)
}

// blameDetour gives no command to remove a route, since the operator may be logged in by it.
func (e *exam) blameDetour(reply netpath.Packet, way netpath.Way) Finding {
	if way.Rule != nil && !way.Rule.IsStandard() {
		return e.blame("replies to another interface than the fabric's", reply, way)
	}
	fix := "remove that route, move it to a VRF, or add routes to the fabric's prefixes"
	if !e.anyPort(learns(config.Gateways)) {
		fix = `add learn = ["gateway"] to the uplinks' [[port]], and ` + fix
	}
	return fault("replies leave by another interface than the fabric's, by the route '%s'", e.kernel.Describe(way.Route)).fix(fix)
}

func (e *exam) whyNoRouteBack(f *flow) []Finding {
	gateway := &flow{prefix: defaultOf(f.prefix), stages: gatewayStages, isNeeded: true}
	for _, r := range e.daemon.gateways {
		if r.GetPrefix() == gateway.prefix.String() {
			gateway.paths, gateway.vrf = append(gateway.paths, r), r.GetVrf()
		}
	}
	if len(gateway.paths) > 0 {
		e.follow(gateway, true)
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
		isNumbered := slices.ContainsFunc(f.links, func(link *netpath.Link) bool {
			return link.Has(func(a netip.Addr) bool { return a.Is4() == f.isIPv4() && a.IsGlobalUnicast() })
		})
		return []Finding{noDefaultRoute.warnIf(isNumbered)} // the link's own subnet is still answered
	}
}

var noDefaultRoute = fault("there is no default route for replies, and no port learns a gateway").
	fix(`add learn = ["gateway"] to the uplinks' [[port]] and advertise = ["gateway"] to the router's, or add a route`)

// checkHopLimit looks for replies that would expire at the first router.
func checkHopLimit(f *flow) []Finding {
	setting, value := "net.ipv4.ip_default_ttl", netpath.Sysctl("ipv4/ip_default_ttl")
	if !f.isIPv4() {
		setting, value = linkSetting("ipv6", f.links[0].Name, "hop_limit"), netpath.Sysctl("ipv6/conf", f.links[0].Name, "hop_limit")
	}
	if value != "1" || f.guest != nil {
		return nil
	}
	return []Finding{fault("replies expire at the first router, since %s is 1", setting).fix(sysctl(setting + "=64"))}
}

// checkExceptions warns of the rules and routes that discard the replies to some clients. Nobody has said which clients matter.
func (e *exam) checkExceptions(f *flow) (found []Finding) {
	if e.isClientOf(f) || e.anyPort(learns(hostRoutes)) { // a router has such routes for its aggregates
		return nil
	}
	for _, to := range e.exceptions() {
		reply := f.replyTo(firstAddress(to))
		if to.Addr().Is4() != f.isIPv4() {
			continue
		}
		if way := e.kernel.Lookup(reply); way.IsDiscarded() {
			found = append(found, e.blame("replies to "+to.String(), reply, way).warnIf(true))
		}
	}
	return found
}

// findExceptions returns the first few destinations that a rule or a discard route singles out, and that this host does not announce.
func (e *exam) findExceptions() (list []netip.Prefix) {
	add := func(to netip.Prefix) {
		if len(list) < mostFarEnds && to.Bits() > 0 && to.Addr().IsGlobalUnicast() && !slices.ContainsFunc(e.daemon.announcements, func(a *apiv1.Announcement) bool {
			own, _ := netip.ParsePrefix(a.GetPrefix())
			return own.Overlaps(to)
		}) {
			list = append(list, to)
		}
	}
	for _, rule := range e.kernel.Rules {
		add(rule.To)
	}
	for _, r := range e.kernel.Routes {
		if netpath.Discards(r) {
			add(r.Prefix)
		}
	}
	return list
}

// routerWayBackStage follows a reply from each of the prefix's hosts to the fabric.
func (e *exam) routerWayBackStage(f *flow) outcome {
	if silent := e.checkPeersSendRoutes(f); silent != nil {
		return failed(silent...)
	}
	o := skipped("this router has no route of that family beyond its hosts")
	ends := e.routerFarEnds(f)
	for _, link := range f.links {
		if len(ends) == 0 {
			break
		}
		found := o.findings
		o = tryEach(ends, func(far farEnd) outcome {
			return e.replyThroughRouter(f.scope(), netpath.Packet{From: f.address, To: far.address, In: link}, far)
		})
		o.findings = append(found, o.findings...)
	}
	return o
}

func (e *exam) replyThroughRouter(s scope, reply netpath.Packet, far farEnd) outcome {
	what := "replies to " + far.address.String()
	switch way := e.kernel.Lookup(reply); {
	case !way.IsRouted() && !way.IsDiscarded() && far.link != nil && e.whyNotInstalled(s, far.address) != nil:
		return failed(e.whyNotInstalled(s, far.address)...)
	case !way.IsRouted(), far.link != nil && !way.Leaves(far.link) && !isLearnt(way.Route):
		return failed(e.blame(what, reply, way))
	case e.isDeadEnd(way.Route, reply.To):
		return failed(e.blameDeadEnd(what, reply, way))
	case way.IsLocal():
		return passed("the router's own address %s is answered", far.address).unless(append(checkRefusal(reply, way), e.checkReply(what, reply, way, far)...))
	default:
		return passed("replies leave by the route %s", e.kernel.Describe(way.Route)).unless(append(checkRefusal(reply, way), e.checkReply(what, reply, way, far)...))
	}
}
