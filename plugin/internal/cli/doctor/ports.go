package doctor

import (
	"fmt"
	"net/netip"
	"slices"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
)

// ports returns the daemon's ports, or without a daemon those that the configuration would give.
func (e *exam) ports() (list []*apiv1.Port) {
	if e.daemon.err == nil {
		return e.daemon.status.GetPorts()
	}
	for _, link := range e.kernel.Links {
		if policy := e.cfg.PortOf(link.Interface); policy != nil && len(link.MAC) > 0 {
			list = append(list, &apiv1.Port{Port: link.Name, Interface: link.Name, Up: link.Running, Learn: policy.Learn.Names(), Advertise: policy.Advertise.Names()})
		}
	}
	return list
}

func learns(features config.Features) func(*apiv1.Port) bool {
	return func(p *apiv1.Port) bool { return hasAny(p.GetLearn(), features) }
}

func advertises(features config.Features) func(*apiv1.Port) bool {
	return func(p *apiv1.Port) bool { return hasAny(p.GetAdvertise(), features) }
}

func hasAny(names []string, features config.Features) bool {
	return slices.ContainsFunc(features.Names(), func(name string) bool { return slices.Contains(names, name) })
}

// hostRoutes are the features that carry a host's prefixes.
const hostRoutes = config.Prefixes | config.SRv6

func (e *exam) anyPort(is func(*apiv1.Port) bool) bool { return slices.ContainsFunc(e.ports(), is) }

// linksOf returns the interfaces that route for some of the ports.
func (e *exam) linksOf(is func(*apiv1.Port) bool) (links []*netpath.Link) {
	for _, p := range e.ports() {
		if link := e.kernel.Link(p.GetInterface()); is(p) && link != nil && !slices.Contains(links, link) {
			links = append(links, link)
		}
	}
	return links
}

func named(ports ...string) func(*apiv1.Port) bool {
	return func(p *apiv1.Port) bool { return slices.Contains(ports, p.GetPort()) }
}

func names(links []*netpath.Link) (list []string) {
	for _, link := range links {
		list = append(list, link.Name)
	}
	return list
}

func (e *exam) checkPortTables() (found []Finding) {
	if exportsOnly := e.cfg.BGPLS != nil; len(e.cfg.Ports) == 0 && !e.configUnseen && !exportsOnly {
		found = append(found, fault("there is no [[port]], so nothing is sent or learnt").fix("add a [[port]] table; see lldproute.toml(5)"))
	}
	ethernets := slices.DeleteFunc(slices.Clone(e.kernel.Links), func(link *netpath.Link) bool { return len(link.MAC) == 0 })
	for i, port := range e.cfg.Ports {
		if !slices.ContainsFunc(ethernets, func(link *netpath.Link) bool { return port.Match.MatchInterface(link.Interface) }) {
			found = append(found, fault("[[port]] #%d matches no interface: match = %q", i+1, []string(port.Match)).
				fix("set match to one of: "+some(names(ethernets))).warnIf(len(e.ports()) > 0))
		}
	}
	return found
}

// unmatchedNICs names the interfaces that could have a cable, and that are no port. A container's NIC is a veth.
func (e *exam) unmatchedNICs() (list []string) {
	for _, link := range e.kernel.Links {
		if (link.Kind == "device" || link.Kind == "veth") && len(link.MAC) > 0 && e.daemon.ports[link.Name] == nil {
			list = append(list, link.Name)
		}
	}
	return list
}

const checkCable = "check the cable and the port at the far end"

// checkCarrier leaves a leaf's spare ports alone, and reports a host that has lost one of its uplinks.
func (e *exam) checkCarrier() []Finding {
	var down, shut, lost []string
	anyUp := false
	for _, p := range e.ports() {
		link := e.kernel.Link(p.GetPort())
		switch {
		case len(p.GetLearn())+len(p.GetAdvertise()) == 0 || link == nil:
		case p.GetUp():
			anyUp = true
		case !link.Up:
			down, shut = append(down, p.GetPort()), append(shut, p.GetPort())
		default:
			if down = append(down, p.GetPort()); advertises(config.Prefixes)(p) {
				lost = append(lost, p.GetPort())
			}
		}
	}
	switch {
	case !anyUp && len(shut) > 0:
		return []Finding{fault("every port is down: %s", some(down)).fix(command("ip", "link", "set", shut[0], "up"))}
	case !anyUp && len(down) > 0:
		return []Finding{fault("every port is down, with no carrier: %s", some(down)).fix(checkCable)}
	case len(lost) > 0:
		return []Finding{warning("an uplink is down, with no carrier: %s", some(lost)).fix(checkCable)}
	default:
		return nil
	}
}

