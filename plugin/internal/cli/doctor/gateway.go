package doctor

import (
	"net/netip"
	"slices"
	"strings"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/model"
)

// gatewayStages are the way of a default route. Whether it wins is a question of the way back.
var gatewayStages = []stage{
	{name: "frame", check: (*exam).frameStage},
	{name: "next hop", check: (*exam).nextHopStage},
	{name: "kernel", check: (*exam).defaultRouteStage},
}

func isDefault(r *apiv1.Route) bool { return strings.HasSuffix(r.GetPrefix(), "/0") }

// defaultOf returns the default route of a prefix's family.
func defaultOf(prefix netip.Prefix) netip.Prefix { return netip.PrefixFrom(prefix.Addr(), 0).Masked() }

func (e *exam) defaultRouteStage(f *flow) outcome {
	route, found := e.kernel.Route(e.tableOf(f), f.prefix)
	switch i := slices.IndexFunc(f.paths, isPending); {
	case found:
		return passed("the kernel uses %s", e.kernel.Describe(route))
	case i >= 0:
		return failed(e.whyPending(f, f.paths[i])...)
	default:
		return skipped(f.paths[0].GetState() + ": " + f.paths[0].GetReason())
	}
}

// isSpareDefault excuses a default route whose gateway serves the other family, since a link may have only one.
func (e *exam) isSpareDefault(route *apiv1.Route) bool {
	return isDefault(route) && slices.ContainsFunc(e.daemon.gateways, func(r *apiv1.Route) bool {
		return r.GetPort() == route.GetPort() && r.GetChassisId() == route.GetChassisId() &&
			r.GetNextHop() != "" && r.GetState() != "unreachable"
	})
}

// checkGateways reports the ports that have a neighbour and learn no default route from it.
func (e *exam) checkGateways() []Finding {
	var without []string
	learnt := false
	for _, p := range e.daemon.status.GetPorts() {
		switch {
		case !learns(config.Gateways)(p):
		case slices.ContainsFunc(e.daemon.gateways, func(r *apiv1.Route) bool { return r.GetPort() == p.GetPort() }):
			learnt = true
		case p.GetUp() && !p.GetStandby() && p.GetNeighbors() > 0:
			without = append(without, p.GetPort())
		}
	}
	if len(without) == 0 {
		return nil
	}
	f := fault("no neighbour is taken as a gateway on %s", some(without)).warnIf(learnt).
		fix(`on the router, add "gateway" to advertise in its [[port]]; if it is there, run lldproute doctor on the router`)
	if len(e.cfg.Gateway.Names)+len(e.cfg.Gateway.Addresses) > 0 && slices.ContainsFunc(e.daemon.neighbors, func(n *apiv1.Neighbor) bool {
		return isRouter(n) && slices.Contains(without, n.GetPort())
	}) {
		f.Problem, f.Fix = f.Problem+", since names or addresses in [gateway] do not match the router", "correct them; show neighbors has the router's"
	}
	return []Finding{f}
}

func isRouter(n *apiv1.Neighbor) bool { return slices.Contains(n.GetCapabilities(), "router") }

func (e *exam) whyNoGateway() []Finding {
	if !e.anyPort(learns(config.Gateways)) {
		return []Finding{noDefaultRoute}
	}
	if found := e.checkGateways(); found != nil {
		return found
	}
	return slices.Concat(e.checkCarrier(), e.frames())
}

// checkOffer reports the VRFs in which require_route holds the gateway back.
func (e *exam) checkOffer() (found []Finding) {
	var prefixes, vrfs []string
	for _, prefix := range e.cfg.Gateway.RequireRoute {
		prefixes = append(prefixes, prefix.String())
	}
	for _, p := range e.ports() {
		if prefixes == nil || !advertises(config.Gateways)(p) || slices.Contains(vrfs, p.GetVrf()) {
			continue
		}
		vrfs = append(vrfs, p.GetVrf())
		isMet := false
		for _, prefix := range e.cfg.Gateway.RequireRoute {
			r, _ := e.kernel.Route(e.vrfTable(p.GetVrf()), prefix)
			isMet = isMet || r.Type == model.RouteUnicast && slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool { return !hop.Dead })
		}
		if !isMet {
			found = append(found, fault("no gateway is offered%s, since the kernel has no live route of require_route: %s", inVRF(p.GetVrf()), some(prefixes)).
				fix("restore the uplink that brings that exact prefix, or correct [gateway] require_route"))
		}
	}
	return found
}
