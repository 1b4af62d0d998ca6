package learn

import (
	"net/netip"
	"slices"
	"testing"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
)

func TestClaimsTakeRoomInProportionToTheDatabase(t *testing.T) {
	rules := Rules{Subtypes: ext.DefaultSubtypes(), Learn: config.Prefixes}
	tlvOf := func(count int) []lldp.TLV {
		var set ext.PrefixSet
		for i := range count {
			set.Add(ext.HostPrefix{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i + 1)}), 8)})
		}
		return set.TLVs(rules.Subtypes)
	}
	// One dense TLV, and then many that hold next to nothing.
	tlvs := append(tlvOf(200), slices.Repeat(tlvOf(1), 1000)...)
	claims, faults := rules.claims(tlvs)
	if octets := lldp.Size(tlvs...); len(claims) != 1200 || len(faults) > 0 || cap(claims) > octets {
		t.Errorf("%d octets made %d claims with room for %d, and the faults %v", octets, len(claims), cap(claims), faults)
	}
}
