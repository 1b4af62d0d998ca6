package firewall

import (
	"cmp"
	"net/netip"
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
	"tcp dport,tcp sport,udp dport,udp sport,th dport,fib daddr type", ",")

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
	if p.InVRF && (strings.HasPrefix(selector, "iif") || strings.HasPrefix(selector, "oif")) {
		return ""
	}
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
	case "fib daddr type":
		return p.destinationType()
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

func (p Packet) destinationType() string {
	switch {
	case !p.To.IsValid():
		return ""
	case p.Out == "":
		return "local"
	default:
		return "unicast"
	}
}

func (c condition) holds(p Packet, hook string, t *table) truth {
	header, _, _ := strings.Cut(c.selector, " ")
	has, values, known := p.has(header), c.values, true
	if len(values) == 1 && strings.HasPrefix(values[0], "@") {
		values, known = t.sets[values[0][1:]]
	}
	matches := p.matcher(c.selector, hook)
	if has == no || matches == nil || !known {
		return min(has, maybe)
	}
	result := no
	for _, pattern := range values {
		result = max(result, matches(pattern))
	}
	if c.negated {
		result = yes - result
	}
	return min(has, result)
}

// matcher returns what compares a field with one of a condition's values, or nil if the field is not known.
func (p Packet) matcher(selector, hook string) func(pattern string) truth {
	switch selector {
	case "ip saddr", "ip6 saddr":
		return func(pattern string) truth { return coversAddresses(pattern, p.From) }
	case "ip daddr", "ip6 daddr":
		return func(pattern string) truth { return coversAddresses(pattern, p.To) }
	}
	value := p.field(selector, hook)
	if value == "" {
		return nil
	}
	return func(pattern string) truth {
		if pattern == "untracked" { // a notrack rule may have come first
			return maybe
		}
		return truthOf(covers(pattern, value))
	}
}

// coversAddresses reports whether a prefix lies in an address, a prefix or a range. If only part does, that is maybe.
func coversAddresses(pattern string, prefix netip.Prefix) truth {
	first, last := bounds(pattern)
	switch end := lastAddress(prefix); {
	case !prefix.IsValid() || !first.IsValid() || !last.IsValid():
		return maybe
	case end.Less(first) || last.Less(prefix.Addr()):
		return no
	case prefix.Addr().Less(first) || last.Less(end):
		return maybe
	default:
		return yes
	}
}

// bounds are invalid for a pattern that is not understood.
func bounds(pattern string) (first, last netip.Addr) {
	if strings.Contains(pattern, "/") {
		prefix, _ := netip.ParsePrefix(pattern)
		return prefix.Addr(), lastAddress(prefix)
	}
	low, high, _ := strings.Cut(pattern, "-")
	first, _ = netip.ParseAddr(low)
	last, _ = netip.ParseAddr(cmp.Or(high, low))
	return first, last
}

func lastAddress(prefix netip.Prefix) netip.Addr {
	octets := prefix.Addr().AsSlice()
	for i := range octets {
		octets[i] |= 0xff >> max(0, prefix.Bits()-8*i)
	}
	last, _ := netip.AddrFromSlice(octets)
	return last
}

// protocolNumbers are what nft prints on a machine with no /etc/protocols.
var protocolNumbers = map[string]string{"icmp": "1", "tcp": "6", "ipv6-icmp": "58"}

// covers reports whether a value equals a pattern, or lies in its wildcard or range.
func covers(pattern, value string) bool {
	if start, isWildcard := strings.CutSuffix(pattern, `*"`); isWildcard {
		return strings.HasPrefix(value, start)
	}
	low, high, isRange := strings.Cut(pattern, "-")
	if number, err := strconv.Atoi(value); err == nil && isRange {
		first, _ := strconv.Atoi(low)
		last, _ := strconv.Atoi(high)
		return first <= number && number <= last
	}
	return pattern == value || pattern == protocolNumbers[value]
}
