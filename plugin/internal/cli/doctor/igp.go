package doctor

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"lldproute/plugin/internal/model"
)

// igp says how to find a route and an adjacency in a link-state daemon's output.
type igp struct {
	name string
	// database and neighbors are commands, in which VRF stands for the words that choose one.
	database, neighbors string
	adjacent            *regexp.Regexp
}

var (
	fullState = regexp.MustCompile(`\bFull\b`)
	igps      = map[string]igp{
		"ospfd":  {"OSPF", "ip ospf VRF database self-originate", "ip ospf VRF neighbor", fullState},
		"ospf6d": {"OSPFv3", "ipv6 ospf6 VRF database self-originated", "ipv6 ospf6 VRF neighbor", fullState},
		"isisd":  {"IS-IS", "isis VRF database detail", "isis VRF neighbor", regexp.MustCompile(`\bUp\b`)},
	}
	igpFilter = regexp.MustCompile(`^(redistribute .*route-map|distribute-list|summary-address|area .* stub)`)
)

func (e *exam) showIGP(x *exporter, command string) (string, error) {
	vrf := ""
	if x.scope.vrf != model.DefaultVRFName {
		vrf = "vrf " + x.scope.vrf
	}
	return e.frr.show(x.daemon, strings.Fields(strings.Replace(command, "VRF", vrf, 1))...)
}

// listedPrefixes passes over a withdrawn LSA, which stays listed for a while with the highest age.
func listedPrefixes(database string) map[netip.Prefix]bool {
	const maxAge = " 3600 "
	listed := map[netip.Prefix]bool{}
	for line := range strings.Lines(database) {
		for word := range strings.FieldsSeq(line) {
			if prefix, err := netip.ParsePrefix(word); err == nil && !strings.Contains(line, maxAge) {
				listed[prefix] = true
			}
		}
	}
	return listed
}

// followIGP looks for the prefix in the link-state database, which every adjacent router has too.
func (e *exam) followIGP(x *exporter, prefix netip.Prefix) (exportTrail, error) {
	protocol := igps[x.daemon]
	if x.database == nil {
		text, err := e.showIGP(x, protocol.database)
		if err != nil {
			return exportTrail{}, err
		}
		x.database = listedPrefixes(text)
	}
	neighbors, err := e.showIGP(x, protocol.neighbors)
	trail := exportTrail{
		redistribution: passed("%s redistributes %s", x.daemon, e.routeSource()),
		policy:         passed("it is in the %s database", protocol.name),
		peer:           passed("%s has an adjacency", protocol.name),
	}
	filters := x.matching(igpFilter)
	switch {
	case x.database[prefix]:
	case slices.ContainsFunc(filters, func(line string) bool { return strings.Contains(line, "summary-address") }):
		trail.policy = skipped("a summary may stand in for it")
	case filters != nil:
		trail.policy = failed(fault("not in the %s database, because of %s", protocol.name, some(filters)).fix("permit the prefix there"))
	default:
		trail.policy = failed(fault("redistributed, but not yet in the %s database", protocol.name).
			fix("run doctor again in a moment; isisd waits for its lsp-gen-interval, 30 s by default"))
	}
	if !slices.ContainsFunc(strings.Split(neighbors, "\n"), func(line string) bool {
		isOurs := e.cfg.ISIS != nil && slices.Contains(strings.Fields(line), e.cfg.ISIS.Interface)
		return protocol.adjacent.MatchString(line) && !isOurs
	}) {
		trail.peer = failed(fault("%s has no adjacency%s", protocol.name, inVRF(x.scope.vrf)).fix("see that the uplinks are up and run " + protocol.name + " at both ends"))
	}
	return trail, err
}
