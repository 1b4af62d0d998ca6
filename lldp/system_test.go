package lldp_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"lldproute/lldp"
)

const systemWire = "0801 70" + name + "0c01 64 0e04 0090 0010" +
	"100c 05 01 0a000001 02 00000007 00" +
	"1018 11 02 fe800000000000000000000000000001 02 00000007 00" +
	"100c 05 01 c0000201 01 00000000 00"

func cutAll(b []byte) (tlvs []lldp.TLV) {
	for t, rest, ok := lldp.Cut(b); ok; t, rest, ok = lldp.Cut(rest) {
		tlvs = append(tlvs, t)
	}
	return tlvs
}

func TestSystemLayout(t *testing.T) {
	want := lldp.System{
		PortDescription: "p", Name: "n", Description: "d",
		Capabilities: lldp.CapabilityRouter | lldp.CapabilityStationOnly, Enabled: lldp.CapabilityRouter,
		ManagementAddresses: []lldp.ManagementAddress{
			{Addr: netip.MustParseAddr("10.0.0.1"), Numbering: lldp.NumberingIfIndex, Interface: 7},
			{Addr: netip.MustParseAddr("fe80::1"), Numbering: lldp.NumberingIfIndex, Interface: 7},
			{Addr: netip.MustParseAddr("192.0.2.1"), Numbering: lldp.NumberingUnknown},
		},
	}
	if got := lldp.Append(nil, want.TLVs()...); !bytes.Equal(got, unhex(systemWire)) {
		t.Errorf("TLVs = %x", got)
	}
	// Of a repeated TLV the first counts.
	got, faults := lldp.ParseSystem(cutAll(unhex(systemWire + "0a01 78 0e04 0004 0004")))
	if !reflect.DeepEqual(got, want) || faults != nil {
		t.Errorf("ParseSystem = %+v, %v", got, faults)
	}
	if id := got.RouterID().String(); id != "192.0.2.1" {
		t.Errorf("RouterID = %s", id)
	}
	if names := got.Capabilities.Names(); !slices.Equal(names, []string{"router", "station"}) {
		t.Errorf("Names = %v", names)
	}
}

func TestLongTextIsCutBetweenCharacters(t *testing.T) {
	got := lldp.System{Name: strings.Repeat("é", 200)}.TLVs()
	if len(got) != 1 || string(got[0].Value) != strings.Repeat("é", 127) {
		t.Errorf("TLVs = %v", got)
	}
}

var badBasicTLVs = map[string]lldp.Fault{
	"0b00" + strings.Repeat("78", 256):   lldp.FaultText,
	"0e02 0010":                          lldp.FaultCapabilities,
	"0e04 0010 0080":                     lldp.FaultCapabilities,
	"1000":                               lldp.FaultManagementAddress,
	"1006 05 01 0a000001":                lldp.FaultManagementAddress,
	"100c ff 01 0a000001 02 00000007 00": lldp.FaultManagementAddress,
	"100c 05 02 0a000001 02 00000007 00": lldp.FaultManagementAddress,
	"100c 05 01 0a000001 02 00000007 01": lldp.FaultManagementAddress,
	"fe03 00005e":                        lldp.FaultOrganization,
}

func TestBadBasicTLVCostsOnlyItself(t *testing.T) {
	for wire, want := range badBasicTLVs {
		got, faults := lldp.ParseSystem(cutAll(unhex(wire + name)))
		if !reflect.DeepEqual(got, lldp.System{Name: "n"}) || !slices.Equal(faults, []lldp.Fault{want}) {
			t.Errorf("%s: %+v, %v; want fault %q", wire, got, faults, want)
		}
	}
}

func TestIDStrings(t *testing.T) {
	for id, want := range map[fmt.Stringer]string{
		lldp.ChassisID{Subtype: lldp.ChassisMAC, Value: "\x02\x00\x00\x00\x00\xab"}:   "02:00:00:00:00:ab",
		lldp.PortID{Subtype: lldp.PortNetworkAddress, Value: "\x01\x0a\x00\x00\x01"}:  "10.0.0.1",
		lldp.ChassisID{Subtype: lldp.ChassisNetworkAddress, Value: "other"}:           "other",
		lldp.PortID{Subtype: lldp.PortInterfaceName, Value: "eth0\x00"}:               "eth0",
		lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: "\x01\x41\x42CD"}: "\x01ABCD",
	} {
		if got := id.String(); got != want {
			t.Errorf("%#v prints as %q, want %q", id, got, want)
		}
	}
}

func FuzzParseSystem(f *testing.F) {
	f.Add(unhex(systemWire))
	for wire := range badBasicTLVs {
		f.Add(unhex(wire))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		system, _ := lldp.ParseSystem(cutAll(b))
		if again, faults := lldp.ParseSystem(system.TLVs()); !reflect.DeepEqual(again, system) || faults != nil {
			t.Errorf("%+v comes back as %+v, %v", system, again, faults)
		}
	})
}
