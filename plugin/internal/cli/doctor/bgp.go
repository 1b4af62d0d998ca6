package doctor

import (
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// mostListed is the most routes of one peer that are fetched from bgpd.
const mostListed = 10000

// bgpRoute is from "show bgp PREFIX json". The place of advertisedTo depends on FRR's release.
type bgpRoute struct {
	Prefix       netip.Prefix        `json:"prefix"`
	AdvertisedTo map[string]struct{} `json:"advertisedTo"`
	Paths        []bgpPath           `json:"paths"`
}

type bgpPath struct {
	AdvertisedTo map[string]struct{} `json:"advertisedTo"`
	Valid        bool                `json:"valid"`
	// One of these two is set if this router is its origin.
	Sourced   bool `json:"sourced"`
	Local     bool `json:"local"`
	Community struct {
		Text string `json:"string"`
	} `json:"community"`
}

func (r bgpRoute) sentTo() []string {
	peers := slices.Collect(maps.Keys(r.AdvertisedTo))
	for _, p := range r.Paths {
		peers = slices.AppendSeq(peers, maps.Keys(p.AdvertisedTo))
	}
	slices.Sort(peers)
	return slices.Compact(peers)
}

func (r bgpRoute) any(is func(bgpPath) bool) bool { return slices.ContainsFunc(r.Paths, is) }

var (
	redistributeMap = regexp.MustCompile(`^redistribute .*route-map`)
	outboundPolicy  = regexp.MustCompile(`^neighbor \S+ ((route-map|prefix-list|filter-list|distribute-list) \S+ out|maximum-prefix-out .*|advertise-map .*)$`)
	inboundPolicy   = regexp.MustCompile(`^neighbor \S+ (route-map|prefix-list|filter-list|distribute-list) \S+ in$`)
	anyRouteMap     = regexp.MustCompile(` route-map `)
	tableMap        = regexp.MustCompile(`^table-map `)
	keptHome        = regexp.MustCompile(`(?i)no-?export|no-?advertise|local-?AS`)
)

// followBGP follows a prefix from bgpd's table to its peers.
func (e *exam) followBGP(x *exporter, prefix netip.Prefix) (exportTrail, error) {
	route, err := showBGP[bgpRoute](e.frr, x.scope.vrf, x.scope.family, "unicast", prefix.String())
	if err != nil {
		return exportTrail{}, err
	}
	peers := e.bgpPeers(x.scope.vrf)
	trail := unexported(e.inTable(x, prefix, route))
	if len(peers) == 0 {
		// Without peers of its own, a VRF may leak its routes or export them to EVPN.
		if x.scope.vrf == model.DefaultVRFName && len(e.cfg.BGP.Accept) == 0 {
			trail.peer = outcome{findings: []Finding{warning("bgpd has no neighbor, so our routes stay on this router").fix("add a neighbor to " + x.router)}}
		}
		return trail, nil
	}
	open, problems := e.checkSessions(x, peers)
	switch sentTo := route.sentTo(); {
	case len(open) == 0:
		trail.policy, trail.peer = skipped("no peer can be sent it"), failed(problems...)
	case len(sentTo) > 0:
		sentTo = peers.names(sentTo)
		problems = append(problems, e.checkASPath(x, prefix, peers, sentTo)...)
		trail.policy, trail.peer = passed("permitted"), passed("sent to %s, whose own policy may still refuse it", some(sentTo)).unless(problems)
	default:
		trail.policy = failed(whyUnsent(x, route))
	}
	return trail, nil
}

func (e *exam) inTable(x *exporter, prefix netip.Prefix, route bgpRoute) outcome {
	switch filters := x.matching(redistributeMap); {
	case route.any(func(p bgpPath) bool { return p.Valid && (p.Sourced || p.Local) }):
		return passed("bgpd has %s in its table", prefix)
	case slices.Contains(x.originated, prefix):
		return failed(fault("'network %s' stands for our routes, but zebra has no route to exactly that prefix", prefix).
			fix(x.enter("redistribute " + e.routeSource())).note("or add a blackhole route for the network"))
	case filters != nil:
		return failed(fault("not in bgpd's table for %s, because of %s", x.scope, some(filters)).fix("permit the prefix in that route-map"))
	default:
		return failed(fault("redistributed, but not in bgpd's table for %s", x.scope).fix("see in vtysh, with show ip route, whether zebra selects another protocol's route"))
	}
}

func whyUnsent(x *exporter, route bgpRoute) Finding {
	for _, p := range route.Paths {
		if community := keptHome.FindString(p.Community.Text); community != "" {
			return fault("in bgpd's table for %s, but sent to no peer because of the community %s", x.scope, community).
				fix("remove the community from the route-map that sets it")
		}
	}
	if policies := x.matching(outboundPolicy); policies != nil {
		return fault("in bgpd's table for %s, but sent to no peer because of the outbound policy %s", x.scope, strings.Join(policies, ", ")).
			fix("permit the prefix there; a route-map or list that is not defined denies everything")
	}
	return fault("in bgpd's table for %s, but sent to no peer", x.scope).fix("run doctor again in a moment; if it stays so, see show bgp update-groups in vtysh")
}

// checkASPath finds a prefix that each peer drops as a loop. Only a route-map can put the peer's AS into its path.
func (e *exam) checkASPath(x *exporter, prefix netip.Prefix, peers bgpPeers, sentTo []string) []Finding {
	if x.matching(anyRouteMap) == nil {
		return nil
	}
	looping := peers.matching(func(peer bgpPeer) bool {
		if !slices.Contains(sentTo, peer.name) || peer.family(x.scope).Sent > mostListed {
			return false
		}
		sent, _ := showBGP[struct {
			Routes map[netip.Prefix]struct {
				Path string `json:"path"`
			} `json:"advertisedRoutes"`
		}](e.frr, x.scope.vrf, x.scope.family, "unicast", "neighbors", peer.name, "advertised-routes")
		return slices.Contains(strings.Fields(sent.Routes[prefix].Path), fmt.Sprint(peer.RemoteAS))
	})
	if len(looping) < len(sentTo) {
		return nil
	}
	return []Finding{fault("sent to %s with the peer's own AS in the AS path, so it is dropped there as a loop", some(looping)).
		fix("prepend only this router's AS in the route-map").note("a peer with allowas-in accepts it all the same")}
}

// whyNotInstalled finds a route-map between bgpd and the kernel.
func (e *exam) whyNotInstalled(s scope, addr netip.Addr) []Finding {
	for _, x := range e.exportersOf(s) {
		if filters := x.matching(tableMap); filters != nil {
			return []Finding{fault("bgpd keeps routes from zebra, by %s", some(filters)).fix("permit the route to " + addr.String() + " in that route-map")}
		}
	}
	return e.frr.zebraFilter(addr, "bgp")
}

// endsFromBGP returns far ends in what the peers have sent, for a kernel that has none of it.
func (e *exam) endsFromBGP(s scope, table uint32) (ends []farEnd) {
	for _, peer := range e.bgpPeers(s.vrf) {
		link := e.peerLink(peer, s.vrf)
		if accepted := peer.family(s).Accepted; accepted == 0 || accepted > mostListed || link == nil {
			continue
		}
		received, _ := showBGP[struct {
			Routes map[netip.Prefix][]struct{} `json:"routes"`
		}](e.frr, s.vrf, s.family, "unicast", "neighbors", peer.name, "routes")
		for _, prefix := range slices.SortedFunc(maps.Keys(received.Routes), netip.Prefix.Compare) {
			if len(ends) == mostFarEnds {
				return ends
			}
			if far, found := e.endIn(prefix, table); found && !e.daemon.received[prefix.String()] {
				far.link = link
				ends = append(ends, far)
			}
		}
	}
	return ends
}

// checkRoutesFromPeers finds a router that gives its hosts' prefixes to the fabric and gets no route in return.
func (e *exam) checkRoutesFromPeers(s scope) []Finding {
	if e.learntEnds(s) != nil {
		return e.checkPeersDefault(s)
	}
	i := slices.IndexFunc(e.exportersOf(s), func(x *exporter) bool { return x.daemon == "bgpd" })
	peers := e.bgpPeers(s.vrf)
	if i < 0 || len(peers) == 0 {
		return nil
	}
	x := e.exportersOf(s)[i]
	var silent []string
	isUnnumbered := false
	for _, peer := range peers {
		if peer.State != established || !peer.isActive(s) {
			continue
		}
		if peer.family(s).Accepted > 0 || e.routesBy(e.peerLink(peer, s.vrf), s) {
			return nil
		}
		silent, isUnnumbered = append(silent, peer.name), isUnnumbered || e.kernel.Link(peer.name) != nil
	}
	switch policies := x.matching(inboundPolicy); {
	case silent == nil:
		return nil
	case peers.any(func(p bgpPeer) bool { return p.family(s).NeedsInbound != "" }):
		return []Finding{requiresPolicy(x, silent)}
	case policies != nil:
		return []Finding{fault("replies have no route back, since the inbound policy %s accepts no route of %s", strings.Join(policies, ", "), s).
			fix("permit the fabric's prefixes, or a default route, there")}
	case isUnnumbered: // a numbered link is itself a network to answer
		return []Finding{fault("replies have no route back, since %s sends no route of %s", some(silent), s).
			fix("have the peer advertise the fabric's prefixes, or a default route")}
	default:
		return nil
	}
}

// checkPeersDefault finds a default route from the fabric that loses to another, such as a management port's.
func (e *exam) checkPeersDefault(s scope) []Finding {
	all := s.defaultRoute()
	inUse, _ := e.kernel.Route(e.vrfTable(s.vrf), all)
	if e.Client.IsValid() || e.kernel.FirstLink(inUse) == nil || isLearnt(inUse) ||
		e.bgpPeers(s.vrf).any(func(p bgpPeer) bool { return netpath.LeavesBy(inUse, e.peerLink(p, s.vrf)) }) {
		return nil
	}
	offered, _ := showBGP[bgpRoute](e.frr, s.vrf, s.family, "unicast", all.String()) // without bgpd there is none
	if !offered.any(func(p bgpPath) bool { return p.Valid && !p.Sourced }) {
		return nil
	}
	return []Finding{e.displacesDefault(inUse).warnIf(true)}
}

// displacesDefault gives no command to remove the route, since the operator may be logged in by it.
func (e *exam) displacesDefault(r model.KernelRoute) Finding {
	return fault("replies to distant clients leave by the route '%s', which beats the fabric's", e.kernel.Describe(r)).
		fix("move that route's interface to a VRF, or replace the route by routes to the networks that it is for")
}
