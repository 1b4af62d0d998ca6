package ext_test

import (
	"bytes"
	"math"
	"testing"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

func TestInterfaceIDLayout(t *testing.T) {
	for wire, want := range map[string]uint32{
		"fe08 00005e f5 00000007": 7,
		"fe08 00005e f5 01020304": 0x01020304,
		"fe08 00005e f5 ffffffff": math.MaxUint32,
	} {
		if got := lldp.Append(nil, subtypes.InterfaceIDTLV(want)); !bytes.Equal(got, unhex(wire)) {
			t.Errorf("%d encodes as %x, want %s", want, got, wire)
		}
		if got, fault := ext.ParseInterfaceID(infoOf(t, unhex(wire))); got != want || fault != "" {
			t.Errorf("%s decodes as %d, %q", wire, got, fault)
		}
	}
}

func TestInterfaceIDFaults(t *testing.T) {
	for _, info := range []string{"", "000007", "00000007 00", "00000000"} {
		if got, fault := ext.ParseInterfaceID(unhex(info)); got != 0 || fault != ext.FaultInterfaceID {
			t.Errorf("%q decodes as %d, %q", info, got, fault)
		}
	}
}
