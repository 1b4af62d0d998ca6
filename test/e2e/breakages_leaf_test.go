package e2e

import (
	"slices"
	"syscall"
)

func leafBreakages() []breakage {
	return slices.Concat(leafDaemonBreakages(), leafKernelBreakages(), leafFRRBreakages(), leafPolicyBreakages())
}

func leafDaemonBreakages() []breakage {
	return []breakage{
		{
			name: "leaf daemon stopped", stops: bothFamilies, seenOn: theLeaf,
			cause: daemonGone,
			do:    theLeaf.runs("systemctl stop lldproute"),
			undo:  theLeaf.runs("systemctl start lldproute"),
		},
		{
			name: "leaf daemon frozen", stops: bothFamilies, seenOn: theLeaf,
			cause: daemonFrozen,
			do:    theLeaf.signals("lldproute", syscall.SIGSTOP),
			undo:  theLeaf.resumes("lldproute"),
		},
		{
			name: "leaf allow has no le", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `allow`,
			do:    theLeaf.reloads("10.64.0.0/12 le 32", "10.64.0.0/12"),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf denies the prefix", familiar: true, stops: onlyIPv6, seenOn: theLeaf,
			cause: `allow|\bden(y|ie)`,
			do:    theLeaf.reloads("allow = [", `allow = ["deny fc00::/64 le 128", `),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf port range is a glob", familiar: true, stops: bothFamilies, seenOn: theLeaf,
			cause: `swp\[1-48\]|swp12.*match|match.*swp12`,
			setUp: theLeaf.runs("ip link set swp1 down", "ip link set swp1 name swp12 up"),
			do:    theLeaf.reloads(`"swp*"`, `"swp[1-48]"`),
			undo:  theLeaf.reloads(),
			tearDown: inTurn(
				theLeaf.reloads(),
				theLeaf.runs("ip link set swp12 down", "ip link set swp12 name swp1 up")),
		},
		{
			name: "leaf does not learn prefixes", familiar: true, stops: bothFamilies, seenOn: theLeaf,
			cause: `learn`,
			do:    theLeaf.reloads(`learn = ["prefixes"]`, ""),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf offers no gateway", stops: bothFamilies, seenOn: theHost,
			cause: `gateway`,
			do:    theLeaf.reloads(`"gateway", `, ""),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf gateway requires a route that is missing", stops: bothFamilies, seenOn: theLeaf,
			cause: `require_route`,
			do:    theLeaf.reloads("[[port]]", "[gateway]\nrequire_route = [\"10.0.0.200/32\"]\n[[port]]"),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf prefix limit reached", stops: onlyIPv6, seenOn: theLeaf,
			cause: `max_prefixes|prefix limit`,
			do: inTurn(
				theHost.runs("ip address delete fc00::1/128 dev lo"),
				theLeaf.losesRoute(prefix6),
				theLeaf.reloads("allow =", "max_prefixes = 1\nallow ="),
				theHost.runs("ip address add fc00::1/128 dev lo")),
			undo: theLeaf.reloads(),
		},
		{
			name: "leaf route type is not the one redistributed", stops: bothFamilies, seenOn: theLeaf,
			cause: `redistribut`,
			do:    theLeaf.reloads("[[port]]", "[routes]\ntype = \"babel\"\n[[port]]"),
			undo:  theLeaf.reloads(),
		},
		{
			name: "leaf has the prefix in a connected subnet", stops: onlyIPv4, seenOn: theLeaf,
			cause: `connected|subnet`,
			do:    theLeaf.addsDeadEnd("vlan64", "10.64.0.254/24"),
			undo:  theLeaf.runs("ip link delete vlan64"),
		},
	}
}

