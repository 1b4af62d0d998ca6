package learn

import (
	"cmp"
	"net/netip"
	"slices"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// Facts are all that the choice rests on.
type Facts struct {
	// Source is the MAC address that the neighbour's frames come from.
	Source     lldp.MAC
	Management []netip.Addr
	// Own are this machine's addresses on the link, and Cache its ARP and ND entries there.
	Own   []model.Address
	Cache map[netip.Addr]model.CacheEntry
	// Previous is the last choice. The kernel forgets idle entries; that is no reason to change it.
	Previous Choice
	// Waited is whether better addresses than one of another network have had their time to answer.
	Waited bool
	// Found is the link-local address that the neighbour answered a ping from, if any.
	Found netip.Addr
	// Anothers reports whether a MAC address is another machine's. It may be nil.
	Anothers func(lldp.MAC) bool
}

// grade is how good a choice is. Lower is better.
type grade uint8

const (
	// A Management Address on the link. Between the first two the prefix's own family decides.
	managementOwnFamily grade = iota + 1
	managementOtherFamily
	// An address that the cache has for the source MAC.
	cachedOwnFamily
	cachedOtherFamily
	// One of another network that answers here all the same, or a Management Address that has stopped answering.
	lastResort
)

// Choice is a next hop. Its Addr is invalid if there is none.
type Choice struct {
	Addr   netip.Addr
	OnLink bool
	grade  grade
}

// Settled reports whether soliciting could bring nothing better that is worth the traffic.
func (c Choice) Settled() bool { return c.Addr.IsValid() && c.grade < lastResort }

// Restored returns the choice that an earlier run had made.
func Restored(addr netip.Addr) Choice { return Choice{Addr: addr} }

// maxCandidates is how many of a neighbour's addresses are tried. It may list hundreds.
const maxCandidates = 8

// Ranked returns the addresses that could be the next hop for IPv4 or for IPv6
// prefixes if they answer a probe, the best first. An earlier next hop stays among them.
func (f Facts) Ranked(ipv4 bool, earlier netip.Addr) []Choice {
	addrs := slices.Concat(f.Management, []netip.Addr{earlier, f.Found, eui64(f.Source)})
	for addr, entry := range f.Cache {
		if entry.MAC == f.Source {
			addrs = append(addrs, addr)
		}
	}
	var ranked []Choice
	for _, addr := range addrs {
		c, advertised := Choice{Addr: addr, OnLink: !f.onLink(addr)}, slices.Contains(f.Management, addr)
		switch {
		case !f.eligible(addr, ipv4), c.OnLink && !advertised && addr != earlier:
			continue
		case c.OnLink:
			c.grade = lastResort
		case advertised:
			c.grade = managementOwnFamily + familyOffset(addr, ipv4)
		default:
			c.grade = cachedOwnFamily + familyOffset(addr, ipv4)
		}
		ranked = append(ranked, c)
	}
	f.Previous.Addr = earlier
	slices.SortFunc(ranked, f.compare)
	ranked = slices.Compact(ranked)
	if i := slices.IndexFunc(ranked, func(c Choice) bool { return c.Addr == earlier }); i >= maxCandidates {
		ranked[maxCandidates-1] = ranked[i]
	}
	return ranked[:min(len(ranked), maxCandidates)]
}

// isGuess reports whether an address is tried only because it is made from the source MAC.
func (f Facts) isGuess(addr netip.Addr) bool {
	return addr == eui64(f.Source) && addr != f.Found && f.Cache[addr].MAC != f.Source && !slices.Contains(f.Management, addr)
}

func familyOffset(addr netip.Addr, ipv4 bool) grade {
	if addr.Is4() == ipv4 {
		return 0
	}
	return 1
}

// Choose returns the next hop for IPv4 or for IPv6 prefixes on a port with no probes, from the kernel's cache alone.
func (f Facts) Choose(ipv4 bool) Choice {
	var best Choice
	consider := func(addr netip.Addr) {
		g := f.grade(addr, ipv4)
		if g != 0 && (best.grade == 0 || f.compare(Choice{Addr: addr, grade: g}, best) < 0) {
			best = Choice{Addr: addr, OnLink: !f.onLink(addr), grade: g}
		}
	}
	for _, addr := range f.Management {
		consider(addr)
	}
	for addr, entry := range f.Cache {
		if entry.MAC == f.Source {
			consider(addr)
		}
	}
	if f.Previous.Addr.IsValid() {
		consider(f.Previous.Addr)
	}
	return best
}

func (f Facts) compare(a, b Choice) int {
	prefer := func(x, y bool) int {
		switch {
		case x == y:
			return 0
		case x:
			return -1
		default:
			return 1
		}
	}
	return cmp.Or(
		cmp.Compare(a.grade, b.grade),
		prefer(a.Addr == f.Previous.Addr, b.Addr == f.Previous.Addr),
		prefer(a.Addr.IsLinkLocalUnicast(), b.Addr.IsLinkLocalUnicast()),
		a.Addr.Compare(b.Addr),
	)
}

// grade returns 0 for an address that cannot serve.
func (f Facts) grade(addr netip.Addr, ipv4 bool) grade {
	if !f.eligible(addr, ipv4) {
		return 0
	}
	entry, cached := f.Cache[addr]
	remembered := addr == f.Previous.Addr && (!cached || entry.Failed)
	answers := cached && !entry.Failed || remembered && !entry.Failed
	ours := answers && (entry.MAC == f.Source || remembered)
	if cached && !entry.Failed && entry.MAC != f.Source && f.Anothers != nil && f.Anothers(entry.MAC) {
		return 0
	}
	offset := familyOffset(addr, ipv4)
	// Every interface has a link-local address, so one proves nothing until it answers here.
	plausible := f.onLink(addr) && (!isLinkLocal6(addr) || addr == eui64(f.Source))
	switch advertised := slices.Contains(f.Management, addr); {
	case advertised && f.onLink(addr) && (answers || plausible && !entry.Failed):
		return managementOwnFamily + offset
	case ours && f.onLink(addr):
		return cachedOwnFamily + offset
	case advertised && plausible, remembered && (advertised || f.onLink(addr)),
		advertised && answers && (f.Waited || !f.hasIPv6()):
		return lastResort
	default:
		return 0
	}
}

func (f Facts) eligible(addr netip.Addr, ipv4 bool) bool {
	switch {
	case addr.Is4() && !ipv4, addr.Is6() && (!f.hasIPv6() || ipv4 && !isLinkLocal6(addr)):
		return false
	case addr == model.PlaceholderGateway && !f.onLink(addr), addr.Is4In6(), !addr.IsGlobalUnicast() && !addr.IsLinkLocalUnicast():
		return false
	default:
		return !slices.ContainsFunc(f.Own, func(own model.Address) bool { return own.Addr == addr })
	}
}

func (f Facts) onLink(addr netip.Addr) bool {
	return isLinkLocal6(addr) || slices.ContainsFunc(f.Own, func(own model.Address) bool { return own.Subnet.Contains(addr) })
}

func (f Facts) hasIPv6() bool {
	return slices.ContainsFunc(f.Own, func(own model.Address) bool { return own.Addr.Is6() })
}

func isLinkLocal6(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

// eui64 returns the link-local address that a MAC address gives by RFC 4291.
func eui64(m lldp.MAC) netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// Candidates returns the addresses worth soliciting on a port with no probes.
func (f Facts) Candidates() (addrs []netip.Addr) {
	for _, addr := range f.Management {
		if len(addrs) < maxCandidates && f.eligible(addr, addr.Is4()) && (f.onLink(addr) || addr.Is4() && (f.Waited || !f.hasIPv6())) {
			addrs = append(addrs, addr)
		}
	}
	for _, addr := range [...]netip.Addr{f.Previous.Addr, f.Found} {
		if addr.IsValid() && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// Reason says why there is no next hop, and what would give one.
func (f Facts) Reason(ipv4 bool) string {
	switch {
	case !f.hasIPv6() && !ipv4:
		return "no next hop: the port has no IPv6 address; enable IPv6 on it"
	case !f.hasIPv6():
		return "no next hop: the neighbour has no IPv4 address on this link; give it one, or enable IPv6 at both ends"
	default:
		return "no next hop: no address of the neighbour answers on this link; enable IPv6 on its port, or give both ends addresses"
	}
}
