package e2e

import (
	"slices"
	"syscall"
)

// Causes that host and leaf have in common.
const (
	daemonGone     = `no daemon|(daemon|lldproute) (is not running|does not run|is stopped)`
	daemonFrozen   = `(daemon|lldproute|process).*(frozen|stopped|hangs|hung|stalled|not (answer|respond)|no answer)`
	byFirewall     = `firewall|\bnft|netfilter`
	staticNeighbor = `(permanent|static).*(neighbou?r|\bND\b|entry)|(neighbou?r|\bND\b|entry).*(permanent|static)`
)

func hostBreakages() []breakage {
	return slices.Concat(hostDaemonBreakages(), hostInterfaceBreakages(), hostTrafficBreakages())
}

func hostDaemonBreakages() []breakage {
	return []breakage{
		{
			name: "host daemon stopped", stops: bothFamilies, seenOn: theHost,
			cause: daemonGone,
			do:    theHost.runs("systemctl stop lldproute"),
			undo:  theHost.runs("systemctl start lldproute"),
		},
		{
			name: "host daemon crashed", stops: bothFamilies, seenOn: theHost,
			cause: daemonGone,
			do:    theHost.signals("lldproute", syscall.SIGKILL),
			undo:  theHost.runs("systemctl restart lldproute"),
		},
		{
			name: "host daemon frozen", stops: bothFamilies, seenOn: theHost,
			cause: daemonFrozen,
			do:    theHost.signals("lldproute", syscall.SIGSTOP),
			undo:  theHost.resumes("lldproute"),
		},
		{
			name: "host config mended but not reloaded", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `in force|reload`,
			do: inTurn(
				theHost.reloads(`interface = "lo"`, `interface = "lo0"`),
				theHost.writes()),
			undo: theHost.reloads(),
		},
		{
			name: "host source names no interface", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `source.*lo0|lo0.*source`,
			do:    theHost.reloads(`interface = "lo"`, `interface = "lo0"`),
			undo:  theHost.reloads(),
		},
		{
			name: "host source allows other addresses", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `source.*allow|allow.*source`,
			do:    theHost.reloads(`interface = "lo"`, "interface = \"lo\"\nallow = \"10.9.0.0/16 le 32\""),
			undo:  theHost.reloads(),
		},
		{
			name: "host has no source", familiar: true, stops: bothFamilies, seenOn: theHost, mayBeMeant: true,
			cause: `\[\[source\]\]|nothing to announce|announces nothing`,
			do:    theHost.reloads(loopbackSource, ""),
			undo:  theHost.reloads(),
		},
		{
			name: "host health check fails", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause: `check.*(fail|refused)|fail.*check`,
			do:    theHost.reloads(loopbackSource, fixed(prefix6)+fixed(prefix4, `check.tcp = "127.0.0.1:53"`, `check.fall = 1`)),
			undo:  theHost.reloads(),
		},
		{
			name: "host check command is missing", familiar: true, stops: onlyIPv6, seenOn: theHost,
			cause: `is-healthy`,
			do:    theHost.reloads(loopbackSource, fixed(prefix4)+fixed(prefix6, `check.command = ["/nonexistent/is-healthy"]`, `check.fall = 1`)),
			undo:  theHost.reloads(),
		},
		{
			name: "host left drained", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `drained`,
			do:    theHost.runs("lldproute drain --withdraw"),
			undo:  theHost.runs("lldproute undrain"),
		},
		{
			name: "host port pattern matches nothing", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `match`,
			do:    theHost.reloads(`"eth*"`, `"ens*"`),
			undo:  theHost.reloads(),
		},
		{
			name: "host does not advertise prefixes", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `advertise`,
			do:    theHost.reloads(`advertise = ["prefixes"]`, ""),
			undo:  theHost.reloads(),
		},
		{
			name: "host does not learn a gateway", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `learn.*gateway|no (default route|route back|way back)`,
			do:    theHost.reloads(`learn = ["gateway"]`, ""),
			undo:  theHost.reloads(),
		},
		{
			name: "host restarted with a mistyped key", stops: bothFamilies, seenOn: theHost,
			cause: `advertize`,
			do:    inTurn(theHost.writes("advertise", "advertize"), theHost.runs("systemctl stop lldproute")),
			undo:  inTurn(theHost.writes(), theHost.runs("systemctl start lldproute")),
		},
		{
			name: "host takes only gateways of another name", stops: bothFamilies, seenOn: theHost,
			cause: `\bnames\b|tor\*`,
			do:    theHost.reloads("[routes]", "[gateway]\nnames = [\"tor*\"]\n[routes]"),
			undo:  theHost.reloads(),
		},
		{
			name: "host has another code point", stops: onlyIPv4, seenOn: theHost,
			cause: `subtype|code point`,
			do:    theHost.reloads("[routes]", "[subtypes]\nipv4_prefix = 200\n[routes]"),
			undo:  theHost.reloads(),
		},
		{
			name: "host routes go to an FRR that it lacks", stops: bothFamilies, seenOn: theHost,
			cause: `zebra|back.?end`,
			do:    theHost.reloads(`backend = "kernel"`, ""),
			undo:  theHost.reloads(),
		},
	}
}