func leafKernelBreakages() []breakage {
	return []breakage{
		{
			name: "leaf port shut", familiar: true, stops: bothFamilies, seenOn: theLeaf,
			cause: `swp1.*down|down.*swp1`,
			do:    theLeaf.runs("ip link set swp1 down"),
			undo:  theLeaf.runs("ip link set swp1 up"),
		},
		{
			name: "leaf uplink shut", stops: bothFamilies, seenOn: theLeaf,
			cause: `uplink.*\bdown|\bdown.*uplink`,
			do:    theLeaf.runs("ip link set uplink down"),
			undo:  theLeaf.runs("ip link set uplink up"),
		},
		{
			name: "leaf port has IPv6 disabled", stops: bothFamilies, seenOn: theLeaf,
			cause: `disable_ipv6|IPv6 is (disabled|off)`,
			do:    theLeaf.runs("sysctl -w net.ipv6.conf.swp1.disable_ipv6=1"),
			undo:  theLeaf.runs("sysctl -w net.ipv6.conf.swp1.disable_ipv6=0"),
		},
		{
			name: "leaf does not forward IPv4", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `forward`,
			do:    theLeaf.runs("sysctl -w net.ipv4.ip_forward=0"),
			undo:  theLeaf.runs("sysctl -w net.ipv4.ip_forward=1"),
		},
		{
			name: "leaf does not forward IPv6", familiar: true, stops: onlyIPv6, seenOn: theLeaf,
			cause: `forward`,
			do:    theLeaf.runs("sysctl -w net.ipv6.conf.all.forwarding=0"),
			undo:  theLeaf.runs("sysctl -w net.ipv6.conf.all.forwarding=1"),
		},
		{
			name: "leaf does not forward from the uplink", stops: onlyIPv4, seenOn: theLeaf,
			cause: `forward.*uplink|uplink.*forward`,
			do:    theLeaf.runs("sysctl -w net.ipv4.conf.uplink.forwarding=0"),
			undo:  theLeaf.runs("sysctl -w net.ipv4.conf.uplink.forwarding=1"),
		},
		{
			name: "leaf does not forward from the port", stops: onlyIPv4, seenOn: theLeaf,
			cause: `forward.*swp1|swp1.*forward`,
			do:    theLeaf.runs("sysctl -w net.ipv4.conf.swp1.forwarding=0"),
			undo:  theLeaf.runs("sysctl -w net.ipv4.conf.swp1.forwarding=1"),
		},
		{
			name: "leaf kernel blackholes the prefix", familiar: true, stops: onlyIPv4, seenOn: theLeaf,
			cause: `blackhole|kernel route`,
			do:    theLeaf.runs("ip route add blackhole 10.64.0.1/32"),
			undo:  theLeaf.runs("ip route delete blackhole 10.64.0.1/32"),
		},
		{
			name: "leaf kernel blackholes the spine", stops: onlyIPv6, seenOn: theLeaf,
			cause: `blackhole|kernel route`,
			do:    theLeaf.runs("ip -6 route add blackhole fd00::100/128 metric 1"),
			undo:  theLeaf.runs("ip -6 route delete blackhole fd00::100/128 metric 1"),
		},
		{
			name: "leaf rule discards traffic to hosts", stops: onlyIPv4, seenOn: theLeaf,
			cause: `\brule\b`,
			do:    theLeaf.runs("ip rule add to 10.64.0.0/12 blackhole priority 100"),
			undo:  theLeaf.runs("ip rule delete to 10.64.0.0/12 blackhole priority 100"),
		},
		{
			name: "leaf rule sends replies to another table", stops: onlyIPv6, seenOn: theLeaf,
			cause: `\brule\b|table 100`,
			do:    theLeaf.runs("ip -6 route add unreachable default table 100", "ip -6 rule add iif swp1 lookup 100 priority 100"),
			undo:  theLeaf.runs("ip -6 route flush table 100", "ip -6 rule delete priority 100"),
		},
		{
			name: "leaf has a stale static neighbour", stops: bothFamilies, seenOn: theLeaf,
			cause: staticNeighbor,
			do:    theLeaf.pinsNeighbor("swp1"),
			undo:  theLeaf.runs("ip -6 neighbor flush dev swp1 nud permanent"),
		},
		{
			name: "leaf firewall forwards nothing", stops: bothFamilies, seenOn: theLeaf,
			cause: byFirewall,
			do:    theLeaf.filters("inet", "forward priority 0", "policy drop"),
			undo:  theLeaf.stopsFiltering(),
		},
		{
			name: "leaf firewall takes the host for a bogon", stops: onlyIPv6, seenOn: theLeaf,
			cause: byFirewall,
			do:    theLeaf.filters("ip6", "prerouting priority -300", `iifname "swp*" ip6 saddr fc00::/7 drop`),
			undo:  theLeaf.stopsFiltering(),
		},
		{
			name: "leaf firewall drops LLDP", stops: bothFamilies, seenOn: theLeaf,
			cause: byFirewall,
			do:    theLeaf.filters("netdev", "ingress device swp1 priority 0", "ether type 0x88cc drop"),
			undo:  theLeaf.stopsFiltering(),
		},
		{
			name: "leaf firewall drops BGP", stops: bothFamilies, seenOn: theLeaf,
			cause: byFirewall,
			do: inTurn(
				theLeaf.filters("inet", "input priority 0", "tcp dport 179 drop; tcp sport 179 drop"),
				theLeaf.runs("vtysh -c 'clear bgp *'")),
			undo: inTurn(
				theLeaf.stopsFiltering(),
				theLeaf.runs("vtysh -c 'clear bgp *'")),
		},
	}
}
