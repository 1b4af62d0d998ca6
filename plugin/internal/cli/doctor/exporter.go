package doctor

import (
	"cmp"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"lldproute/plugin/internal/model"
)

// scope is one address family of one VRF, both by FRR's names.
type scope struct{ vrf, family string }

func scopeOf(prefix netip.Prefix, vrf string) scope {
	if prefix.Addr().Is4() {
		return scope{cmp.Or(vrf, model.DefaultVRFName), "ipv4"}
	}
	return scope{cmp.Or(vrf, model.DefaultVRFName), "ipv6"}
}

func (s scope) String() string { return s.family + inVRF(s.vrf) }

func (s scope) isIPv4() bool { return s.family == "ipv4" }

func (s scope) defaultRoute() netip.Prefix {
	if s.isIPv4() {
		return model.DefaultRoutes()[0]
	}
	return model.DefaultRoutes()[1]
}

func inVRF(vrf string) string {
	if vrf == "" || vrf == model.DefaultVRFName {
		return ""
	}
	return " in VRF " + vrf
}

// exporter is what one router stanza of FRR does with one scope.
type exporter struct {
	daemon string
	// router is the stanza's first line.
	router        string
	scope         scope
	redistributes bool
	// originated are the prefixes of BGP's network lines, which stand in for the routes inside them.
	originated []netip.Prefix
	aggregates []netip.Prefix
	// lines are those that hold for the scope: the stanza's own, and those of its address family.
	lines []string
	// database has the prefixes that a link-state daemon floods, once it has been asked.
	database map[netip.Prefix]bool
	// matching returns the lines that match a pattern, each in quotes.
	matching func(*regexp.Regexp) []string
}

// standsFor returns the prefixes by which the exporter would make a prefix known.
func (x *exporter) standsFor(prefix netip.Prefix) (list []netip.Prefix) {
	if x.redistributes {
		list = append(list, prefix)
	}
	return append(list, around(prefix, x.originated)...)
}

func around(prefix netip.Prefix, candidates []netip.Prefix) (list []netip.Prefix) {
	for _, p := range candidates {
		if p.Bits() <= prefix.Bits() && p.Contains(prefix.Addr()) {
			list = append(list, p)
		}
	}
	return list
}

func (x *exporter) findLines(pattern *regexp.Regexp) (list []string) {
	for _, line := range x.lines {
		if pattern.MatchString(line) {
			list = append(list, "'"+line+"'")
		}
	}
	return list
}

// redistributing returns the lines that, under the stanza's first, redistribute a type of route.
func (x *exporter) redistributing(source string) []string {
	switch x.daemon {
	case "bgpd":
		return []string{x.addressFamily(), "redistribute " + source, "exit"}
	case "isisd":
		level := "level-2"
		if slices.Contains(x.lines, "is-type level-1") {
			level = "level-1"
		}
		return []string{"redistribute " + x.scope.family + " " + source + " " + level}
	default:
		return []string{"redistribute " + source}
	}
}

func (x *exporter) addressFamily() string { return "address-family " + x.scope.family + " unicast" }

// enter returns the command that enters a line in BGP's address family.
func (x *exporter) enter(line string) string { return vtysh(x.router, x.addressFamily(), line) }

// protocols are those that can redistribute our routes.
var protocols = []struct {
	daemon, name string
	families     []string
}{
	{"bgpd", "bgp", []string{"ipv4", "ipv6"}},
	{"ospfd", "ospf", []string{"ipv4"}},
	{"ospf6d", "ospf6", []string{"ipv6"}},
	{"isisd", "isis", []string{"ipv4", "ipv6"}},
}

// parseExporters reads the router stanzas of a running configuration. source is our routes' type.
func parseExporters(running, source string) (all []*exporter) {
	var stanza []*exporter
	var family string // of the lines that follow; empty if they name their own or it is not unicast
	for line := range strings.Lines(running) {
		words := strings.Fields(line)
		switch {
		case len(words) < 2:
			continue
		case line[0] != ' ':
			if stanza, family = newExporters(words), ""; len(stanza) == 1 {
				family = stanza[0].scope.family
			}
			all = append(all, stanza...)
		case words[0] == "address-family":
			if family = words[1]; words[len(words)-1] != "unicast" {
				family = ""
			}
		}
		for _, x := range stanza {
			if family == x.scope.family || !strings.HasPrefix(line, "  ") {
				x.lines = append(x.lines, strings.Join(words, " "))
			}
			switch {
			case words[0] == "redistribute" && words[1] == x.scope.family:
				x.redistributes = x.redistributes || slices.Contains(words[2:min(3, len(words))], source)
			case family != x.scope.family:
			case words[0] == "redistribute":
				x.redistributes = x.redistributes || words[1] == source
			case x.daemon == "bgpd" && words[0] == "network":
				if prefix, err := netip.ParsePrefix(words[1]); err == nil && prefix.Bits() > 0 {
					x.originated = append(x.originated, prefix)
				}
			case words[0] == "aggregate-address":
				if prefix, err := netip.ParsePrefix(words[1]); err == nil {
					x.aggregates = append(x.aggregates, prefix)
				}
			}
		}
	}
	return all
}

// newExporters returns one exporter for each family of the stanza that the words open, if it is a router's.
func newExporters(words []string) (list []*exporter) {
	vrf := model.DefaultVRFName
	if i := slices.Index(words, "vrf"); i >= 0 && i+1 < len(words) {
		vrf = words[i+1]
	}
	for _, p := range protocols {
		if words[0] == "router" && words[1] == p.name && !slices.Contains(words, "view") {
			for _, family := range p.families {
				x := &exporter{daemon: p.daemon, router: strings.Join(words, " "), scope: scope{vrf, family}}
				x.matching = remembering(x.findLines)
				list = append(list, x)
			}
		}
	}
	return list
}
