package ext_test

import (
	"bytes"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

var (
	locatorPrefix = netip.MustParsePrefix("fc00:0:11::/48")
	firstSID      = netip.MustParseAddr("fc00:0:11::1")
)

// The parts of a Locator entry for locatorPrefix.
const (
	locatorHead  = "0000 00000000 00 00 30 fc0000000011 "
	soundLocator = "01 10 " + locatorHead + "00 "
	sidHead      = "00 0012 fc000000001100000000000000000001 "
)

func infoOf(t *testing.T, wire []byte) []byte {
	t.Helper()
	tlv, _, _ := lldp.Cut(wire)
	_, info, ok := ext.IANA(tlv)
	if !ok {
		t.Fatalf("%x is not a TLV under IANA's OUI", wire)
	}
	return info
}

func TestLocatorLayouts(t *testing.T) {
	for wire, want := range map[string]ext.Locator{
		"fe16 00005e f3 01 10 0000 0000000a 00 00 30 fc0000000011 00": {Prefix: locatorPrefix, Metric: 10},
		"fe11 00005e f3 01 0b 0fff ffffffff 00 80 07 fc 00": {
			Prefix: netip.MustParsePrefix("fc00::/7"), Metric: math.MaxUint32, MTID: 4095, Algorithm: 128,
		},
		"fe2c 00005e f3 01 26 " + locatorHead + "16 05 14 " + sidHead + "00": {
			Prefix: locatorPrefix, SIDs: []ext.EndSID{{SID: firstSID, Behavior: 18}},
		},
		"fe32 00005e f3 01 2c " + locatorHead + "1c 05 1a " + sidHead + "06 01 04 20 10 0c 04": {
			Prefix: locatorPrefix,
			SIDs:   []ext.EndSID{{SID: firstSID, Behavior: 18, Structure: ext.SIDStructure{Block: 32, Node: 16, Function: 12, Argument: 4}}},
		},
	} {
		if got := lldp.Append(nil, subtypes.LocatorTLVs(want)...); !bytes.Equal(got, unhex(wire)) {
			t.Errorf("%v encodes as %x, want %s", want, got, wire)
		}
		if got, fault := ext.ParseLocators(infoOf(t, unhex(wire))); !reflect.DeepEqual(got, []ext.Locator{want}) || fault != "" {
			t.Errorf("%s decodes as %v, %q", wire, got, fault)
		}
	}
}

var (
	bareLocator = ext.Locator{Prefix: locatorPrefix}
	withSID     = ext.Locator{Prefix: locatorPrefix, SIDs: []ext.EndSID{{SID: firstSID, Behavior: 18}}}
)

var toleratedLocators = map[string]struct {
	info string
	want []ext.Locator
}{
	"two in a TLV":        {soundLocator + soundLocator, []ext.Locator{bareLocator, bareLocator}},
	"reserved bits":       {"01 10 f000 00000000 ff 00 30 fc0000000011 00", []ext.Locator{bareLocator}},
	"trailing bits":       {"01 0b 0000 00000000 00 00 07 fd 00", []ext.Locator{{Prefix: netip.MustParsePrefix("fc00::/7")}}},
	"unknown sub-type":    {"09 01 ff " + soundLocator, []ext.Locator{bareLocator}},
	"unknown sub-TLV":     {"01 29 " + locatorHead + "19 04 01 80 05 14 " + sidHead + "00", []ext.Locator{withSID}},
	"unknown sub-sub-TLV": {"01 29 " + locatorHead + "19 05 17 " + sidHead + "03 09 01 ff", []ext.Locator{withSID}},
	"foreign SID":         {"01 26 " + locatorHead + "16 05 14 00 0012 fc000000001200000000000000000001 00", []ext.Locator{bareLocator}},
}

var malformedLocators = map[string]string{
	"lone type":             "01",
	"entry past the TLV":    "01 11 " + locatorHead + "00",
	"short header":          "01 08 0000 00000000 00 00",
	"size 0":                "01 0a 0000 00000000 00 00 00 00",
	"size 129":              "01 1b 0000 00000000 00 00 81 fc00000000110000000000000000000000 00",
	"short locator":         "01 0e 0000 00000000 00 00 30 fc00000000",
	"no sub-TLV length":     "01 0f " + locatorHead,
	"sub-TLVs past the end": "01 10 " + locatorHead + "02",
	"cut sub-TLV":           "01 12 " + locatorHead + "02 05 14",
	"short SID":             "01 16 " + locatorHead + "06 05 04 00 0012 fc",
	"no sub-sub-TLV length": "01 25 " + locatorHead + "15 05 13 " + sidHead,
	"short structure":       "01 2b " + locatorHead + "1b 05 19 " + sidHead + "05 01 03 20 10 10",
	"structure of 129 bits": "01 2c " + locatorHead + "1c 05 1a " + sidHead + "06 01 04 40 40 01 00",
	"structure of 256 bits": "01 2c " + locatorHead + "1c 05 1a " + sidHead + "06 01 04 40 40 40 40",
}

func TestReceivedLocators(t *testing.T) {
	for name, tc := range toleratedLocators {
		if got, fault := ext.ParseLocators(unhex(tc.info)); !reflect.DeepEqual(got, tc.want) || fault != "" {
			t.Errorf("%s: got %v, %q", name, got, fault)
		}
	}
	for name, info := range malformedLocators {
		// A sound entry goes with the TLV that it shares.
		for _, info := range []string{info, soundLocator + info} {
			if got, fault := ext.ParseLocators(unhex(info)); got != nil || fault != ext.FaultLocator {
				t.Errorf("%s: %s decodes as %v, %q", name, info, got, fault)
			}
		}
	}
	if _, fault := ext.ParseLocators(nil); fault != ext.FaultLocator {
		t.Errorf("an empty TLV has fault %q", fault)
	}
}

// checkLocatorRoundTrip joins the entries that a locator's SIDs are spread over.
func checkLocatorRoundTrip(t *testing.T, want ext.Locator) {
	t.Helper()
	var entries []ext.Locator
	for _, tlv := range subtypes.LocatorTLVs(want) {
		list, fault := ext.ParseLocators(infoOf(t, lldp.Append(nil, tlv)))
		if fault != "" {
			t.Fatalf("%v encodes as %x, with fault %q", want, tlv.Value, fault)
		}
		entries = append(entries, list...)
	}
	var sids []ext.EndSID
	for _, entry := range entries {
		sids, entry.SIDs = append(sids, entry.SIDs...), want.SIDs
		if !reflect.DeepEqual(entry, want) {
			t.Fatalf("got %v, want %v", entry, want)
		}
	}
	if len(entries) == 0 || !slices.Equal(sids, want.SIDs) {
		t.Fatalf("got %v, want %v", entries, want)
	}
}

func TestLocatorWithManySIDs(t *testing.T) {
	for _, structure := range []ext.SIDStructure{{}, {Block: 32, Node: 16, Function: 16}} {
		l := ext.Locator{Prefix: locatorPrefix, Metric: 7, MTID: 2, Algorithm: 128}
		for sid := firstSID; len(l.SIDs) < 40; sid = sid.Next() {
			l.SIDs = append(l.SIDs, ext.EndSID{SID: sid, Behavior: uint16(len(l.SIDs)), Structure: structure})
			checkLocatorRoundTrip(t, l)
		}
	}
}

func TestSRv6CapabilitiesLayouts(t *testing.T) {
	for wire, want := range map[string]ext.SRv6Capabilities{
		"fe0c 00005e f4 01 06 0000 01 02 29 08":       {MSDs: []ext.MSD{{Type: 41, Value: 8}}},
		"fe0e 00005e f4 01 08 0000 01 04 29 08 2d 00": {MSDs: []ext.MSD{{Type: 41, Value: 8}, {Type: 45}}},
		"fe08 00005e f4 01 02 4000":                   {Flags: 0x4000},
	} {
		if got := lldp.Append(nil, subtypes.SRv6CapabilitiesTLV(want)); !bytes.Equal(got, unhex(wire)) {
			t.Errorf("%v encodes as %x, want %s", want, got, wire)
		}
		if got, fault := ext.ParseSRv6Capabilities(infoOf(t, unhex(wire))); !reflect.DeepEqual(got, &want) || fault != "" {
			t.Errorf("%s decodes as %v, %q", wire, got, fault)
		}
	}
}

// receivedCapabilities maps an information string to what it means: nil if it is malformed.
var receivedCapabilities = map[string]*ext.SRv6Capabilities{
	"09 00 01 09 0000 07 01 ff 01 02 29 08": {MSDs: []ext.MSD{{Type: 41, Value: 8}}},
	"":                                      nil,
	"01 01 00":                              nil,
	"01 07 0000 01 02 29 08":                nil,
	"01 06 0000 01 03 29 08":                nil,
	"01 07 0000 01 03 29 08 2a":             nil,
	"01 06 0000 01 02 29 08 01":             nil,
}

func TestReceivedSRv6Capabilities(t *testing.T) {
	for info, want := range receivedCapabilities {
		got, fault := ext.ParseSRv6Capabilities(unhex(info))
		if !reflect.DeepEqual(got, want) || (fault == ext.FaultSRv6Capabilities) != (want == nil) {
			t.Errorf("%q decodes as %v, %q", info, got, fault)
		}
	}
}

func FuzzSRv6(f *testing.F) {
	for _, tc := range toleratedLocators {
		f.Add(unhex(tc.info))
	}
	for _, info := range malformedLocators {
		f.Add(unhex(info))
	}
	for info := range receivedCapabilities {
		f.Add(unhex(info))
	}
	f.Fuzz(func(t *testing.T, info []byte) {
		locators, fault := ext.ParseLocators(info)
		for _, l := range locators {
			if fault != "" || l.Prefix.Bits() < 1 || l.Prefix != l.Prefix.Masked() {
				t.Fatalf("got %v with fault %q", l, fault)
			}
			checkLocatorRoundTrip(t, l)
		}
		if want, _ := ext.ParseSRv6Capabilities(info); want != nil {
			got, _ := ext.ParseSRv6Capabilities(infoOf(t, lldp.Append(nil, subtypes.SRv6CapabilitiesTLV(*want))))
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}
		}
	})
}
