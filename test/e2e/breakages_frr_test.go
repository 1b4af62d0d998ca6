package e2e

import (
	"errors"
	"syscall"

	"lldproute/test/internal/rig"
)

// Places in FRR's configuration.
const (
	leafBGP  = "router bgp 65001"
	spineBGP = "router bgp 65100"
	inIPv4   = "address-family ipv4 unicast"
	inIPv6   = "address-family ipv6 unicast"
)

func leafFRRBreakages() []breakage {
	return []breakage{
		{
			name: "leaf FRR stopped", stops: bothFamilies, seenOn: theLeaf,
			cause: `(zebra|FRR).*(not reachable|unreachable|not run|not answer|stopped|down)|(no|cannot reach) (zebra|FRR)`,
			do:    theLeaf.runs("systemctl stop frr"),
			undo:  theLeaf.runs("systemctl start frr"),
		},
		{
			name: "leaf bgpd crashed", stops: bothFamilies, seenOn: theLeaf,
			cause: `bgpd.*(not run|not answer|stopped|dead|gone|down)|no bgpd`,
			do:    theLeaf.signals("bgpd", syscall.SIGKILL),
			undo:  theLeaf.runs("systemctl restart frr"),
		},
		{
			name: "leaf bgpd frozen", stops: bothFamilies, seenOn: theLeaf,
			cause:    `bgpd.*(frozen|stopped|hangs|hung|stalled|not (answer|respond)|no answer)`,
			setUp:    holdBriefly,
			do:       theLeaf.signals("bgpd", syscall.SIGSTOP),
			undo:     theLeaf.resumes("bgpd"),
			tearDown: theSpine.configures(spineBGP, "no neighbor leaf1 timers", "end", "clear bgp *"),
		},
		{
			name: "leaf static route blackholes the prefix", stops: onlyIPv4, seenOn: theLeaf,
			cause: `static`,
			do:    theLeaf.configures("ip route 10.64.0.1/32 Null0"),
			undo:  theLeaf.configures("no ip route 10.64.0.1/32 Null0"),
		},
		{
			name: "leaf static route leads elsewhere", stops: onlyIPv6, seenOn: theLeaf,
			cause: `static`,
			do:    theLeaf.configures("ipv6 route fc00::1/128 fe80::dead uplink"),
			undo:  theLeaf.configures("no ipv6 route fc00::1/128 fe80::dead uplink"),
		},
		{
			name: "leaf static route blackholes the spine", stops: onlyIPv4, seenOn: theLeaf,
			cause: `static|blackhole`,
			do:    theLeaf.configures("ip route 10.0.0.100/32 Null0"),
			undo:  theLeaf.configures("no ip route 10.0.0.100/32 Null0"),
		},
		{
			name: "leaf zebra filters our routes", stops: onlyIPv4, seenOn: theLeaf,
			cause: `GUARD|ip protocol`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", "ip protocol openfabric route-map GUARD"),
			undo:  theLeaf.configures("no ip protocol openfabric route-map GUARD", "no route-map GUARD"),
		},
		{
			name: "leaf zebra filters the routes of BGP", stops: onlyIPv6, seenOn: theLeaf,
			cause: `GUARD|ipv6 protocol`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", "ipv6 protocol bgp route-map GUARD"),
			undo:  theLeaf.configures("no ipv6 protocol bgp route-map GUARD", "no route-map GUARD"),
		},
		{
			name: "leaf peer shut down", stops: bothFamilies, seenOn: theLeaf,
			cause: `shut|admin`,
			do:    theLeaf.configures(leafBGP, "neighbor uplink shutdown"),
			undo:  theLeaf.configures(leafBGP, "no neighbor uplink shutdown"),
		},
		{
			name: "leaf BGP shut down", stops: bothFamilies, seenOn: theLeaf,
			cause: `shut|admin`,
			do:    theLeaf.configures(leafBGP, "bgp shutdown"),
			undo:  theLeaf.configures(leafBGP, "no bgp shutdown"),
		},
		{
			name: "leaf expects another AS", stops: bothFamilies, seenOn: theLeaf,
			cause: `remote-as|(bad|wrong|peer.s|another) (peer )?AS\b|65200`,
			do:    theLeaf.configures(leafBGP, "neighbor uplink interface remote-as 65200"),
			undo:  theLeaf.configures(leafBGP, "neighbor uplink interface remote-as external"),
		},
		{
			name: "leaf alone has a BGP password", stops: bothFamilies, seenOn: theLeaf,
			cause: `password|MD5`,
			do:    theLeaf.configures(leafBGP, "neighbor uplink password example"),
			undo:  theLeaf.configures(leafBGP, "no neighbor uplink password example"),
		},
		{
			name: "leaf peer not activated for IPv6", stops: onlyIPv6, seenOn: theLeaf,
			cause: `activate`,
			do:    theLeaf.configures(leafBGP, inIPv6, "no neighbor uplink activate"),
			undo:  theLeaf.configures(leafBGP, inIPv6, "neighbor uplink activate"),
		},
	}
}

