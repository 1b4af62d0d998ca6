// Package learn turns the neighbours' databases into claims in the RIB, and chooses their next hops.
// Where only prefixes changed, it parses only the TLVs that hold those.
package learn

import (
	"cmp"
	"hash/maphash"
	"math"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// Info is the content of a database, except for its host prefixes.
type Info struct {
	lldp.System
	// Locators are those of Locator TLVs, by prefix and topology.
	Locators    []ext.Locator
	BGP         *ext.BGPConfig
	InterfaceID uint32 // 0 if it sends none
	SRv6        *ext.SRv6Capabilities
	Receipts    *ext.Receipts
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
	case isIANA && subtype == subtypes.Receipt:
		receipts, fault := cmp.Or(i.Receipts, &ext.Receipts{}).With(value)
		if fault == "" {
			i.Receipts = &receipts
		}
		return fault
	default:
		if _, statesMTU := t.MTU(); !statesMTU { // the port reads that one
			i.Unrecognized = append(i.Unrecognized, t)
		}
	}
	return ""
}

// Rules are the configuration that decides what a database amounts to.
type Rules struct {
	Subtypes ext.Subtypes
	Learn    config.Features
	// Config has the [gateway] limits. It is compared by address, so a reload counts as a change.
	Config *config.Config
	// GuestPort is whether the neighbour is this machine's guest, whose Router capability alone makes it no gateway.
	GuestPort bool
}

// Neighbor is what is known of one neighbour's database.
type Neighbor struct {
	Info
	Sender   *rib.Sender
	Database *agent.Neighbor
	// Since is when it was first received.
	Since model.Instant
	// Outdated is whether the neighbour has replaced Database by one that we cannot get.
	Outdated bool
	// Version names its prefixes, on a port that sends receipts. VersionSince is when that last changed.
	Version      uint32
	VersionSince model.Instant

	port     *Port
	hops     nextHops
	liveness liveness
	rules    Rules
	tlvs     []lldp.TLV
	// faults are those of the TLVs behind Info.
	faults []lldp.Fault
	// others are the claims that come from other TLVs. They take precedence.
	others []rib.Claim
	// repeats is whether a prefix occurs twice, so that order matters.
	repeats bool
}

// Update takes the neighbour's new database, or the same one under new rules. It returns
// a fault for each TLV that it had to discard, of the Host Prefix TLVs only for the new ones.
func (n *Neighbor) Update(r *rib.RIB, tlvs []lldp.TLV, rules Rules) []lldp.Fault {
	removed, added := trimCommon(n.tlvs, tlvs, lldp.TLV.Equal)
	patchable := rules == n.rules && !n.repeats
	if rules != n.rules || !rules.onlyPrefixes(removed) || !rules.onlyPrefixes(added) {
		n.Info, _, n.faults = Decode(tlvs, rules.Subtypes)
		others := n.claims(rules)
		patchable = patchable && slices.Equal(others, n.others)
		n.Sender.Name, n.others = n.Name, others
	}
	removed, added = difference(removed, added)
	after, prefixFaults := rules.claims(added)
	if !patchable || !n.patch(r, removed, after) {
		if len(n.tlvs) > 0 {
			after, _ = rules.claims(tlvs)
		}
		n.repeats = r.Replace(n.Sender, overlay(n.others, after))
	}
	n.rules, n.tlvs = rules, tlvs
	return slices.Concat(n.faults, prefixFaults)
}

// patch reports false if the whole set must be replaced instead.
func (n *Neighbor) patch(r *rib.RIB, removed []lldp.TLV, after []rib.Claim) bool {
	before, _ := n.rules.claims(removed)
	before, after = trimCommon(before, after, func(a, b rib.Claim) bool { return a == b })
	// A prefix in both forms gets its anycast flag from the host prefix and the rest from the Locator TLV, which only overlay does.
	shadowed := func(c rib.Claim) bool {
		_, found := findClaim(n.others, c.Prefix)
		return found
	}
	return !slices.ContainsFunc(before, shadowed) && !slices.ContainsFunc(after, shadowed) && r.Patch(n.Sender, before, after)
}

func (rules Rules) onlyPrefixes(tlvs []lldp.TLV) bool {
	return !slices.ContainsFunc(tlvs, func(t lldp.TLV) bool { return !rules.Subtypes.IsHostPrefix(t) })
}

// claims returns those that a database makes outside its Host Prefix TLVs, sorted by prefix.
func (i Info) claims(rules Rules) (claims []rib.Claim) {
	if rules.Learn.Any(config.Gateways) && i.isGateway(rules.Config.Gateway) {
		drained := i.Receipts != nil && i.Receipts.Flags&ext.RouterDrained != 0
		for _, everywhere := range model.DefaultRoutes() {
			claims = append(claims, rib.Claim{Prefix: everywhere, Attributes: rib.Attributes{Drained: drained, Guest: rules.barsGuest()}})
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
	prefixes := make([]ext.HostPrefix, 0, 8)
	for _, t := range tlvs {
		var fault lldp.Fault
		if prefixes, fault = rules.Subtypes.AppendHostPrefixes(prefixes[:0], t); fault != "" {
			faults = append(faults, fault)
		}
		if claims == nil && len(prefixes) > 0 { // reserves room as if all TLVs were as dense as the first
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

// difference returns the TLVs that only one of two lists has, counting repeats. The lists must start differently.
func difference(before, after []lldp.TLV) (removed, added []lldp.TLV) {
	if len(before)+len(after) <= 2 {
		return before, after
	}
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