func hostInterfaceBreakages() []breakage {
	return []breakage{
		{
			name: "host lost its addresses", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `no .*address|nothing to announce`,
			do:    theHost.runs("ip address delete 10.64.0.1/32 dev lo", "ip address delete fc00::1/128 dev lo"),
			undo:  theHost.runs("ip address add 10.64.0.1/32 dev lo", "ip address add fc00::1/128 dev lo"),
		},
		{
			name: "host address mistyped", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause: `10\.46\.0\.1.*(allow|reject)|(allow|reject).*10\.46\.0\.1`,
			do:    theHost.runs("ip address delete 10.64.0.1/32 dev lo", "ip address add 10.46.0.1/32 dev lo"),
			undo:  theHost.runs("ip address delete 10.46.0.1/32 dev lo", "ip address add 10.64.0.1/32 dev lo"),
		},
		{
			name: "host announces an address that it lacks", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause:    `10\.64\.0\.1.*(address|local|forward)|(address|local|forward).*10\.64\.0\.1`,
			setUp:    theHost.reloads(loopbackSource, fixed(prefix4)+fixed(prefix6)),
			do:       theHost.runs("ip address delete 10.64.0.1/32 dev lo"),
			undo:     theHost.runs("ip address add 10.64.0.1/32 dev lo"),
			tearDown: theHost.reloads(),
		},
		{
			name: "host address has host scope", stops: onlyIPv4, seenOn: theHost, mayBeMeant: true,
			cause: `scope`,
			do:    theHost.runs("ip address delete 10.64.0.1/32 dev lo", "ip address add 10.64.0.1/32 dev lo scope host"),
			undo:  theHost.runs("ip address delete 10.64.0.1/32 dev lo", "ip address add 10.64.0.1/32 dev lo"),
		},
		{
			name: "host loopback down", stops: bothFamilies, seenOn: theHost,
			cause: `\blo\b.*down|down.*\blo\b`,
			do:    theHost.runs("ip link set lo down"),
			undo:  theHost.runs("ip link set lo up"),
		},
		{
			name: "host port down", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `eth0.*down|down.*eth0`,
			do:    theHost.runs("ip link set eth0 down"),
			undo:  theHost.runs("ip link set eth0 up"),
		},
		{
			name: "host port renamed", familiar: true, stops: bothFamilies, seenOn: theHost,
			cause: `match`,
			do:    theHost.runs("ip link set eth0 down", "ip link set eth0 name eno1 up"),
			undo:  theHost.runs("ip link set eno1 down", "ip link set eno1 name eth0 up"),
		},
		{
			name: "host port has IPv6 disabled", stops: bothFamilies, seenOn: theHost,
			cause: `disable_ipv6|IPv6 is (disabled|off)`,
			do:    theHost.runs("sysctl -w net.ipv6.conf.eth0.disable_ipv6=1"),
			undo:  theHost.runs("sysctl -w net.ipv6.conf.eth0.disable_ipv6=0"),
		},
		{
			name: "host port lost its link-local address", stops: bothFamilies, seenOn: theHost,
			cause: `link-local`,
			do:    theHost.runs("ip -6 address flush dev eth0 scope link"),
			undo:  theHost.runs("ip link set eth0 down", "ip link set eth0 up"),
		},
		{
			name: "host MTU too small for IPv6", stops: bothFamilies, seenOn: theHost,
			cause: `\bMTU\b`,
			do:    theHost.runs("ip link set eth0 mtu 1200"),
			undo:  theHost.runs("ip link set eth0 mtu 1500"),
		},
		{
			name: "host port has ARP off", stops: bothFamilies, seenOn: theHost,
			cause: `NOARP|\bARP\b.*\b(off|disabled)`,
			do:    theHost.runs("ip link set eth0 arp off"),
			undo:  theHost.runs("ip link set eth0 arp on"),
		},
		{
			name: "host port taken by a bridge that is down", stops: bothFamilies, seenOn: theHost,
			cause: `br0|bridge`,
			do:    theHost.runs("ip link add br0 type bridge", "ip link set eth0 master br0"),
			undo:  theHost.runs("ip link delete br0"),
		},
		{
			name: "host queue drops everything", stops: bothFamilies, seenOn: theHost,
			cause: `qdisc|pfifo|\btc\b|cannot send|no buffer space`,
			do:    theHost.runs("tc qdisc add dev eth0 root pfifo limit 0"),
			undo:  theHost.runs("tc qdisc delete dev eth0 root"),
		},
		{
			name: "host has a stale static neighbour", stops: bothFamilies, seenOn: theHost,
			cause: staticNeighbor,
			do:    theHost.pinsNeighbor("eth0"),
			undo:  theHost.runs("ip -6 neighbor flush dev eth0 nud permanent"),
		},
	}
}

