package firewall

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// truth is ordered, so that min is "and" and max is "or".
type truth int

const (
	no truth = iota
	maybe
	yes
)

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

// condition compares one field of a packet. One with no selector is not understood.
type condition struct {
	selector string
	negated  bool
	values   []string
}

// selectors are the fields that a condition can name.
var selectors = strings.Split("iif,oif,iifname,oifname,ct state,meta l4proto,meta nfproto,meta protocol,ether type,"+
	"ip saddr,ip daddr,ip protocol,ip6 saddr,ip6 daddr,ip6 nexthdr,icmp type,icmpv6 type,"+
	"tcp dport,tcp sport,udp dport,udp sport,th dport", ",")

var (
	icmpTypes = map[Kind]string{
		EchoRequest: "echo-request", EchoReply: "echo-reply", NeighborSolicitation: "nd-neighbor-solicit", NeighborAdvertisement: "nd-neighbor-advert",
	}
	trackedStates = map[Kind]string{Request: "new", EchoRequest: "new", BGP: "new", Reply: "established", EchoReply: "established", BGPReply: "established"}
)

// network returns the packet's EtherType, as nft prints it.
func (p Packet) network() string {
	switch {
	case p.Kind == LLDP:
		return "0x88cc"
	case p.IPv4:
		return "ip"
	default:
		return "ip6"
	}
}

// transport returns the packet's protocol, or "" for any.
func (p Packet) transport() string {
	switch {
	case p.Kind == BGP, p.Kind == BGPReply:
		return "tcp"
	case p.Kind == LLDP:
		return "none"
	case icmpTypes[p.Kind] == "":
		return ""
	case p.IPv4:
		return "icmp"
	default:
		return "ipv6-icmp"
	}
}

// has reports whether the packet has the header that a selector begins with.
func (p Packet) has(header string) truth {
	switch header {
	case "ip", "ip6":
		return truthOf(header == p.network())
	case "icmp":
		return min(truthOf(p.IPv4), p.carries("icmp"))
	case "icmpv6":
		return min(truthOf(!p.IPv4), p.carries("ipv6-icmp"))
	case "tcp", "udp":
		return p.carries(header)
	default:
		return yes
	}
}

func (p Packet) carries(protocol string) truth {
	if p.transport() == "" {
		return maybe
	}
	return truthOf(p.transport() == protocol)
}

// field returns a selector's value as nft prints it, or "" if it is not known.
func (p Packet) field(selector, hook string) string {
	switch selector {
	case "iif", "iifname":
		return quoted(p.In)
	case "oif", "oifname":
		if hook == "ingress" || hook == "prerouting" { // it is not routed yet
			return quoted("")
		}
		return quoted(p.Out)
	case "ct state":
		return trackedStates[p.Kind]
	case "meta l4proto", "ip protocol", "ip6 nexthdr":
		return p.transport()
	case "meta protocol", "ether type":
		return p.network()
	case "meta nfproto":
		return map[string]string{"ip": "ipv4", "ip6": "ipv6"}[p.network()]
	case "ip saddr", "ip6 saddr":
		return spell(p.From)
	case "ip daddr", "ip6 daddr":
		return spell(p.To)
	case "icmp type", "icmpv6 type":
		return icmpTypes[p.Kind]
	case "tcp dport", "th dport":
		return map[Kind]string{BGP: "179"}[p.Kind]
	case "tcp sport":
		return map[Kind]string{BGPReply: "179"}[p.Kind]
	default:
		return ""
	}
}

func quoted(name string) string { return `"` + name + `"` }

func spell(addr netip.Addr) string {
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

func (c condition) holds(p Packet, hook string, t *table) truth {
	header, _, _ := strings.Cut(c.selector, " ")
	has, value := p.has(header), p.field(c.selector, hook)
	values, known := c.values, true
	if len(values) == 1 && strings.HasPrefix(values[0], "@") {
		values, known = t.sets[values[0][1:]]
	}
	if value == "" || !known {
		return min(has, maybe)
	}
	return min(has, truthOf(slices.ContainsFunc(values, func(pattern string) bool { return covers(pattern, value) }) != c.negated))
}

// covers reports whether a value equals a pattern, or lies in its wildcard, prefix or range.
func covers(pattern, value string) bool {
	if start, isWildcard := strings.CutSuffix(pattern, `*"`); isWildcard {
		return strings.HasPrefix(value, start)
	}
	low, high, isRange := strings.Cut(pattern, "-")
	if addr, err := netip.ParseAddr(value); err == nil {
		prefix, _ := netip.ParsePrefix(pattern) // whichever it is not stays invalid, and holds nothing
		first, _ := netip.ParseAddr(low)
		last, _ := netip.ParseAddr(high)
		return addr == first || prefix.Contains(addr) || isRange && first.Less(addr) && !last.Less(addr)
	}
	if number, err := strconv.Atoi(value); err == nil && isRange {
		first, _ := strconv.Atoi(low)
		last, _ := strconv.Atoi(high)
		return first <= number && number <= last
	}
	return pattern == value
}
