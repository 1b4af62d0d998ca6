package config

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"

	"lldproute/lldp/ext"
)

// Locator is a [[locator]] table.
type Locator struct {
	ext.Locator
	// KernelSIDs adds the kernel's seg6local routes under the locator to its SIDs.
	KernelSIDs bool

	blockBits, functionBits int
}

// Structure returns the structure of a SID in the locator. Unless it is
// configured, the function ends with the last 16 bits that the SID uses.
func (l Locator) Structure(sid netip.Addr) ext.SIDStructure {
	bits := l.Prefix.Bits()
	end := min(128, bits+16)
	for end < 128 && netip.PrefixFrom(sid, end).Masked().Addr() != sid {
		end = min(128, end+16)
	}
	block := min(bits, l.blockBits)
	return ext.SIDStructure{Block: uint8(block), Node: uint8(bits - block), Function: uint8(cmp.Or(l.functionBits, end-bits))}
}

func (c *Config) readSRv6(t *table) {
	names := ext.MSDNames()
	for _, kind := range slices.Sorted(maps.Keys(names)) {
		if value := get(t, names[kind], nil, pointerTo(octet)); value != nil {
			c.SRv6.MSDs = append(c.SRv6.MSDs, ext.MSD{Type: kind, Value: *value})
		}
	}
}

var topology = integer[uint16](0, 4095)

func (c *Config) readLocator(t *table) {
	l := Locator{
		Locator: ext.Locator{
			Prefix:    need(t, "prefix", `"fc00:0:11::/48"`, fromText(ParseAnnounced)),
			Metric:    get(t, "metric", 0, integer[uint32](0, math.MaxUint32)),
			Algorithm: get(t, "algorithm", 0, octet),
			MTID:      get(t, "mt_id", 0, topology),
		},
		KernelSIDs: get(t, "kernel_sids", false, boolean),
		blockBits:  get(t, "block_bits", 32, integer[int](1, 128)),
	}
	l.functionBits = get(t, "function_bits", 0, integer[int](1, int64(128-max(0, l.Prefix.Bits()))))
	if l.Prefix.Addr().Is4() {
		t.fail("prefix", "%s is IPv4, and an SRv6 locator is IPv6; use [[prefix]] for it", l.Prefix)
	}
	if l.Prefix.IsValid() && slices.ContainsFunc(c.Locators, func(other Locator) bool { return other.Prefix == l.Prefix }) {
		t.fail("prefix", "%s is a [[locator]] already; keep one of them", l.Prefix)
	}
	t.tables("sid", func(t *table) {
		sid := ext.EndSID{SID: need(t, "sid", `"fc00:0:11:1::"`, address), Behavior: get(t, "behavior", 1, behavior)}
		switch {
		case !sid.SID.IsValid() || !l.Prefix.IsValid():
		case !l.Prefix.Contains(sid.SID):
			t.fail("sid", "%s is outside the locator %s; choose one inside it", sid.SID, l.Prefix)
		default:
			sid.Structure = l.Structure(sid.SID)
			l.SIDs = append(l.SIDs, sid)
		}
	})
	c.Locators = append(c.Locators, l)
}

func behavior(value any) (uint16, error) {
	if _, isName := value.(string); !isName {
		return integer[uint16](1, math.MaxUint16)(value)
	}
	names := map[string]uint16{}
	for name, number := range ext.Behaviors() {
		names[strings.ToLower(name)] = number
	}
	return oneOf(names)(value)
}