func hostTrafficBreakages() []breakage {
	return []breakage{
		{
			name: "host default route by management", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause:    `mgmt0`,
			setUp:    addManagementNetwork,
			do:       theHost.runs("ip route add default via 192.0.2.1"),
			undo:     theHost.runs("ip route delete default via 192.0.2.1"),
			tearDown: theHost.runs("ip link delete mgmt0"),
		},
		{
			name: "host IPv6 default route by management", familiar: true, stops: onlyIPv6, seenOn: theHost,
			cause:    `mgmt0`,
			setUp:    addManagementNetwork,
			do:       theHost.runs("ip -6 route add default via 2001:db8::1"),
			undo:     theHost.runs("ip -6 route delete default via 2001:db8::1"),
			tearDown: theHost.runs("ip link delete mgmt0"),
		},
		{
			name: "host filters loosely and replies by management", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause:    `rp_filter`,
			setUp:    replyByManagement,
			do:       theHost.runs("sysctl -w net.ipv4.conf.all.rp_filter=2"),
			undo:     theHost.runs("sysctl -w net.ipv4.conf.all.rp_filter=0"),
			tearDown: theHost.runs("ip link delete mgmt0"),
		},
		{
			name: "host route to the fabric lacks a gateway", stops: onlyIPv4, seenOn: theHost, mayBeMeant: true,
			cause: `10.0.0.0/8 dev eth0' has no gateway`,
			do:    theHost.runs("ip route add 10.0.0.0/8 dev eth0"),
			undo:  theHost.runs("ip route delete 10.0.0.0/8 dev eth0"),
		},
		{
			name: "host container network overlaps the fabric", stops: onlyIPv4, seenOn: theHost, mayBeMeant: true,
			cause: `docker0`,
			do:    theHost.addsDeadEnd("docker0", "10.0.255.1/16"),
			undo:  theHost.runs("ip link delete docker0"),
		},
		{
			name: "host blackholes the fabric", familiar: true, stops: onlyIPv4, seenOn: theHost,
			cause: `blackhole`,
			do:    theHost.runs("ip route add blackhole 10.0.0.0/16"),
			undo:  theHost.runs("ip route delete blackhole 10.0.0.0/16"),
		},
		{
			name: "host has an unreachable IPv6 default route", familiar: true, stops: onlyIPv6, seenOn: theHost,
			cause: `unreachable.*(route|default|::/0)|(route|default|::/0).*unreachable`,
			do:    theHost.runs("ip -6 route add unreachable default"),
			undo:  theHost.runs("ip -6 route delete unreachable default"),
		},
		{
			name: "host rule sends replies into a dead VPN", stops: onlyIPv4, seenOn: theHost,
			cause:    `\brule\b|table 51820`,
			setUp:    theHost.addsDeadEnd("wg0", "192.0.2.2/32"),
			do:       theHost.runs("ip route add default dev wg0 table 51820", "ip rule add from 10.64.0.1 lookup 51820 priority 100"),
			undo:     theHost.runs("ip rule delete priority 100"),
			tearDown: theHost.runs("ip link delete wg0"),
		},
		{
			name: "host IPv6 rule prohibits replies", stops: onlyIPv6, seenOn: theHost,
			cause: `\brule\b`,
			do:    theHost.runs("ip -6 rule add from fc00::1 prohibit priority 100"),
			undo:  theHost.runs("ip -6 rule delete from fc00::1 prohibit priority 100"),
		},
		{
			name: "host lost the rule for the main table", stops: onlyIPv4, seenOn: theHost,
			cause: `\brules?\b`,
			// Newer kernels find the main table's routes through the local table until a rule has been added.
			do:   theHost.runs("ip rule add fwmark 1 lookup 100 priority 100", "ip rule delete priority 100", "ip rule delete priority 32766"),
			undo: theHost.runs("ip rule add lookup main priority 32766 protocol kernel"),
		},
		{
			name: "host lost the local route of its address", stops: onlyIPv4, seenOn: theHost,
			cause: `\blocal (route|table)|table local|not local`,
			do:    theHost.runs("ip route delete local 10.64.0.1 table local"),
			undo:  theHost.runs("ip route add local 10.64.0.1 dev lo table local proto kernel src 10.64.0.1"),
		},
		{
			name: "host ignores echo requests", stops: onlyIPv4, seenOn: theHost, mayBeMeant: true,
			cause: `echo_ignore_all`,
			do:    theHost.runs("sysctl -w net.ipv4.icmp_echo_ignore_all=1"),
			undo:  theHost.runs("sysctl -w net.ipv4.icmp_echo_ignore_all=0"),
		},
		{
			name: "host ignores IPv6 echo requests", stops: onlyIPv6, seenOn: theHost, mayBeMeant: true,
			cause: `echo_ignore_all`,
			do:    theHost.runs("sysctl -w net.ipv6.icmp.echo_ignore_all=1"),
			undo:  theHost.runs("sysctl -w net.ipv6.icmp.echo_ignore_all=0"),
		},
		{
			name: "host replies with a TTL of 1", stops: onlyIPv4, seenOn: theHost,
			cause: `ip_default_ttl`,
			do:    theHost.runs("sysctl -w net.ipv4.ip_default_ttl=1"),
			undo:  theHost.runs("sysctl -w net.ipv4.ip_default_ttl=64"),
		},
		{
			name: "host firewall lets only SSH and ND in", stops: bothFamilies, seenOn: theHost, mayBeMeant: true,
			cause: byFirewall,
			do:    theHost.filters("inet", "input priority 0", "policy drop; tcp dport 22 accept; icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept"),
			undo:  theHost.stopsFiltering(),
		},
		{
			name: "host firewall keeps its address from sending", stops: onlyIPv4, seenOn: theHost,
			cause: byFirewall,
			do:    theHost.filters("ip", "output priority 0", "ip saddr 10.64.0.0/12 drop"),
			undo:  theHost.stopsFiltering(),
		},
		{
			name: "host firewall drops ND", stops: bothFamilies, seenOn: theHost,
			cause: byFirewall,
			do:    theHost.filters("ip6", "input priority 0", "icmpv6 type nd-neighbor-solicit drop"),
			undo:  theHost.stopsFiltering(),
		},
		{
			name: "host firewall keeps LLDP from leaving", stops: bothFamilies, seenOn: theHost,
			cause: byFirewall,
			do:    theHost.filters("netdev", "egress device eth0 priority 0", "ether type 0x88cc drop"),
			undo:  theHost.stopsFiltering(),
		},
		{
			name: "host IPsec policy blocks replies", stops: onlyIPv4, seenOn: theHost,
			cause: `xfrm|IPsec`,
			do:    theHost.runs("ip xfrm policy add src 10.64.0.1/32 dst 0.0.0.0/0 dir out action block"),
			undo:  theHost.runs("ip xfrm policy flush"),
		},
	}
}

// replyByManagement gives the host a management port with a default route that works: it leads to the spine.
func replyByManagement(p *pod) error {
	_, far := p.Link(p.nodes[theHost], "mgmt0", p.nodes[theSpine], "mgmt0")
	return p.shell(theHost, "ip -4 route add default via inet6 "+far.LinkLocal().String()+" dev mgmt0")
}

// addManagementNetwork gives the host a management port. The gateway there answers, and has no way to the fabric.
func addManagementNetwork(p *pod) error {
	p.Link(p.nodes[theHost], "mgmt0", p.nodes[theCable], "mgmt0")
	return inTurn(
		theCable.runs("sysctl -w net.ipv6.conf.mgmt0.disable_ipv6=0", "ip address add 192.0.2.1/24 dev mgmt0", "ip address add 2001:db8::1/64 dev mgmt0"),
		theHost.runs("ip address add 192.0.2.2/24 dev mgmt0", "ip address add 2001:db8::2/64 dev mgmt0"))(p)
}