// checkLink looks for what keeps an interface from being, or reaching, a next hop of one family.
func (e *exam) checkLink(link *netpath.Link, ipv4 bool) []Finding {
	var f Finding
	switch byIPv6 := !ipv4 || !link.Has(netip.Addr.Is4); {
	case !link.Up:
		f = fault("%s is down", link.Name).fix(command("ip", "link", "set", link.Name, "up"))
	case !link.Running:
		f = fault("%s has no carrier", link.Name).fix(checkCable)
	case link.NoARP && len(link.MAC) > 0:
		f = fault("ARP and ND are turned off on %s", link.Name).fix(command("ip", "link", "set", link.Name, "arp", "on"))
	case byIPv6:
		return e.checkIPv6(link)
	case max(e.kernel.Sysctl("ipv4/conf/all/arp_ignore"), e.kernel.Sysctl("ipv4/conf", link.Name, "arp_ignore")) == "8":
		f = fault("%s answers no ARP request, since arp_ignore is 8", link.Name).
			fix(sysctl("net.ipv4.conf.all.arp_ignore=0", linkSetting("ipv4", link.Name, "arp_ignore=0")))
	default:
		return nil
	}
	return []Finding{f}
}

// checkIPv6 also serves IPv4, which goes by an IPv6 next hop on a link with no IPv4 address.
func (e *exam) checkIPv6(link *netpath.Link) []Finding {
	const leastMTU = 1280
	var f Finding
	switch disabled := e.kernel.Sysctl("ipv6/conf", link.Name, "disable_ipv6"); {
	case link.MTU < leastMTU:
		f = fault("the MTU of %s is %d, and IPv6 needs %d", link.Name, link.MTU, leastMTU).fix(command("ip", "link", "set", link.Name, "mtu", "1500"))
	case disabled == "":
		f = fault("this kernel has no IPv6, which the next hops on %s need", link.Name).fix("remove ipv6.disable from the kernel's command line, or give the link IPv4 addresses")
	case disabled == "1":
		f = fault("IPv6 is disabled on %s, which its next hops need", link.Name).fix(sysctl(linkSetting("ipv6", link.Name, "disable_ipv6=0")))
	case link.Has(netip.Addr.Is6):
		return e.checkDiscovery(link)
	case slices.ContainsFunc(link.Addresses, func(a netpath.Address) bool { return a.Duplicate }):
		f = fault("the IPv6 address of %s is a duplicate of another machine's", link.Name).fix("give each machine its own MAC address, then set the interface down and up")
	default:
		f = fault("%s has no IPv6 link-local address", link.Name).fix(command("ip", "address", "add", linkLocal(link), "dev", link.Name))
	}
	return []Finding{f}
}

// linkLocal returns the address that the kernel makes from a MAC address (RFC 4291, appendix A).
func linkLocal(link *netpath.Link) string {
	var mac [6]byte
	copy(mac[:], link.MAC)
	return fmt.Sprintf("%s/64", netip.AddrFrom16([16]byte{0xfe, 0x80, 8: mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]}))
}

func (e *exam) checkDiscovery(link *netpath.Link) []Finding {
	for _, kind := range []firewall.Kind{firewall.NeighborSolicitation, firewall.NeighborAdvertisement} {
		if found := e.checkFirewall("IPv6 neighbour discovery on "+link.Name, inAndOut(kind, link, false)...); found != nil {
			return found
		}
	}
	return nil
}

func inAndOut(kind firewall.Kind, link *netpath.Link, ipv4 bool) []firewall.Packet {
	return []firewall.Packet{{Kind: kind, IPv4: ipv4, In: link.Name}, {Kind: kind, IPv4: ipv4, Out: link.Name}}
}
