package doctor

import (
	"bytes"
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// leafStages are the way of a prefix that a neighbour announces.
var leafStages = []stage{
	{name: "frame", check: (*exam).frameStage},
	{name: "policy", check: (*exam).policyStage},
	{name: "next hop", check: (*exam).nextHopStage},
	{name: "kernel", check: (*exam).kernelStage, deep: true},
	{name: "forwarding", check: (*exam).forwardingStage, deep: true},
	{name: "redistribution", check: (*exam).redistributionStage, deep: true},
	{name: "policy out", check: func(_ *exam, f *flow) outcome { return f.export.policy }},
	{name: "peer", check: func(_ *exam, f *flow) outcome { return f.export.peer }},
	{name: "way back", check: (*exam).routerWayBackStage, deep: true},
}

func isPending(path *apiv1.Route) bool { return path.GetState() == "pending" }

func (e *exam) frameStage(f *flow) outcome {
	var senders []string
	for _, path := range f.paths {
		senders = append(senders, neighborName(path.GetSystemName(), path.GetChassisId(), path.GetPort()))
	}
	return passed("received from %s", some(senders))
}

// rejectionFixes are by the start of the daemon's reason.
var rejectionFixes = []struct{ start, fix string }{
	{model.ReasonNotAllowed, "add it to allow in that [[port]], or withdraw it on the host"},
	{model.ReasonOtherSubnet, "withdraw it on the host, or set allow_connected = true in that [[port]] if the host is meant to have that traffic"},
	{model.ReasonMaxPrefixes, "raise max_prefixes in that [[port]]"},
	{model.ReasonOwnAddress, "remove the address from this router, or withdraw it on the host"},
}

func rejectionFix(reason string) string {
	for _, r := range rejectionFixes {
		if strings.HasPrefix(reason, r.start) {
			return r.fix
		}
	}
	return "withdraw it on the host"
}

func (e *exam) policyStage(f *flow) outcome {
	var found []Finding
	for _, path := range f.paths {
		switch on := " on " + path.GetPort() + ", "; {
		case path.GetState() == "rejected":
			found = append(found, advised("rejected by policy"+on, path.GetReason(), rejectionFix(path.GetReason())))
		case path.GetState() == "damped":
			found = append(found, advised("damped"+on, path.GetReason(), "").fix("stop the host's flapping; the prefix returns by itself once it has been steady"))
		case path.GetConflict():
			found = append(found, fault("claimed by several hosts and not flagged anycast").fix(resolveConflict))
		}
	}
	return passed("accepted").unless(found)
}

func (e *exam) nextHopStage(f *flow) outcome {
	var found []Finding
	var hops []string
	for _, path := range f.paths {
		link := e.kernel.Link(e.daemon.ports[path.GetPort()].GetInterface())
		switch reason := path.GetReason(); {
		case link == nil: // it has just gone
		case path.GetState() == "unreachable":
			found = append(found, e.whyNoNextHop(f, link, advised("unreachable on "+path.GetPort()+", by "+path.GetNextHop()+", ", reason, ""))...)
		case path.GetNextHop() != "":
			found, hops = append(found, e.checkStaticEntry(path, link)...), append(hops, path.GetNextHop()+" on "+link.Name)
			if !slices.Contains(f.links, link) {
				f.links = append(f.links, link)
			}
		case isPending(path) && (f.isNeeded || !e.isSpareDefault(path)):
			found = append(found, e.whyNoNextHop(f, link, advised("pending on "+path.GetPort()+", ", reason, "run lldproute doctor on that neighbour"))...)
		}
	}
	if hops == nil {
		return skipped(f.paths[0].GetState() + ": " + f.paths[0].GetReason()).unless(found).andEnds()
	}
	return passed("%s", some(hops)).unless(found)
}

// whyNoNextHop prefers a cause at this end of the link to the daemon's account of the effect.
func (e *exam) whyNoNextHop(f *flow, link *netpath.Link, effect Finding) []Finding {
	if cause := e.checkLink(link, f.isIPv4()); cause != nil {
		return cause
	}
	return []Finding{effect}
}

// checkStaticEntry finds what probes cannot, since they go to the MAC address of the neighbour's frames.
func (e *exam) checkStaticEntry(path *apiv1.Route, link *netpath.Link) []Finding {
	addr, _ := netip.ParseAddr(path.GetNextHop())
	entry := e.kernel.Neighbor(model.KernelHop{Index: link.Index, Gateway: addr})
	if !entry.Static || link.NoARP || slices.ContainsFunc(e.daemon.neighbors, func(n *apiv1.Neighbor) bool {
		mac, _ := net.ParseMAC(n.GetSourceMac())
		return n.GetChassisId() == path.GetChassisId() && bytes.Equal(mac, entry.MAC)
	}) {
		return nil
	}
	return []Finding{fault("a static neighbour entry sends the packets for %s on %s to %s, which is not that neighbour's MAC address", addr, link.Name, entry.MAC).
		fix(command("ip", "neighbor", "delete", addr.String(), "dev", link.Name)).note(ifUnintended)}
}

// request returns a packet from a far end to the prefix.
func (e *exam) request(f *flow, far farEnd) netpath.Packet {
	if far.link == nil {
		return netpath.Packet{From: far.address, To: f.address, VRF: e.kernel.Link(f.vrf)}
	}
	return netpath.Packet{From: far.address, To: f.address, In: far.link}
}

func (e *exam) kernelStage(f *flow) outcome {
	f.address, _ = e.kernel.AddressIn(f.span, e.tableOf(f))
	ends := e.routerFarEnds(f)
	if len(ends) == 0 || e.isClientOf(f) && ends[0].link == nil {
		ends = []farEnd{{}}
	}
	return tryEach(ends, func(far farEnd) outcome {
		if far.link == nil || far.link.Table == e.tableOf(f) {
			return e.routeToHost(f, e.request(f, far))
		}
		o := e.routeToHost(f, e.request(f, farEnd{}))
		if o.last || o.skipped || e.kernel.Lookup(e.request(f, far)).Leaves(f.links...) {
			return o
		}
		return failed(e.whyNotLeaked(f, far.link)...)
	})
}

// whyNotLeaked is for packets that arrive by a link in another VRF than the host's.
func (e *exam) whyNotLeaked(f *flow, in *netpath.Link) []Finding {
	s := f.scope()
	isImported := slices.ContainsFunc(e.exporters(), func(x *exporter) bool {
		return x.scope.family == s.family && slices.Contains(x.lines, "import vrf "+s.vrf)
	})
	if found := e.export(f).redistribution.findings; isImported && hasFault(found) {
		return found
	}
	return []Finding{fault("packets from %s arrive in another VRF, which has no route to the host", in.Name).
		fix("leak the prefix into the VRF of " + in.Name + ", for example with BGP's import vrf")}
}

func (e *exam) routeToHost(f *flow, request netpath.Packet) outcome {
	way := e.kernel.Lookup(request)
	_, lacksRule := e.kernel.MissingRule(request)
	isDiverted := way.Rule != nil && !way.Rule.IsStandard() || lacksRule
	isDisplaced := way.Route.Prefix.IsValid() && way.Route.Prefix.Bits() >= f.prefix.Bits()
	pending := slices.IndexFunc(f.paths, isPending)
	switch route := e.kernel.Describe(way.Route); {
	case isDisplaced && way.Leaves(f.links...) && e.isDeadEnd(way.Route, request.To):
		return failed(e.blameDeadEnd("the packets", request, way))
	case isDisplaced && way.Leaves(f.links...):
		return passed("%s", route).unless(checkPendingHops(f))
	case way.IsRouted() && way.Route.Prefix.Bits() > f.prefix.Bits():
		return skipped("a longer prefix takes its traffic: " + route)
	case isDisplaced && way.IsRouted() && !slices.ContainsFunc(f.paths, isUndrained):
		return skipped("its hosts are drained, so the kernel uses " + route).andEnds()
	case isDiverted || isDisplaced:
		return failed(e.blame("the packets", request, way))
	case pending >= 0:
		return failed(e.whyPending(f, f.paths[pending])...)
	case f.paths[0].GetState() == "standby":
		return skipped("standby: " + f.paths[0].GetReason()).andEnds()
	default:
		return failed(fault("the kernel has lost the route").fix("run doctor again in a moment, since the daemon puts it back; if not, see journalctl -u lldproute"))
	}
}

func isUndrained(path *apiv1.Route) bool {
	const drained = 255
	return path.GetMetric() < drained
}

// checkPendingHops finds a next hop that is in the kernel's route and yet forwards nothing.
func checkPendingHops(f *flow) (found []Finding) {
	for _, path := range f.paths {
		if isPending(path) && strings.Contains(path.GetReason(), model.PlaceholderGateway.String()) {
			found = append(found, advised("pending on "+path.GetPort()+", ", path.GetReason(), ""))
		}
	}
	return found
}

func (e *exam) whyPending(f *flow, path *apiv1.Route) []Finding {
	if away := e.backEnd(); hasFault(away) {
		return away
	}
	if filter := e.frr.zebraFilter(f.prefix.Addr(), e.routeSource()); filter != nil {
		return filter
	}
	return []Finding{advised("pending on "+path.GetPort()+", ", path.GetReason(), "see journalctl -u lldproute, and show ip route in vtysh")}
}

// forwardingStage follows a packet from the fabric to the host's port.
func (e *exam) forwardingStage(f *flow) outcome {
	ends := e.routerFarEnds(f)
	if len(ends) == 0 || ends[0].link == nil {
		return passed("forwarding is on").unless(e.checkForwarding(f.links[0], f.isIPv4()))
	}
	return tryEach(ends, func(far farEnd) outcome {
		links := append([]*netpath.Link{far.link}, far.parallel...)
		var found []Finding
		for _, far.link = range links {
			found = append(found, e.checkForwardingFrom(f, far)...)
		}
		return passed("packets from %s are forwarded%s", some(names(links)), e.firewallUnseen()).unless(found)
	})
}

func (e *exam) checkForwardingFrom(f *flow, far farEnd) []Finding {
	request, what := e.request(f, far), "packets from "+far.link.Name
	way := e.kernel.Lookup(request)
	found := e.checkForwarding(far.link, f.isIPv4())
	if found == nil && way.Refusal != nil && e.kernel.Lookup(netpath.Packet{To: far.address, VRF: e.kernel.Link(f.vrf)}).Leaves(far.link) {
		found = e.checkRefusal(request, way) // with no route back, the way back names the cause
	}
	out := cmp.Or(e.kernel.FirstLink(way.Route), f.links[0])
	packet := firewall.Packet{Kind: firewall.Request, IPv4: f.isIPv4(), In: far.link.Name, Out: out.Name, From: far.span, To: f.span}
	return slices.Concat(found, e.checkIPsec(what, request, way), e.checkTraffic(what, packet))
}

// checkIdleRouter shows, before any host is there, what would stop the first one's prefixes.
func (e *exam) checkIdleRouter() (found []Finding) {
	links := e.linksOf(learns(hostRoutes))
	if len(links) == 0 || slices.ContainsFunc(e.daemon.routes, func(r *apiv1.Route) bool { return !isDefault(r) }) {
		return nil
	}
	for _, ipv4 := range []bool{true, false} {
		if slices.ContainsFunc(e.cfg.Ports, func(port config.Port) bool {
			return slices.ContainsFunc(port.Allow, func(r config.PrefixRange) bool { return !r.Deny && r.Prefix.Addr().Is4() == ipv4 })
		}) {
			found = append(found, e.checkForwarding(links[0], ipv4)...)
		}
	}
	return append(found, e.checkIdleExporters()...)
}
