package ext

import (
	"net/netip"
	"slices"

	"lldproute/lldp"
)

// Faults of a Host Prefix TLV.
const (
	FaultPrefixLength    lldp.Fault = "bad_prefix_length"
	FaultPrefixCount     lldp.Fault = "empty_prefix_block"
	FaultPrefixTruncated lldp.Fault = "truncated_prefix_block"
)

const (
	flagAnycast = 0x80
	flagLocator = 0x01

	blockHeaderSize = 5
	maxBlockCount   = 255
)

// Attributes are what a Host Prefix TLV says about a prefix.
type Attributes struct {
	Metric    uint8
	Algorithm uint8
	Anycast   bool
	Locator   bool // IPv6 only
}

// HostPrefix is one prefix of an IPv4 or IPv6 Host Prefix TLV.
type HostPrefix struct {
	Prefix netip.Prefix
	Attributes
}

// IsHostPrefix reports whether t is a Host Prefix TLV of either family.
func (s Subtypes) IsHostPrefix(t lldp.TLV) bool {
	subtype, _, ok := IANA(t)
	return ok && (subtype == s.IPv4Prefix || subtype == s.IPv6Prefix)
}

// AppendHostPrefixes appends the prefixes of t, in order, if it is a sound Host Prefix TLV.
func (s Subtypes) AppendHostPrefixes(prefixes []HostPrefix, t lldp.TLV) ([]HostPrefix, lldp.Fault) {
	if !s.IsHostPrefix(t) {
		return prefixes, ""
	}
	subtype, info, _ := IANA(t)
	all := prefixes
	for first := true; first || len(info) > 0; first = false {
		var fault lldp.Fault
		if all, info, fault = appendBlock(all, info, subtype == s.IPv6Prefix); fault != "" {
			return prefixes, fault
		}
	}
	return all, ""
}

func appendBlock(prefixes []HostPrefix, b []byte, ipv6 bool) (_ []HostPrefix, rest []byte, _ lldp.Fault) {
	if len(b) < blockHeaderSize {
		return nil, nil, FaultPrefixTruncated
	}
	attributes := Attributes{
		Anycast: b[0]&flagAnycast != 0, Locator: ipv6 && b[0]&flagLocator != 0, Algorithm: b[1], Metric: b[2],
	}
	bits, count, b := int(b[3]), int(b[4]), b[blockHeaderSize:]
	size := prefixSize(bits)
	switch {
	case bits == 0 || bits > 128 || bits > 32 && !ipv6:
		return nil, nil, FaultPrefixLength
	case count == 0:
		return nil, nil, FaultPrefixCount
	case len(b) < count*size:
		return nil, nil, FaultPrefixTruncated
	}
	prefixes = slices.Grow(prefixes, count)
	for octets := range slices.Chunk(b[:count*size], size) {
		prefixes = append(prefixes, HostPrefix{Prefix: parsePrefix(octets, bits, ipv6), Attributes: attributes})
	}
	return prefixes, b[count*size:], ""
}

func prefixSize(bits int) int { return (bits + 7) / 8 }

// parsePrefix reads a prefix's leading octets and masks its trailing bits.
func parsePrefix(octets []byte, bits int, ipv6 bool) netip.Prefix {
	var full [16]byte
	copy(full[:], octets)
	addr := netip.AddrFrom16(full)
	if !ipv6 {
		addr = netip.AddrFrom4([4]byte(full[:]))
	}
	return netip.PrefixFrom(addr, bits).Masked()
}

func appendPrefix(b []byte, prefix netip.Prefix) []byte {
	full := prefix.Addr().As16()
	octets := full[:]
	if prefix.Addr().Is4() {
		octets = full[12:]
	}
	return append(b, octets[:prefixSize(prefix.Bits())]...)
}
