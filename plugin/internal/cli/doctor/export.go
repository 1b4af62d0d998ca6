package doctor

import (
	"net/netip"
	"slices"
	"strings"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// exportTrail is the way of a prefix through one routing protocol.
type exportTrail struct{ redistribution, policy, peer outcome }

// progress is how many of the stages the prefix passes.
func (t exportTrail) progress() int {
	stages := []outcome{t.redistribution, t.policy, t.peer}
	if i := slices.IndexFunc(stages, func(o outcome) bool { return hasFault(o.findings) }); i >= 0 {
		return i
	}
	return len(stages)
}

func (t exportTrail) arrives() bool {
	return !hasFault(slices.Concat(t.redistribution.findings, t.policy.findings, t.peer.findings))
}

// unexported is for a prefix that is not followed into a protocol.
func unexported(o outcome) exportTrail {
	return exportTrail{o, skipped("see above"), skipped("see above")}
}

// routeSource returns the type by which FRR knows our routes.
func (e *exam) routeSource() string {
	switch e.cfg.Routes.Backend {
	case config.BackendNorthbound:
		return "static"
	case config.BackendKernel:
		return "kernel"
	default:
		return string(e.cfg.Routes.Type)
	}
}

func (e *exam) findExporters() (all []*exporter) {
	for _, p := range protocols {
		all = append(all, parseExporters(e.frr.session(p.daemon).running, e.routeSource())...)
	}
	return all
}

func (e *exam) exportersOf(s scope) []*exporter {
	return slices.DeleteFunc(slices.Clone(e.exporters()), func(x *exporter) bool { return x.scope != s })
}

func (e *exam) redistributionStage(f *flow) outcome {
	f.export = e.export(f)
	return f.export.redistribution
}

// export returns the trail that gets furthest. One protocol is enough, since the others may be meant for other routes.
func (e *exam) export(f *flow) exportTrail {
	switch {
	case e.configUnseen || e.frr.session("zebra").isDenied():
		return unexported(skipped("this user may not ask FRR"))
	case e.cfg.Routes.Backend == config.BackendKernel:
		return unexported(skipped("the kernel back end does not use FRR"))
	case e.cfg.ISIS != nil && f.paths[0].GetLocator():
		return unexported(skipped("lldproute's own LSPs carry the locators"))
	}
	var trails []exportTrail
	for _, x := range e.exportersOf(f.scope()) {
		for _, prefix := range x.standsFor(f.prefix) {
			trail := e.followInto(x, prefix)
			if trails = append(trails, trail); trail.arrives() {
				return trail
			}
		}
	}
	if trail, found := e.exportAround(f); found {
		return trail
	}
	if f.prefix.IsSingleIP() && e.bgpPeers(f.scope().vrf).any(func(p bgpPeer) bool { return p.name == f.prefix.Addr().String() }) {
		return unexported(skipped("it is the address of a BGP peer, which can announce it itself"))
	}
	if trails == nil {
		return unexported(e.whyNotExported(f.scope()))
	}
	return slices.MaxFunc(trails, func(a, b exportTrail) int { return a.progress() - b.progress() })
}

// exportAround finds a shorter prefix that draws the traffic: an aggregate, or a route of this router's own that is
// redistributed. That may also be one that leaks the prefix into the default VRF.
func (e *exam) exportAround(f *flow) (exportTrail, bool) {
	own := f.scope()
	for _, x := range e.exporters() {
		if x.scope.family != own.family || x.scope.vrf != own.vrf && x.scope.vrf != model.DefaultVRFName {
			continue
		}
		var covers []netip.Prefix
		if x.scope == own {
			covers = around(f.prefix, x.aggregates)
		}
		for bits := f.prefix.Bits(); bits > 0; bits-- {
			r, found := e.kernel.Route(e.vrfTable(x.scope.vrf), netip.PrefixFrom(f.prefix.Addr(), bits).Masked())
			isLeak := netpath.LeavesBy(r, e.kernel.Link(f.vrf)) || netpath.LeavesBy(r, f.links...)
			if found && (x.scope == own && bits < f.prefix.Bits() && !isLearnt(r) || x.scope != own && isLeak) {
				covers = append(covers, r.Prefix)
			}
		}
		for _, prefix := range covers {
			if trail := e.followInto(x, prefix); trail.arrives() && !trail.policy.skipped {
				return trail, true
			}
		}
	}
	return exportTrail{}, false
}

func (e *exam) followInto(x *exporter, prefix netip.Prefix) exportTrail {
	follow := e.followIGP
	if x.daemon == "bgpd" {
		follow = e.followBGP
	}
	trail, err := follow(x, prefix)
	if err != nil {
		return unexported(outcome{findings: []Finding{warning("cannot ask %s about %s: %v", x.daemon, x.scope, err).fix("see that it answers in vtysh")}})
	}
	return trail
}

func (e *exam) whyNotExported(s scope) outcome {
	var idle []string
	for _, p := range protocols {
		switch session := e.frr.session(p.daemon); {
		case !slices.Contains(p.families, s.family):
		case session.hasFailed():
			return failed(fault("%s has stopped or does not answer, so our routes stay on this router", p.daemon).fix(restartFRR).
				note("that restarts all of FRR's daemons; the cause is in journalctl -u frr"))
		case session.runs():
			idle = append(idle, p.daemon)
		}
	}
	if found := e.lackingRedistribution(e.exportersOf(s)); found != nil {
		return failed(found...)
	}
	if idle == nil && len(e.exporters()) == 0 {
		return skipped("no routing protocol runs on this router")
	}
	return outcome{findings: []Finding{warning("no routing protocol is configured for %s, so those routes stay on this router", s).
		fix("add a router for it in FRR, with redistribute " + e.routeSource())}}
}

func (e *exam) lackingRedistribution(exporters []*exporter) (found []Finding) {
	for _, x := range exporters {
		var families []string
		lines := []string{x.router}
		for _, sibling := range e.exporters() { // one command for all the families of a stanza
			if sibling == x || sibling.router == x.router && sibling.daemon == x.daemon && e.isStranded(sibling.scope) {
				families, lines = append(families, sibling.scope.family), append(lines, sibling.redistributing(e.routeSource())...)
			}
		}
		found = append(found, fault("%s has no redistribute line for our routes of %s%s, so they stay on this router",
			x.daemon, strings.Join(families, " and "), inVRF(x.scope.vrf)).fix(vtysh(lines...)))
	}
	return found
}

// isStranded reports whether a scope has a prefix that no protocol would pass on. One stands for all.
func (e *exam) isStranded(s scope) bool {
	prefix, hasRoutes := e.installed()[s]
	return hasRoutes && !slices.ContainsFunc(e.exportersOf(s), func(x *exporter) bool { return x.standsFor(prefix) != nil })
}

// findInstalled returns one installed prefix of each scope.
func (e *exam) findInstalled() map[scope]netip.Prefix {
	prefixes := map[scope]netip.Prefix{}
	for _, path := range e.daemon.routes {
		if prefix, err := netip.ParsePrefix(path.GetPrefix()); err == nil && prefix.Bits() > 0 && e.needsRedistribution(path) {
			prefixes[scopeOf(prefix, path.GetVrf())] = prefix
		}
	}
	return prefixes
}

func (e *exam) needsRedistribution(path *apiv1.Route) bool {
	return path.GetState() == "installed" && (e.cfg.ISIS == nil || !path.GetLocator())
}

// checkIdleExporters needs no host to see that nothing would leave the router.
func (e *exam) checkIdleExporters() []Finding {
	if e.configUnseen || e.cfg.Routes.Backend == config.BackendKernel || e.cfg.ISIS != nil && !e.cfg.Learns().Any(config.Prefixes) {
		return nil
	}
	all := e.exporters()
	if len(all) == 0 || slices.ContainsFunc(all, func(x *exporter) bool { return x.redistributes }) {
		return nil
	}
	return e.lackingRedistribution(e.exportersOf(all[0].scope))
}
