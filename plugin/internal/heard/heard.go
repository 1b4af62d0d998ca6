// Package heard decodes a neighbour's database and keeps the RIB in step with
// it. Of a database that changed, it parses the prefixes of the changed TLVs only.
package heard

import (
	"cmp"
	"hash/maphash"
	"math"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/rib"
)

// Info is all that a database says, but for its host prefixes.
type Info struct {
	lldp.System
	// Locators are those of Locator TLVs, by prefix and topology.
	Locators    []ext.Locator
	BGP         *ext.BGPConfig
	InterfaceID uint32 // 0 if it sends none
	SRv6        *ext.SRv6Capabilities
	// Unrecognized are the TLVs that mean nothing here.
	Unrecognized []lldp.TLV
}

// Decode returns a database's Info, its Host Prefix TLVs unparsed, and a fault
// for each other TLV that it had to discard.
func Decode(tlvs []lldp.TLV, subtypes ext.Subtypes) (info Info, prefixTLVs []lldp.TLV, faults []lldp.Fault) {
	info.System, faults = lldp.ParseSystem(tlvs)
	for _, t := range tlvs {
		if subtypes.IsHostPrefix(t) {
			prefixTLVs = append(prefixTLVs, t)
		} else if fault := info.read(t, subtypes); fault != "" {
			faults = append(faults, fault)
		}
	}
	info.Locators = mergeLocators(info.Locators)
	return info, prefixTLVs, faults
}

// read takes in one TLV. Where one counts only once, the first does.
func (i *Info) read(t lldp.TLV, subtypes ext.Subtypes) lldp.Fault {
	switch subtype, value, isIANA := ext.IANA(t); {
	case t.Type <= lldp.TypeManagementAddress:
	case ext.IsMUD(t):
		i.Unrecognized = append(i.Unrecognized, t)
	case isIANA && subtype == subtypes.BGPConfig:
		speaker, fault := cmp.Or(i.BGP, &ext.BGPConfig{}).With(value)
		if fault == "" {
			i.BGP = &speaker
		}
		return fault
	case isIANA && subtype == subtypes.SRv6Locator:
		locators, fault := ext.ParseLocators(value)
		i.Locators = append(i.Locators, locators...)
		return fault
	case isIANA && subtype == subtypes.SRv6Capabilities:
		capabilities, fault := ext.ParseSRv6Capabilities(value)
		i.SRv6 = cmp.Or(i.SRv6, capabilities)
		return fault
	case isIANA && subtype == subtypes.InterfaceID:
		id, fault := ext.ParseInterfaceID(value)
		i.InterfaceID = cmp.Or(i.InterfaceID, id)
		return fault
	default:
		i.Unrecognized = append(i.Unrecognized, t)
	}
	return ""
}

// Rules are the configuration that decides what a database amounts to.
type Rules struct {
	Subtypes ext.Subtypes
	Learn    config.Features
	// Config has the finer points. It is compared by address, so a reload counts as a change.
	Config *config.Config
}

// Neighbor is what is known of one neighbour's database.
type Neighbor struct {
	Info
	Sender *rib.Sender

	rules      Rules
	prefixTLVs []lldp.TLV
	// others are the claims that come from other TLVs. They take precedence.
	others []rib.Claim
	// repeats is whether a prefix occurs twice, so that order matters.
	repeats bool
}

// Update takes the neighbour's new database, or the same one under new rules.
// It returns a fault for each new TLV that it had to discard.
func (n *Neighbor) Update(r *rib.RIB, tlvs []lldp.TLV, rules Rules) []lldp.Fault {
	info, prefixTLVs, faults := Decode(tlvs, rules.Subtypes)
	others := info.claims(rules)
	removed, added := difference(n.prefixTLVs, prefixTLVs)
	after, prefixFaults := rules.claims(added)
	shadowed := shadowedBy(others)

	patched := false
	if rules == n.rules && !n.repeats && slices.Equal(others, n.others) {
		before, _ := rules.claims(removed)
		before, after = trimCommon(before, after, func(a, b rib.Claim) bool { return a == b })
		// A host prefix has a flag that the Locator TLV lacks, so one that is both takes the long way.
		patched = !slices.ContainsFunc(before, shadowed) && !slices.ContainsFunc(after, shadowed) && r.Patch(n.Sender, before, after)
	}
	if !patched {
		all := after
		if len(n.prefixTLVs) > 0 {
			all, _ = rules.claims(prefixTLVs)
		}
		n.repeats = r.Replace(n.Sender, overlay(others, all))
	}
	n.Sender.Name = info.Name
	n.Info, n.rules, n.prefixTLVs, n.others = info, rules, prefixTLVs, others
	return append(faults, prefixFaults...)
}