func leafPolicyBreakages() []breakage {
	return []breakage{
		{
			name: "leaf does not redistribute IPv4", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `redistribut`,
			do:    theLeaf.configures(leafBGP, inIPv4, "no redistribute openfabric"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "redistribute openfabric"),
		},
		{
			name: "leaf does not redistribute IPv6", familiar: true, stops: onlyIPv6, seenOn: theLeaf,
			cause: `redistribut`,
			do:    theLeaf.configures(leafBGP, inIPv6, "no redistribute openfabric"),
			undo:  theLeaf.configures(leafBGP, inIPv6, "redistribute openfabric"),
		},
		{
			name: "leaf redistributes through a route-map that denies", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `GUARD|redistribut.*route-map|route-map.*redistribut`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", leafBGP, inIPv4, "redistribute openfabric route-map GUARD"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no redistribute openfabric", "redistribute openfabric", "end", "configure terminal", "no route-map GUARD"),
		},
		{
			name: "leaf redistributes through an undefined route-map", stops: onlyIPv6, seenOn: theLeaf,
			cause: `HOTSS`,
			do:    theLeaf.configures(leafBGP, inIPv6, "redistribute openfabric route-map HOTSS"),
			undo:  theLeaf.configures(leafBGP, inIPv6, "no redistribute openfabric", "redistribute openfabric"),
		},
		{
			name: "leaf marks our routes no-export", stops: onlyIPv4, seenOn: theLeaf,
			cause: `no-?export`,
			do:    theLeaf.configures("route-map MARK permit 10", "set community no-export", "exit", leafBGP, inIPv4, "redistribute openfabric route-map MARK"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no redistribute openfabric", "redistribute openfabric", "end", "configure terminal", "no route-map MARK"),
		},
		{
			name: "leaf outbound route-map denies", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `GUARD|outbound route-map`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", leafBGP, inIPv4, "neighbor uplink route-map GUARD out"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no neighbor uplink route-map GUARD out", "end", "configure terminal", "no route-map GUARD"),
		},
		{
			name: "leaf outbound prefix-list has only loopbacks", familiar: true, stops: onlyIPv6, seenOn: theLeaf,
			cause: `LOOPBACKS|outbound prefix-list`,
			do:    theLeaf.configures("ipv6 prefix-list LOOPBACKS seq 5 permit fd00::/64 le 128", leafBGP, inIPv6, "neighbor uplink prefix-list LOOPBACKS out"),
			undo:  theLeaf.configures(leafBGP, inIPv6, "no neighbor uplink prefix-list LOOPBACKS out", "end", "configure terminal", "no ipv6 prefix-list LOOPBACKS seq 5 permit fd00::/64 le 128"),
		},
		{
			name: "leaf sends only an aggregate, which its prefix-list lacks", stops: onlyIPv4, seenOn: theLeaf,
			cause: `HOSTS|outbound prefix-list`,
			do:    theLeaf.configures("ip prefix-list HOSTS seq 5 permit 10.0.0.0/8 ge 32", leafBGP, inIPv4, "neighbor uplink prefix-list HOSTS out", "aggregate-address 10.64.0.0/12 summary-only"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no aggregate-address 10.64.0.0/12", "no neighbor uplink prefix-list HOSTS out", "end", "configure terminal", "no ip prefix-list HOSTS seq 5 permit 10.0.0.0/8 ge 32"),
		},
		{
			name: "leaf outbound AS path filter denies", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `TRANSIT|filter-list`,
			do:    theLeaf.configures("bgp as-path access-list TRANSIT seq 5 permit ^65200_", leafBGP, inIPv4, "neighbor uplink filter-list TRANSIT out"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no neighbor uplink filter-list TRANSIT out", "end", "configure terminal", "no bgp as-path access-list TRANSIT seq 5 permit ^65200_"),
		},
		{
			name: "leaf requires a policy and has none", familiar: true, stops: bothFamilies, seenOn: theLeaf,
			cause: `requires-policy|RFC 8212|no .*policy`,
			do:    theLeaf.configures(leafBGP, "bgp ebgp-requires-policy", "end", "clear bgp * soft"),
			undo:  theLeaf.configures(leafBGP, "no bgp ebgp-requires-policy", "end", "clear bgp * soft"),
		},
		{
			name: "leaf prepends the AS of the spine", stops: onlyIPv4, seenOn: theLeaf,
			cause: `prepend|AS.path|\bloop\b`,
			do:    theLeaf.configures("route-map LONGER permit 10", "set as-path prepend 65100", "exit", leafBGP, inIPv4, "neighbor uplink route-map LONGER out"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no neighbor uplink route-map LONGER out", "end", "configure terminal", "no route-map LONGER"),
		},
		{
			name: "leaf inbound route-map denies", stops: onlyIPv4, seenOn: theLeaf,
			cause: `GUARD|inbound (route-map|policy|filter)`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", leafBGP, inIPv4, "neighbor uplink route-map GUARD in"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no neighbor uplink route-map GUARD in", "end", "configure terminal", "no route-map GUARD"),
		},
		{
			name: "leaf table-map keeps the routes of BGP from zebra", stops: onlyIPv4, seenOn: theLeaf,
			cause: `GUARD|table-map`,
			do:    theLeaf.configures("route-map GUARD deny 10", "exit", leafBGP, inIPv4, "table-map GUARD"),
			undo:  theLeaf.configures(leafBGP, inIPv4, "no table-map GUARD", "end", "configure terminal", "no route-map GUARD"),
		},
	}
}

// holdBriefly brings the session up anew with a hold time of 3 s.
func holdBriefly(p *pod) error {
	err := theSpine.configures(spineBGP, "neighbor leaf1 timers 1 3", "end", "clear bgp *")(p)
	if err == nil {
		p.Eventually(func() error {
			text, err := p.nodes[theSpine].FRR.Query("bgpd", "show bgp neighbors leaf1")
			return errors.Join(err, rig.HasLine(text, "BGP state = Established"), rig.HasLine(text, "Hold time is 3"))
		})
	}
	return err
}
