package doctor

import (
	"fmt"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/cli/doctor/netpath"
	"lldproute/plugin/internal/model"
)

// mostTraces limits the prefixes shown for one that only has others inside it.
const mostTraces = 8

// traceOne follows the prefix that the user named.
func (e *exam) traceOne() (traces []Trace, findings []Finding) {
	flows := closest(e.flows(), e.Prefix)
	if len(flows) == 0 {
		flows = []*flow{e.unknownFlow()}
	}
	for _, f := range flows {
		if f.role != transitRole {
			f.stages = append([]stage{{name: "config", check: (*exam).configStage}}, f.stages...)
		}
		e.follow(f, nil)
		for _, s := range f.stages[len(f.steps):] {
			f.steps = append(f.steps, Step{s.name, Skipped, "not reached"})
		}
		traces = append(traces, Trace{fmt.Sprintf("%s%s, %s", f.prefix, inVRF(f.vrf), f.role), f.steps})
		for _, finding := range f.findings {
			if !slices.Contains(findings, finding) {
				findings = append(findings, finding)
			}
		}
	}
	return traces, findings
}

// closest returns the flows of the longest prefix that covers the wanted one, or else some that lie inside it.
func closest(all []*flow, wanted netip.Prefix) []*flow {
	var covering, inside []*flow
	for _, f := range all {
		switch {
		case !f.prefix.Overlaps(wanted), f.prefix.Bits() == 0 && wanted.Bits() > 0, wanted.Bits() == 0 && f.prefix.Bits() > 0:
		case f.prefix.Bits() > wanted.Bits():
			inside = append(inside, f)
		case len(covering) == 0 || f.prefix.Bits() > covering[0].prefix.Bits():
			covering = []*flow{f}
		case f.prefix.Bits() == covering[0].prefix.Bits():
			covering = append(covering, f)
		}
	}
	if len(covering) > 0 {
		return covering
	}
	return inside[:min(len(inside), mostTraces)]
}

// unknownFlow is for a prefix that the daemon neither announces nor receives. The machine's part decides where it was lost.
func (e *exam) unknownFlow() *flow {
	f := &flow{prefix: e.Prefix, role: "not known to the daemon"}
	route, routed := e.kernel.Longest(model.MainTable, e.Prefix.Addr())
	isElsewhere := routed && route.Type == model.RouteUnicast && route.Prefix.Bits() > 0 && isLearnt(route)
	isHost, isLeaf := e.anyPort(advertises(hostRoutes)) || len(e.cfg.Sources) > 0, e.anyPort(learns(hostRoutes))
	switch {
	case e.Prefix.Bits() == 0:
		f.stages = replaceFirst(gatewayStages, func(e *exam, _ *flow) outcome { return failed(e.whyNoGateway()...) })
	case isHost && e.linkWith(e.Prefix) != nil, isHost && !isLeaf && !isElsewhere:
		f.stages = replaceFirst(hostStages, (*exam).whyNotRequested)
	case isLeaf && !isElsewhere:
		f.stages = replaceFirst(leafStages, (*exam).whyNotReceived)
	default:
		f.role, f.stages = transitRole, transitStages
	}
	return f
}

func replaceFirst(stages []stage, check func(*exam, *flow) outcome) []stage {
	return append([]stage{{name: stages[0].name, check: check}}, stages[1:]...)
}

// linkWith returns a link that has an address in a prefix, or nil.
func (e *exam) linkWith(prefix netip.Prefix) *netpath.Link {
	for _, link := range e.kernel.Links {
		if link.Has(prefix.Contains) {
			return link
		}
	}
	return nil
}

func (e *exam) whyNotRequested(f *flow) outcome {
	link := e.linkWith(f.prefix)
	switch {
	case link == nil:
		return failed(fault("no interface has an address in %s, and no [[prefix]], [[source]] or API client requests it", f.prefix).
			fix("add the address to an interface that a [[source]] matches, or add a [[prefix]]").
			note("to follow the replies to a remote address, give it as --from"))
	case slices.ContainsFunc(e.cfg.Sources, func(s config.Source) bool { return s.Interface.MatchInterface(link.Interface) }):
		return failed(fault("%s is on %s, but outside the allow list of its [[source]]", f.prefix, link.Name).fix("add it to allow in that [[source]]"))
	default:
		return failed(fault("%s is on %s, which no [[source]] matches", f.prefix, link.Name).
			fix(fmt.Sprintf("add a [[source]] with interface = %q, or move the address", link.Name)))
	}
}

// whyNotReceived cannot know the host's port, so it gives what is wrong on any.
func (e *exam) whyNotReceived(f *flow) outcome {
	absent := fault("no neighbour announces %s", f.prefix).fix("run lldproute doctor " + f.prefix.String() + " on its host")
	return failed(slices.Concat([]Finding{absent}, e.checkPortTables(), e.checkCarrier(), e.frames())...)
}