// claims returns those that a database makes outside its Host Prefix TLVs, sorted by prefix.
func (i Info) claims(rules Rules) (claims []rib.Claim) {
	if rules.Learn.Any(config.Gateways) && i.isGateway(rules.Config.Gateway) {
		for _, everywhere := range [...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
			claims = append(claims, rib.Claim{Prefix: netip.PrefixFrom(everywhere, 0)})
		}
	}
	if rules.Learn.Any(config.SRv6) {
		claims = append(claims, locatorClaims(i.Locators)...)
	}
	return claims
}

func (i Info) isGateway(limit config.Gateway) bool {
	if i.Enabled&lldp.CapabilityRouter == 0 {
		return false
	}
	return limit.Names == nil && limit.Addresses == nil || limit.Names.Match(i.Name) ||
		slices.ContainsFunc(i.ManagementAddresses, func(m lldp.ManagementAddress) bool {
			return limit.Addresses.Covers(m.Addr)
		})
}

func shadowedBy(others []rib.Claim) func(rib.Claim) bool {
	return func(c rib.Claim) bool {
		_, found := findClaim(others, c.Prefix)
		return found
	}
}

func findClaim(sorted []rib.Claim, prefix netip.Prefix) (int, bool) {
	return slices.BinarySearchFunc(sorted, prefix, func(c rib.Claim, prefix netip.Prefix) int { return c.Prefix.Compare(prefix) })
}

// overlay puts the other claims first, in place of the host prefixes that they repeat, whose anycast flag they take over.
func overlay(others, prefixes []rib.Claim) []rib.Claim {
	if len(others) == 0 {
		return prefixes
	}
	all := slices.Clone(others)
	for _, c := range prefixes {
		if i, found := findClaim(others, c.Prefix); found {
			all[i].Anycast = all[i].Anycast || c.Anycast
		} else {
			all = append(all, c)
		}
	}
	return all
}

func (rules Rules) claims(tlvs []lldp.TLV) (claims []rib.Claim, faults []lldp.Fault) {
	var prefixes []ext.HostPrefix
	for i, t := range tlvs {
		var fault lldp.Fault
		if prefixes, fault = rules.Subtypes.AppendHostPrefixes(prefixes[:0], t); fault != "" {
			faults = append(faults, fault)
		}
		if i == 0 { // the others are most likely as dense, and no prefix takes less than an octet
			claims = make([]rib.Claim, 0, len(prefixes)*lldp.Size(tlvs...)/lldp.Size(t))
		}
		for _, p := range prefixes {
			if rules.Learn.Any(config.Prefixes) || p.Locator && rules.Learn.Any(config.SRv6) {
				claims = append(claims, rib.Claim{Prefix: p.Prefix, Attributes: rib.Attributes{
					Metric: uint32(p.Metric), Algorithm: p.Algorithm, Anycast: p.Anycast, Locator: p.Locator,
					Drained: p.Metric == math.MaxUint8,
				}})
			}
		}
	}
	return claims, faults
}

var seed = maphash.MakeSeed()

// difference returns the TLVs that only one of the lists has, counting repeats.
func difference(before, after []lldp.TLV) (removed, added []lldp.TLV) {
	before, after = trimCommon(before, after, lldp.TLV.Equal)
	unmatched := make(map[uint64]int, len(before))
	for i, t := range before {
		unmatched[maphash.Bytes(seed, t.Value)] = i
	}
	kept := make([]bool, len(before))
	for _, t := range after {
		if i, ok := unmatched[maphash.Bytes(seed, t.Value)]; ok && !kept[i] && before[i].Equal(t) {
			kept[i] = true
		} else {
			added = append(added, t)
		}
	}
	for i, t := range before {
		if !kept[i] {
			removed = append(removed, t)
		}
	}
	return removed, added
}

// trimCommon drops what two lists start and end with alike.
func trimCommon[T any](a, b []T, equal func(T, T) bool) (_, _ []T) {
	for len(a) > 0 && len(b) > 0 && equal(a[0], b[0]) {
		a, b = a[1:], b[1:]
	}
	for len(a) > 0 && len(b) > 0 && equal(a[len(a)-1], b[len(b)-1]) {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}
