package doctor

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

const established = "Established"

// bgpPeer is from "show bgp neighbors json".
type bgpPeer struct {
	name         string
	Address      string               `json:"bgpNeighborAddr"`
	RemoteAS     uint32               `json:"remoteAs"`
	State        string               `json:"bgpState"`
	Group        string               `json:"peerGroup"`
	Families     map[string]bgpFamily `json:"addressFamilyInfo"`
	LastReset    string               `json:"lastResetDueTo"`
	Notification string               `json:"lastNotificationReason"`
	Capabilities struct {
		Families map[string]struct {
			Negotiated bool `json:"advertisedAndReceived"`
		} `json:"multiprotocolExtensions"`
	} `json:"neighborCapabilities"`
}

type bgpFamily struct {
	Accepted int `json:"acceptedPrefixCounter"`
	Sent     int `json:"sentPrefixCounter"`
	// These two are messages, if RFC 8212 discards the routes in that direction.
	NeedsOutbound string `json:"outboundEbgpRequiresPolicy"`
	NeedsInbound  string `json:"inboundEbgpRequiresPolicy"`
}

func (p bgpPeer) family(s scope) bgpFamily { return p.Families[s.family+"Unicast"] }

func (p bgpPeer) isActive(s scope) bool {
	_, active := p.Families[s.family+"Unicast"]
	return active
}

// isRefused reports whether the far end has not activated a family. A peer with no such capability has IPv4 alone.
func (p bgpPeer) isRefused(s scope) bool {
	family, isListed := p.Capabilities.Families[s.family+"Unicast"]
	return isListed && !family.Negotiated
}

type bgpPeers []bgpPeer

func (peers bgpPeers) any(is func(bgpPeer) bool) bool { return slices.ContainsFunc(peers, is) }

func (peers bgpPeers) matching(is func(bgpPeer) bool) (names []string) {
	for _, peer := range peers {
		if is(peer) {
			names = append(names, peer.name)
		}
	}
	return names
}

// names returns the names of peers, of which some releases give only the address.
func (peers bgpPeers) names(keys []string) []string {
	for i, key := range keys {
		if j := slices.IndexFunc(peers, func(p bgpPeer) bool { return p.Address == key }); j >= 0 {
			keys[i] = peers[j].name
		}
	}
	return keys
}

func (e *exam) findBGPPeers(vrf string) (peers bgpPeers) {
	byName, _ := showBGP[map[string]bgpPeer](e.frr, vrf, "neighbors") // without bgpd there are none
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		peer := byName[name]
		peer.name = name
		peers = append(peers, peer)
	}
	return peers
}

// peerLink returns the link by which a peer is reached, or nil.
func (e *exam) peerLink(peer bgpPeer, vrf string) *netpath.Link {
	if addr, err := netip.ParseAddr(peer.name); err == nil {
		return e.kernel.FirstLink(e.kernel.Lookup(netpath.Packet{To: addr, VRF: e.kernel.Link(vrf)}).Route)
	}
	return e.kernel.Link(peer.name)
}

// routesBy reports whether a route of a scope's family, such as a static one, has a gateway on a link.
func (e *exam) routesBy(link *netpath.Link, s scope) bool {
	return link != nil && slices.ContainsFunc(e.kernel.Routes, func(r model.KernelRoute) bool {
		return r.Prefix.Addr().Is4() == s.isIPv4() && hasGateway(r) && netpath.LeavesBy(r, link)
	})
}

func requiresPolicy(x *exporter, peers []string) Finding {
	return fault("ebgp-requires-policy discards routes to and from %s, for lack of a route-map", some(peers)).
		fix(vtysh(x.router, "no bgp ebgp-requires-policy", "end", "clear bgp vrf "+x.scope.vrf+" * soft")).
		note("that turns the rule off for all peers; to keep it, give each peer a route-map in each direction")
}

// checkSessions returns the peers that can be sent the routes of a scope, and what keeps the others from it.
func (e *exam) checkSessions(x *exporter, peers bgpPeers) (open []string, found []Finding) {
	var barred, refusing []string
	var down bgpPeers
	for _, peer := range peers {
		switch {
		case !peer.isActive(x.scope):
		case peer.State != established:
			down = append(down, peer)
		case peer.isRefused(x.scope):
			refusing = append(refusing, peer.name)
		case peer.family(x.scope).NeedsOutbound != "":
			barred = append(barred, peer.name)
		default:
			open = append(open, peer.name)
		}
	}
	var f Finding
	switch {
	case len(barred) > 0:
		f = requiresPolicy(x, barred).warnIf(len(open) > 0)
	case len(open) > 0:
		return open, nil
	case len(refusing) > 0:
		f = fault("%s has not activated %s at its end of the session", some(refusing), x.scope).fix("activate this router in that address family on the peer")
	case len(down) > 0:
		f = e.whyDown(x, down[0])
	default:
		f = fault("no BGP peer is activated for %s", x.scope).fix(x.enter("neighbor " + cmp.Or(peers[0].Group, peers[0].name) + " activate"))
	}
	return open, []Finding{f}
}

func (e *exam) whyDown(x *exporter, peer bgpPeer) Finding {
	problem := "no BGP session is established" + inVRF(x.scope.vrf) + ", since "
	for _, line := range x.lines {
		for _, start := range []string{"bgp shutdown", "neighbor " + peer.name + " shutdown", "neighbor " + peer.Group + " shutdown"} {
			if line == start || strings.HasPrefix(line, start+" message") {
				return fault("%sFRR has '%s'", problem, line).fix(vtysh(x.router, "no "+start)).note("run this only if the shutdown is not meant to last")
			}
		}
	}
	if link := e.peerLink(peer, x.scope.vrf); link != nil {
		addr, _ := netip.ParseAddr(peer.name)
		cause := e.checkLink(link, addr.Is4())
		if cause == nil {
			cause = e.checkBGPFirewall(link, addr.Is4())
		}
		if cause != nil {
			cause[0].Problem = problem + cause[0].Problem
			return cause[0]
		}
	}
	state := fmt.Sprintf("%s is %s (last reset: %s)", peer.name, peer.State, cmp.Or(strings.TrimSpace(peer.LastReset+" "+peer.Notification), "none"))
	// bgpd forgets why it refused an OPEN as soon as the next connection is made.
	if strings.Contains(peer.LastReset, "OPEN") && slices.ContainsFunc(x.lines, func(line string) bool {
		return strings.HasSuffix(line, fmt.Sprint(" remote-as ", peer.RemoteAS))
	}) {
		state += fmt.Sprintf(" and must have AS %d", peer.RemoteAS)
	}
	if peer.State != "Idle" && slices.ContainsFunc(x.lines, func(line string) bool {
		return strings.HasPrefix(line, "neighbor "+peer.name+" password ") || strings.HasPrefix(line, "neighbor "+peer.Group+" password ")
	}) {
		state += " and has a password, with which TCP connects only to a peer that has the same"
	}
	return fault("%s%s", problem, state).fix("compare the two ends' configuration; vtysh has more, with show bgp vrf " + x.scope.vrf + " neighbors " + peer.name)
}

// checkBGPFirewall finds a fault only if neither end can open the connection.
func (e *exam) checkBGPFirewall(link *netpath.Link, ipv4 bool) []Finding {
	const in, out = 0, 1
	what, requests, replies := "BGP packets on "+link.Name, inAndOut(firewall.BGP, link, ipv4), inAndOut(firewall.BGPReply, link, ipv4)
	if e.checkFirewall(what, requests[out], replies[in]) == nil {
		return nil
	}
	return e.checkFirewall(what, requests[in], replies[out])
}
