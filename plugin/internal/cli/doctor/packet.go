package doctor

import (
	"cmp"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// What the kernel does to a packet, on a host as on a router.

const ifUnintended = "run this only if that is not meant to be there, and remove it from the configuration that made it"

func ipCommand(addr netip.Addr, words ...string) string {
	if addr.Is4() {
		return command(append([]string{"ip"}, words...)...)
	}
	return command(append([]string{"ip", "-6"}, words...)...)
}

// isLearnt reports whether a routing protocol made a route.
func isLearnt(r model.KernelRoute) bool {
	return slices.Contains([]uint8{unix.RTPROT_BGP, unix.RTPROT_ISIS, unix.RTPROT_OSPF, unix.RTPROT_BIRD}, r.Protocol)
}

// blame names the rule or the route that takes some packets the wrong way.
func (e *exam) blame(what string, packet netpath.Packet, way netpath.Way) Finding {
	verb := "diverts"
	if way.IsDiscarded() {
		verb = "discards"
	}
	missing, isMissing := e.kernel.MissingRule(packet)
	switch {
	case way.Rule != nil && !way.Rule.IsStandard():
		return fault("the ip rule '%s' %s %s", way.Rule, verb, what).
			fix(ipCommand(packet.To, append([]string{"rule", "delete"}, way.Rule.Words()...)...)).note(ifUnintended)
	case isMissing:
		return fault("%s find no route, since the ip rule '%s' has been deleted", what, missing).
			fix(ipCommand(packet.To, append([]string{"rule", "add"}, missing.Words()...)...))
	case !way.Route.Prefix.IsValid():
		return fault("the kernel has no route for %s", what).fix("add a route")
	default:
		return e.removing(way.Route, fault("the route '%s' %s %s", e.kernel.Describe(way.Route), verb, what))
	}
}

// removing gives a finding the fix that removes a route for good, where there is one.
func (e *exam) removing(r model.KernelRoute, f Finding) Finding {
	const staticd = 196 // the protocol that zebra gives staticd's routes
	switch lines := e.frr.staticRoute(r.Prefix); {
	case r.Protocol == staticd && lines != nil:
		f.Problem = strings.Replace(f.Problem, "the route", "FRR's static route", 1)
		return f.fix(vtysh(lines...)).note(ifUnintended)
	case r.Protocol == staticd, isLearnt(r):
		return f.fix("remove it in FRR, or give it a worse distance; show ip route there names its protocol")
	case r.Protocol == unix.RTPROT_KERNEL:
		return f.fix("remove the address that makes that route")
	default:
		return f.fix(ipCommand(r.Prefix.Addr(), append([]string{"route", "delete"}, e.kernel.RouteWords(r)...)...)).note(ifUnintended)
	}
}

// isDeadEnd reports whether no next hop of a route can be reached. One that answers the daemon's probes can.
func (e *exam) isDeadEnd(r model.KernelRoute, to netip.Addr) bool {
	return r.Type == model.RouteUnicast && len(r.Hops) > 0 && !slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool {
		if link := e.kernel.LinkOf(hop); link != nil && link.Kind == "dummy" {
			return false
		}
		hop.Gateway = cmp.Or(hop.Gateway, to)
		return !hop.Dead && (!e.kernel.Neighbor(hop).Failed || e.daemon.liveHops[hop.Gateway.String()])
	})
}

func (e *exam) blameDeadEnd(what string, packet netpath.Packet, way netpath.Way) Finding {
	if way.Rule != nil && !way.Rule.IsStandard() {
		return e.blame(what, packet, way)
	}
	return e.removing(way.Route, fault("the route '%s' takes %s to a link where nothing answers", e.kernel.Describe(way.Route), what))
}

// checkForwarding is for the packets that arrive by a link.
func (e *exam) checkForwarding(link *netpath.Link, ipv4 bool) []Finding {
	var f Finding
	switch {
	case !ipv4 && e.kernel.Sysctl("ipv6/conf/all/forwarding") == "0" && e.kernel.Sysctl("ipv6/conf", link.Name, "force_forwarding") != "1":
		f = fault("IPv6 forwarding is off").fix(sysctl("net.ipv6.conf.all.forwarding=1"))
	case !ipv4 || e.kernel.Sysctl("ipv4/conf", link.Name, "forwarding") != "0":
		return nil
	case e.kernel.Sysctl("ipv4/ip_forward") == "0":
		f = fault("IPv4 forwarding is off").fix(sysctl("net.ipv4.ip_forward=1"))
	default:
		f = fault("IPv4 forwarding is off on %s", link.Name).fix(sysctl(linkSetting("ipv4", link.Name, "forwarding=1")))
	}
	return []Finding{f}
}

const (
	strictFilter = "1"
	filterNote   = "once net.ipv4.conf.all.rp_filter is 0, each interface follows its own setting; set that on any that should still filter"
)

// reversePathMode is the higher of two settings, as in the kernel.
func (e *exam) reversePathMode(link *netpath.Link) string {
	return max(e.kernel.Sysctl("ipv4/conf/all/rp_filter"), e.kernel.Sysctl("ipv4/conf", link.Name, "rp_filter"))
}

