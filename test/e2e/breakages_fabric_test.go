package e2e

import "slices"

// nothingFromSpine is all that a leaf can know when its peer keeps the way back to itself.
const nothingFromSpine = `(no|0) (\w+ )?(routes?|prefix(es)?) .*(from|back)|(sends|sent|advertises|received|receives) (us )?(no|nothing)|no way back`

func fabricBreakages() []breakage { return slices.Concat(cableBreakages(), spineBreakages()) }

func cableBreakages() []breakage {
	return []breakage{
		{
			name: "cable unplugged", stops: bothFamilies, seenOn: theHost,
			cause: `carrier|cable|no link\b[^-]`,
			do:    theCable.runs("ip link set host down", "ip link set leaf down"),
			undo:  theCable.runs("ip link set host up", "ip link set leaf up"),
		},
		{
			name: "cable unplugged from the uplink", stops: bothFamilies, seenOn: theLeaf,
			cause: `carrier|cable|\b(interface|link|port)\b.*\bdown`,
			do:    theSpine.runs("ip link set leaf1 down"),
			undo:  theSpine.runs("ip link set leaf1 up"),
		},
		{
			name: "cable carries nothing to the host", stops: bothFamilies, seenOn: theLeaf,
			cause: `probe|one.way|unreachable|not answer`,
			do:    theCable.filters("netdev", "ingress device leaf priority 0", "policy drop"),
			undo:  theCable.stopsFiltering(),
		},
		{
			name: "cable carries nothing to the leaf", stops: bothFamilies, seenOn: theHost,
			cause: `probe|one.way|unreachable|not answer`,
			do:    theCable.filters("netdev", "ingress device host priority 0", "policy drop"),
			undo:  theCable.stopsFiltering(),
		},
		{
			name: "cable has a switch that swallows LLDP", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `no (LLDP|neighbou?r)|(hears|receives) no|nothing .*(heard|received)`,
			do:    theCable.runs("ip link set wire type bridge group_fwd_mask 0"),
			undo:  theCable.runs("ip link set wire type bridge group_fwd_mask 0x4000"),
		},
	}
}

func spineBreakages() []breakage {
	return []breakage{
		{
			name: "spine shuts the peer down", stops: bothFamilies, seenOn: theLeaf,
			cause: `(uplink|session|peer).*(not established|\bdown|shut|idle|\bactive|connect)|no .*established`,
			do:    theSpine.configures(spineBGP, "neighbor leaf1 shutdown"),
			undo:  theSpine.configures(spineBGP, "no neighbor leaf1 shutdown"),
		},
		{
			name: "spine prefix limit reached", stops: bothFamilies, seenOn: theLeaf,
			cause: `maximum.*prefix|prefix.*(limit|maximum)`,
			do:    theSpine.configures(spineBGP, inIPv4, "neighbor leaf1 maximum-prefix 1"),
			undo:  theSpine.configures(spineBGP, inIPv4, "no neighbor leaf1 maximum-prefix", "end", "clear bgp *"),
		},
		{
			name: "spine does not speak IPv6", stops: onlyIPv6, seenOn: theLeaf,
			cause: `negotiat|activate|capabilit`,
			do:    theSpine.configures(spineBGP, inIPv6, "no neighbor leaves activate"),
			undo:  theSpine.configures(spineBGP, inIPv6, "neighbor leaves activate"),
		},
		{
			name: "spine does not advertise its loopback", stops: onlyIPv4, seenOn: theLeaf,
			cause: nothingFromSpine,
			do:    theSpine.configures(spineBGP, inIPv4, "no network 10.0.0.100/32"),
			undo:  theSpine.configures(spineBGP, inIPv4, "network 10.0.0.100/32"),
		},
		{
			name: "spine outbound route-map denies", stops: onlyIPv6, seenOn: theLeaf,
			cause: nothingFromSpine,
			do:    theSpine.configures("route-map GUARD deny 10", "exit", spineBGP, inIPv6, "neighbor leaf1 route-map GUARD out"),
			undo:  theSpine.configures(spineBGP, inIPv6, "no neighbor leaf1 route-map GUARD out", "end", "configure terminal", "no route-map GUARD"),
		},
		{
			name: "spine inbound route-map denies", familiar: true, stops: onlyIPv4, seenOn: theSpine,
			cause: `GUARD|inbound (route-map|policy|filter)`,
			do:    theSpine.configures("route-map GUARD deny 10", "exit", spineBGP, inIPv4, "neighbor leaf1 route-map GUARD in"),
			undo:  theSpine.configures(spineBGP, inIPv4, "no neighbor leaf1 route-map GUARD in", "end", "configure terminal", "no route-map GUARD"),
		},
		{
			name: "spine inbound prefix-list takes no host routes", familiar: true, stops: onlyIPv6, seenOn: theSpine,
			cause: `SUBNETS|inbound (prefix-list|policy|filter)`,
			do:    theSpine.configures("ipv6 prefix-list SUBNETS seq 5 permit ::/0 le 64", spineBGP, inIPv6, "neighbor leaf1 prefix-list SUBNETS in"),
			undo:  theSpine.configures(spineBGP, inIPv6, "no neighbor leaf1 prefix-list SUBNETS in", "end", "configure terminal", "no ipv6 prefix-list SUBNETS seq 5 permit ::/0 le 64"),
		},
		{
			name: "spine static route blackholes the prefix", stops: onlyIPv4, seenOn: theSpine,
			cause: `static|blackhole`,
			do:    theSpine.configures("ip route 10.64.0.1/32 Null0"),
			undo:  theSpine.configures("no ip route 10.64.0.1/32 Null0"),
		},
	}
}
