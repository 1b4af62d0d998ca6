package doctor

import (
	"net/netip"
	"slices"

	"lldproute/plugin/internal/cli/doctor/netpath"
)

// checkExceptions warns of the rules and routes that lose the replies to some clients. Nobody has said which clients matter.
func (e *exam) checkExceptions(f *flow) (found []Finding) {
	if e.isClientOf(f) || e.anyPort(learns(hostRoutes)) { // a router has such routes for its aggregates
		return nil
	}
	for _, to := range e.exceptions() {
		if to.Addr().Is4() != f.isIPv4() {
			continue
		}
		client, _ := e.kernel.AddressIn(to, f.links[0].Table) // failing that, it is the first address
		reply := f.replyTo(client)
		switch way := e.kernel.Lookup(reply); {
		case way.IsDiscarded():
			found = append(found, e.blame("replies to "+to.String(), reply, way).warnIf(true))
		case e.isSubnetOfBareUplink(way.Route):
			found = append(found, e.blameNoGateway(way.Route))
		}
	}
	return found
}

// findExceptions returns the first few destinations that a rule or a doubtful route singles out. Those that this host announces may be discarded.
func (e *exam) findExceptions() (list []netip.Prefix) {
	var own []netip.Prefix
	for _, a := range e.daemon.announcements {
		if prefix, err := netip.ParsePrefix(a.GetPrefix()); err == nil {
			own = append(own, prefix)
		}
	}
	overlapsOwn := overlapsAny(own)
	add := func(to netip.Prefix) {
		if len(list) < mostFarEnds && to.Bits() > 0 && to.Addr().IsGlobalUnicast() && !overlapsOwn(to) {
			list = append(list, to)
		}
	}
	for _, rule := range e.kernel.Rules {
		add(rule.To)
	}
	for _, r := range e.kernel.Routes {
		if netpath.Discards(r) {
			add(r.Prefix)
		} else if len(list) < mostFarEnds && e.isSubnetOfBareUplink(r) {
			list = append(list, r.Prefix)
		}
	}
	return list
}

// overlapsAny returns a test of whether a prefix overlaps one of some, which it reorders.
func overlapsAny(prefixes []netip.Prefix) func(netip.Prefix) bool {
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	var outermost []netip.Prefix
	for _, p := range prefixes {
		if len(outermost) == 0 || !outermost[len(outermost)-1].Overlaps(p) {
			outermost = append(outermost, p)
		}
	}
	return func(wanted netip.Prefix) bool {
		i, _ := slices.BinarySearchFunc(outermost, wanted, netip.Prefix.Compare)
		return slices.ContainsFunc(outermost[max(0, i-1):min(len(outermost), i+1)], wanted.Overlaps)
	}
}
