package ext

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"lldproute/lldp"
)

// Faults of the SRv6 TLVs.
const (
	FaultLocator          lldp.Fault = "bad_srv6_locator"
	FaultSRv6Capabilities lldp.Fault = "bad_srv6_capabilities"
)

const (
	subLocator      = 1
	subEndSID       = 5 // RFC 9352 7.2
	subSIDStructure = 1
	subCapabilities = 1
	subMSD          = 1

	mtIDMask          = 0x0fff
	locatorHeaderSize = 9
	endSIDHeaderSize  = 19
)

// Locator is an SRv6 locator and the SIDs in it.
type Locator struct {
	Prefix    netip.Prefix
	Metric    uint32
	MTID      uint16 // 12 bits
	Algorithm uint8
	SIDs      []EndSID
}

// EndSID is a SID and its endpoint behaviour, by IANA's number (RFC 8986).
type EndSID struct {
	SID      netip.Addr
	Behavior uint16
	// Structure is zero if the sender gave none.
	Structure SIDStructure
}

// SIDStructure is the lengths of a SID's parts, in bits.
type SIDStructure struct{ Block, Node, Function, Argument uint8 }

// LocatorTLVs encodes a locator. One entry holds 255 octets, so with more than
// about eight SIDs it is repeated for the rest, as in IS-IS.
func (s Subtypes) LocatorTLVs(l Locator) []lldp.TLV {
	head := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(nil, l.MTID&mtIDMask), l.Metric)
	head = appendPrefix(append(head, 0, l.Algorithm, byte(l.Prefix.Bits())), l.Prefix)
	var tlvs []lldp.TLV
	for sids := l.SIDs; len(tlvs) == 0 || len(sids) > 0; {
		var subs []byte
		for len(sids) > 0 && len(head)+1+len(sids[0].append(subs)) <= math.MaxUint8 {
			subs, sids = sids[0].append(subs), sids[1:]
		}
		entry := slices.Concat(head, []byte{byte(len(subs))}, subs)
		tlvs = append(tlvs, lldp.OrganizationTLV(ianaOUI, s.SRv6Locator, appendSubTLV(nil, subLocator, entry)))
	}
	return tlvs
}

func (e EndSID) append(b []byte) []byte {
	var structure []byte
	if st := e.Structure; st != (SIDStructure{}) {
		structure = appendSubTLV(nil, subSIDStructure, []byte{st.Block, st.Node, st.Function, st.Argument})
	}
	value := binary.BigEndian.AppendUint16([]byte{0}, e.Behavior)
	return appendSubTLV(b, subEndSID, slices.Concat(value, e.SID.AsSlice(), []byte{byte(len(structure))}, structure))
}

// ParseLocators reads the information string of an SRv6 Locator TLV.
func ParseLocators(info []byte) ([]Locator, lldp.Fault) {
	entries, ok := splitSubTLVs(info)
	if !ok || len(entries) == 0 {
		return nil, FaultLocator
	}
	var locators []Locator
	for _, entry := range entries {
		if entry.kind != subLocator {
			continue
		}
		locator, ok := parseLocator(entry.value)
		if !ok {
			return nil, FaultLocator
		}
		locators = append(locators, locator)
	}
	return locators, ""
}

func parseLocator(b []byte) (Locator, bool) {
	if len(b) < locatorHeaderSize {
		return Locator{}, false
	}
	bits, rest := int(b[8]), b[locatorHeaderSize:]
	if bits == 0 || bits > 128 || len(rest) < prefixSize(bits) {
		return Locator{}, false
	}
	l := Locator{
		MTID: binary.BigEndian.Uint16(b) & mtIDMask, Metric: binary.BigEndian.Uint32(b[2:]), Algorithm: b[7],
		Prefix: parsePrefix(rest[:prefixSize(bits)], bits, true),
	}
	subs, ok := cutCounted(rest[prefixSize(bits):])
	for _, sub := range subs {
		if sub.kind != subEndSID {
			continue
		}
		sid, sound := parseEndSID(sub.value)
		if !sound {
			return Locator{}, false
		}
		if l.Prefix.Contains(sid.SID) { // RFC 9352 has any other ignored
			l.SIDs = append(l.SIDs, sid)
		}
	}
	return l, ok
}

func parseEndSID(b []byte) (EndSID, bool) {
	if len(b) < endSIDHeaderSize {
		return EndSID{}, false
	}
	sid := EndSID{Behavior: binary.BigEndian.Uint16(b[1:]), SID: netip.AddrFrom16([16]byte(b[3:]))}
	subs, ok := cutCounted(b[endSIDHeaderSize:])
	for _, sub := range subs {
		if v := sub.value; sub.kind == subSIDStructure {
			if len(v) != 4 || int(v[0])+int(v[1])+int(v[2])+int(v[3]) > 128 {
				return EndSID{}, false
			}
			sid.Structure = SIDStructure{v[0], v[1], v[2], v[3]}
		}
	}
	return sid, ok
}

// SRv6Capabilities say that a node supports SRv6, and how deep.
type SRv6Capabilities struct {
	Flags uint16
	MSDs  []MSD // at most 125
}

// MSD is a maximum SID depth, by IANA's IGP MSD-Type.
type MSD struct{ Type, Value uint8 }

// SRv6CapabilitiesTLV encodes the capabilities.
func (s Subtypes) SRv6CapabilitiesTLV(c SRv6Capabilities) lldp.TLV {
	value := binary.BigEndian.AppendUint16(nil, c.Flags)
	var msds []byte
	for _, msd := range c.MSDs {
		msds = append(msds, msd.Type, msd.Value)
	}
	if len(msds) > 0 {
		value = appendSubTLV(value, subMSD, msds)
	}
	return lldp.OrganizationTLV(ianaOUI, s.SRv6Capabilities, appendSubTLV(nil, subCapabilities, value))
}

// ParseSRv6Capabilities reads the information string of an SRv6 Capabilities TLV.
func ParseSRv6Capabilities(info []byte) (*SRv6Capabilities, lldp.Fault) {
	entries, _ := splitSubTLVs(info)
	i := slices.IndexFunc(entries, func(e subTLV) bool { return e.kind == subCapabilities })
	if i < 0 || len(entries[i].value) < 2 {
		return nil, FaultSRv6Capabilities
	}
	subs, ok := splitSubTLVs(entries[i].value[2:])
	c := &SRv6Capabilities{Flags: binary.BigEndian.Uint16(entries[i].value)}
	for _, sub := range subs {
		if sub.kind != subMSD {
			continue
		}
		ok = ok && len(sub.value)%2 == 0
		for b := sub.value; len(b) >= 2; b = b[2:] {
			c.MSDs = append(c.MSDs, MSD{b[0], b[1]})
		}
	}
	if !ok {
		return nil, FaultSRv6Capabilities
	}
	return c, ""
}