// relaxing gives a finding the fix that lets packets in by links. Without an IPv4 address, loose filtering acts as strict.
func (e *exam) relaxing(f Finding, links ...*netpath.Link) Finding {
	var settings []string
	for _, link := range links {
		if link.Has(netip.Addr.Is4) && e.reversePathMode(link) == strictFilter {
			settings = append(settings, linkSetting("ipv4", link.Name, "rp_filter=2"))
			continue
		}
		if settings = append(settings, linkSetting("ipv4", link.Name, "rp_filter=0")); e.kernel.Sysctl("ipv4/conf/all/rp_filter") != "0" {
			f.Note = filterNote
		}
	}
	if f.Note != "" {
		settings = append(settings, "net.ipv4.conf.all.rp_filter=0")
	}
	return f.fix(sysctl(settings...))
}

// checkRefusal explains why the kernel refuses an arriving packet for which it has a route.
func (e *exam) checkRefusal(packet netpath.Packet, way netpath.Way) []Finding {
	link := packet.In
	if link == nil {
		return nil
	}
	if off := e.checkForwarding(link, packet.To.Is4()); off != nil && !way.IsLocal() {
		return off
	}
	switch mode := e.reversePathMode(link); {
	case way.Refusal == nil:
		return nil
	case packet.To.Is4() && mode == strictFilter:
		return []Finding{e.relaxing(fault("strict reverse-path filtering (rp_filter) drops IPv4 packets on %s, since the route back does not leave there", link.Name), link)}
	case packet.To.Is4() && mode > strictFilter:
		return []Finding{e.relaxing(fault("rp_filter drops IPv4 packets on %s, since the route back does not leave there "+
			"and with no IPv4 address loose filtering acts as strict", link.Name), link)}
	default:
		return []Finding{fault("the kernel refuses packets that arrive on %s: %v", link.Name, way.Refusal).
			fix("see that no address of this machine is the sender's").
			note("to ask the kernel: " + ipCommand(packet.To, "route", "get", packet.To.String(), "from", packet.From.String(), "iif", link.Name))}
	}
}

// checkStrictFiltering warns of a filter that does no harm yet.
func (e *exam) checkStrictFiltering(found []Finding) []Finding {
	links := e.linksOf(func(p *apiv1.Port) bool { return learns(config.Routing)(p) || advertises(config.Routing)(p) })
	if len(links) == 1 && !e.anyPort(learns(hostRoutes)) { // a host with one uplink has no other way
		return nil
	}
	links = slices.DeleteFunc(links, func(link *netpath.Link) bool {
		setting := linkSetting("ipv4", link.Name, "rp_filter")
		return e.reversePathMode(link) != strictFilter || slices.ContainsFunc(found, func(f Finding) bool { return strings.Contains(f.Fix, setting) })
	})
	if len(links) == 0 {
		return nil
	}
	return []Finding{e.relaxing(warning("strict reverse-path filtering on %s will drop the packets of anycast, drained and dual-homed hosts "+
		"that arrive by another way than the route back", some(names(links))), links...)}
}

// checkFirewall reports the first of the packets that is dropped. No command is given, since only the operator knows what to let in.
func (e *exam) checkFirewall(what string, packets ...firewall.Packet) []Finding {
	for _, packet := range packets {
		packet.InVRF = e.isInVRF(packet.In) || e.isInVRF(packet.Out)
		if drop, isDropped := e.firewall.Drops(packet); isDropped {
			return []Finding{fault("the firewall drops %s, by %s", what, drop).fix("accept them earlier in that chain").
				note("to see it: " + command(append([]string{"nft", "-a", "list", "chain"}, drop.Chain...)...))}
		}
	}
	return nil
}

func (e *exam) isInVRF(name string) bool {
	link := e.kernel.Link(name)
	return link != nil && link.Table != model.MainTable
}

func (e *exam) checkIPsec(what string, packet netpath.Packet, way netpath.Way) []Finding {
	policy, blocks := e.kernel.BlockingPolicy(packet, way)
	if !blocks {
		return nil
	}
	return []Finding{fault("the IPsec policy '%s' blocks %s", strings.Join(policy, " "), what).
		fix(command(append([]string{"ip", "xfrm", "policy", "delete"}, policy...)...)).note(ifUnintended)}
}

// checkTraffic takes a Request or a Reply. A firewall that drops only pings may be meant to.
func (e *exam) checkTraffic(what string, packet firewall.Packet) []Finding {
	if found := e.checkFirewall(what, packet); found != nil {
		return found
	}
	packet.Kind = map[firewall.Kind]firewall.Kind{firewall.Request: firewall.EchoRequest, firewall.Reply: firewall.EchoReply}[packet.Kind]
	found := e.checkFirewall("pings among the "+what, packet)
	for i := range found {
		found[i].Warning = true
	}
	return found
}

func (e *exam) firewallUnseen() string {
	switch {
	case e.firewallErr == nil:
		return ""
	case errors.Is(e.firewallErr, fs.ErrNotExist):
		return " (the firewall was not read, since nft is not installed)"
	case os.Geteuid() != 0:
		return " (only root can read the firewall)"
	default:
		return " (the firewall was not read: " + e.firewallErr.Error() + ")"
	}
}
