package ext

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"

	"lldproute/lldp"
)

// PrefixSet is the host prefixes of one LLDPDU, packed by the draft's rules:
// prefixes with the same properties share a block unless it would outgrow a TLV,
// and a family gets another TLV only for a block that fits none so far.
// The zero value is empty.
type PrefixSet struct {
	groups []group // sorted by properties, so that equal sets encode alike
}

type group struct {
	properties
	prefixes []netip.Prefix
}

// properties are what the prefixes of a block have in common.
type properties struct {
	ipv6                           bool
	flags, algorithm, metric, bits uint8
}

func propertiesOf(p HostPrefix) properties {
	props := properties{ipv6: p.Prefix.Addr().Is6(), algorithm: p.Algorithm, metric: p.Metric, bits: uint8(p.Prefix.Bits())}
	if p.Anycast {
		props.flags |= flagAnycast
	}
	if p.Locator && props.ipv6 {
		props.flags |= flagLocator
	}
	return props
}

func (p properties) order() uint64 {
	order := uint64(p.bits)<<24 | uint64(p.flags)<<16 | uint64(p.algorithm)<<8 | uint64(p.metric)
	if p.ipv6 {
		order |= 1 << 32
	}
	return order
}

func (s *PrefixSet) find(props properties) (int, bool) {
	return slices.BinarySearchFunc(s.groups, props.order(), func(g group, order uint64) int {
		return cmp.Compare(g.order(), order)
	})
}

// Add adds a masked prefix of length 1 or more that is not in the set.
func (s *PrefixSet) Add(p HostPrefix) {
	props := propertiesOf(p)
	i, found := s.find(props)
	if !found {
		s.groups = slices.Insert(s.groups, i, group{properties: props})
	}
	g := &s.groups[i]
	at := len(g.prefixes)
	if at > 0 && byAddress(p.Prefix, g.prefixes[at-1]) < 0 { // a large set comes in order
		at, _ = slices.BinarySearchFunc(g.prefixes, p.Prefix, byAddress)
	}
	g.prefixes = slices.Insert(g.prefixes, at, p.Prefix)
}

// byAddress orders the prefixes of a group, which have one length.
func byAddress(a, b netip.Prefix) int { return a.Addr().Compare(b.Addr()) }

// Remove removes a prefix that was added with the same attributes.
func (s *PrefixSet) Remove(p HostPrefix) {
	i, found := s.find(propertiesOf(p))
	if !found {
		return
	}
	g := &s.groups[i]
	if at, found := slices.BinarySearchFunc(g.prefixes, p.Prefix, byAddress); found {
		g.prefixes = slices.Delete(g.prefixes, at, at+1)
	}
	if len(g.prefixes) == 0 {
		s.groups = slices.Delete(s.groups, i, i+1)
	}
}

// Backward yields the prefixes, last first. The set must not change meanwhile.
func (s *PrefixSet) Backward() iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for _, g := range slices.Backward(s.groups) {
			for _, prefix := range slices.Backward(g.prefixes) {
				if !yield(prefix) {
					return
				}
			}
		}
	}
}

// bin is one TLV while it is being filled.
type bin struct {
	ipv6 bool
	used int
}

// pack cuts the groups into blocks and gives each to the first TLV with room.
func (s *PrefixSet) pack(bins []bin, place func(tlv int, block group)) []bin {
	for _, g := range s.groups {
		each := prefixSize(int(g.bits))
		for prefixes := range slices.Chunk(g.prefixes, min(maxBlockCount, (maxInfoSize-blockHeaderSize)/each)) {
			size := blockHeaderSize + len(prefixes)*each
			i := slices.IndexFunc(bins, func(b bin) bool { return b.ipv6 == g.ipv6 && b.used+size <= maxInfoSize })
			if i < 0 {
				i, bins = len(bins), append(bins, bin{ipv6: g.ipv6})
			}
			bins[i].used += size
			place(i, group{g.properties, prefixes})
		}
	}
	return bins
}

// Size returns the octets that the set's TLVs take on the wire.
func (s *PrefixSet) Size() int {
	size := 0
	for _, b := range s.pack(make([]bin, 0, 24), func(int, group) {}) {
		size += lldp.HeaderSize + lldp.OrganizationHeaderSize + b.used
	}
	return size
}

// TLVs encodes the set.
func (s *PrefixSet) TLVs(subtypes Subtypes) []lldp.TLV {
	var tlvs []lldp.TLV
	s.pack(nil, func(i int, block group) {
		if i == len(tlvs) {
			subtype := subtypes.IPv4Prefix
			if block.ipv6 {
				subtype = subtypes.IPv6Prefix
			}
			tlvs = append(tlvs, lldp.OrganizationTLV(ianaOUI, subtype, nil))
		}
		value := tlvs[i].Value
		value = append(value, block.flags, block.algorithm, block.metric, block.bits, byte(len(block.prefixes)))
		for _, prefix := range block.prefixes {
			value = appendPrefix(value, prefix)
		}
		tlvs[i].Value = value
	})
	return tlvs
}
