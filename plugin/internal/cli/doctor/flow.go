package doctor

import (
	"fmt"
	"net/netip"
	"slices"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/netpath"
)

// Verdict is how a prefix fared at a stage.
type Verdict string

// The verdicts.
const (
	Passed  Verdict = "ok"
	Warned  Verdict = "warning"
	Failed  Verdict = "fault"
	Skipped Verdict = "-"
)

// Trace is the way of one prefix.
type Trace struct {
	Title string
	Steps []Step
}

// Step is one stage of a Trace.
type Step struct {
	Stage    string
	Verdict  Verdict
	Evidence string
}

// stage is one place at which a prefix, or the traffic for it, can be lost.
type stage struct {
	name  string
	check func(*exam, *flow) outcome
	// deep is whether it makes lookups.
	deep bool
}

type outcome struct {
	evidence string
	findings []Finding
	skipped  bool
	// last is whether the prefix goes no further, although there is no fault.
	last bool
}

func passed(format string, args ...any) outcome {
	return outcome{evidence: fmt.Sprintf(format, args...)}
}

// skipped is for a stage that does not apply, or that this user cannot see.
func skipped(why string) outcome { return outcome{evidence: why, skipped: true} }

func failed(findings ...Finding) outcome { return outcome{findings: findings, last: true} }

func (o outcome) unless(findings []Finding) outcome {
	o.findings = findings
	return o
}

func (o outcome) andEnds() outcome {
	o.last = true
	return o
}

func (o outcome) step(name string) Step {
	switch i := slices.IndexFunc(o.findings, isFault); {
	case i >= 0:
		return Step{name, Failed, o.findings[i].Problem}
	case len(o.findings) > 0:
		return Step{name, Warned, o.findings[0].Problem}
	case o.skipped:
		return Step{name, Skipped, o.evidence}
	default:
		return Step{name, Passed, o.evidence}
	}
}

// flow is one prefix on its way through this machine.
type flow struct {
	prefix netip.Prefix
	vrf    string
	// role says how the prefix comes to this machine.
	role   string
	stages []stage

	announcement *apiv1.Announcement
	paths        []*apiv1.Route
	// isNeeded is set for a default route that replies depend on.
	isNeeded bool

	// The stages fill these in for those after them.

	// links are the interfaces between the host and the router.
	links []*netpath.Link
	// span is the part of the prefix that is followed, and address stands for it in lookups.
	span    netip.Prefix
	address netip.Addr
	// guest is the link by which a host forwards the prefix's traffic, or nil if the address is its own.
	guest  *netpath.Link
	export exportTrail

	steps    []Step
	findings []Finding
}

func (f *flow) isIPv4() bool { return f.prefix.Addr().Is4() }

func (f *flow) scope() scope { return scopeOf(f.prefix, f.vrf) }

// flows returns the prefixes that the daemon announces, then those that it receives.
func (e *exam) flows() (all []*flow) {
	for _, a := range e.daemon.announcements {
		if prefix, err := netip.ParsePrefix(a.GetPrefix()); err == nil {
			all = append(all, &flow{prefix: prefix, role: "announced by this machine", stages: hostStages, announcement: a})
		}
	}
	var last *flow
	for _, r := range e.daemon.routes { // the paths of one prefix come together
		prefix, err := netip.ParsePrefix(r.GetPrefix())
		if err != nil {
			continue
		}
		if last == nil || last.prefix != prefix || last.vrf != r.GetVrf() {
			last = &flow{prefix: prefix, vrf: r.GetVrf(), role: "received by LLDP", stages: leafStages}
			if prefix.Bits() == 0 {
				last.role, last.stages = "learnt from a gateway", gatewayStages
			}
			all = append(all, last)
		}
		last.paths = append(last.paths, r)
	}
	return all
}

// narrower returns the other prefix if that lies within the first.
func narrower(prefix, other netip.Prefix) netip.Prefix {
	if other.Bits() > prefix.Bits() && prefix.Overlaps(other) {
		return other
	}
	return prefix
}

// follow takes a prefix through its stages, up to the first that fails.
// With a nil quota, it takes every stage.
func (e *exam) follow(f *flow, q *quota) {
	f.span = narrower(f.prefix, e.Prefix)
	admitted := q == nil
	for _, s := range f.stages {
		if s.deep && !admitted {
			if admitted = q.admits(f); !admitted {
				return
			}
		}
		o := s.check(e, f)
		if e.Prefix.IsValid() {
			f.steps = append(f.steps, o.step(s.name))
		}
		if f.findings = append(f.findings, o.findings...); o.last || hasFault(o.findings) {
			return
		}
	}
}
