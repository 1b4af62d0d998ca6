package doctor

import (
	"slices"
	"strings"

	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
)

const transitRole = "from elsewhere in the fabric"

// transitStages are the way of a prefix through a router that has none of its hosts, such as a spine. They need no daemon.
var transitStages = []stage{
	{name: "policy in", check: (*exam).inboundStage},
	{name: "kernel", check: (*exam).transitKernelStage},
	{name: "forwarding", check: (*exam).transitForwardingStage},
}

func (e *exam) inboundStage(f *flow) outcome {
	f.address = netpath.FirstAddress(f.prefix)
	s := f.scope()
	exporters := e.exportersOf(s)
	i := slices.IndexFunc(exporters, func(x *exporter) bool { return x.daemon == "bgpd" })
	if i < 0 {
		return skipped("no bgpd answers here")
	}
	x := exporters[i]
	route, err := showBGP[bgpRoute](e.frr, s.vrf, s.family, "unicast", f.address.String())
	peers := e.bgpPeers(s.vrf)
	_, isRouted := e.kernel.Longest(e.tableOf(f), f.address)
	switch policies := x.matching(inboundPolicy); {
	case err != nil:
		return skipped("cannot ask bgpd: " + err.Error())
	case route.any(func(p bgpPath) bool { return p.Valid }) && route.Prefix.Bits() > 0:
		return passed("bgpd has %s in its table", route.Prefix)
	case len(route.Paths) > 0 && route.Prefix.Bits() > 0:
		return failed(fault("bgpd has %s, but cannot reach its next hop", route.Prefix).fix("see show bgp nexthop in vtysh"))
	case isRouted && policies == nil:
		return skipped("bgpd does not have it")
	case peers.any(func(p bgpPeer) bool { return p.family(s).NeedsInbound != "" }):
		return failed(requiresPolicy(x, peers.matching(func(p bgpPeer) bool { return p.family(s).NeedsInbound != "" })))
	case policies != nil:
		return failed(fault("bgpd does not have it, and has the inbound policy %s", strings.Join(policies, ", ")).
			fix("permit the prefix there, if doctor on its leaf says that it is sent").warnIf(isRouted))
	default:
		return failed(fault("no BGP peer has sent it, or its AS path holds this router's AS").fix("run lldproute doctor " + f.prefix.String() + " on its leaf"))
	}
}

func (e *exam) transitKernelStage(f *flow) outcome {
	packet := netpath.Packet{To: f.address}
	way := e.kernel.Lookup(packet)
	filter := e.whyNotInstalled(f.scope(), f.address)
	switch {
	case !way.IsRouted() && !way.IsDiscarded() && filter != nil:
		return failed(filter...)
	case !way.IsRouted():
		return failed(e.blame("the packets", packet, way))
	case e.isDeadEnd(way.Route, packet.To):
		return failed(e.blameDeadEnd("the packets", packet, way))
	case way.IsLocal():
		return passed("%s is an address of this machine", f.address).andEnds()
	default:
		f.links = []*netpath.Link{e.kernel.FirstLink(way.Route)}
		return passed("%s", e.kernel.Describe(way.Route))
	}
}

func (e *exam) transitForwardingStage(f *flow) outcome {
	out := f.links[0]
	if out == nil {
		return skipped("its route names no interface")
	}
	own := firewall.Packet{Kind: firewall.Request, IPv4: f.isIPv4(), Out: out.Name, To: f.span}
	return passed("forwarding is on%s", e.firewallUnseen()).unless(append(e.checkForwarding(out, f.isIPv4()), e.checkTraffic("this machine's own packets", own)...))
}
