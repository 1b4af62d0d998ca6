package lldp_test

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"lldproute/lldp"
)

const (
	chassis = "0202 07 68 "   // "h", locally assigned
	port    = "0403 05 6530 " // "e0", an interface name
	ids     = chassis + port
	opening = ids + "0602 0078 "
	name    = "0a01 6e "
	end     = "0000 "
	prefix  = "fe0d 00005e f1 00 00 00 20 01 0a400001 "

	manifest   = "1216 020000000001 012345 02 01 07 aabbccdd 03 01 00000001 "
	request    = "1414 020000000002 0180c200000e 00 01 03 01 00000001 "
	identifier = "1608 0180c200000e 03 01 "
)

var (
	msap = lldp.MSAP{
		Chassis: lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: "h"},
		Port:    lldp.PortID{Subtype: lldp.PortInterfaceName, Value: "e0"},
	}
	nameTLVs = []lldp.TLV{{Type: lldp.TypeSystemName, Value: []byte("n")}}
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var layouts = map[string]struct {
	wire string
	pdu  lldp.PDU
}{
	"plain":    {opening + name + end, lldp.PDU{MSAP: msap, TTL: 120, TLVs: nameTLVs}},
	"shutdown": {ids + "0602 0000" + end, lldp.PDU{MSAP: msap}},
	"unknown TLV with the ninth length bit": {
		opening + "c9ff" + strings.Repeat("00", 511) + end,
		lldp.PDU{MSAP: msap, TTL: 120, TLVs: []lldp.TLV{{Type: 100, Value: make([]byte, 511)}}},
	},
	"manifest": {opening + name + manifest + end, lldp.PDU{MSAP: msap, TTL: 120, TLVs: nameTLVs, Manifest: &lldp.Manifest{
		Return: lldp.MAC{2, 0, 0, 0, 0, 1}, TotalSize: 0x012345,
		Descriptors: []lldp.Descriptor{{Number: 1, Revision: 7, Check: 0xaabbccdd}, {Number: 3, Revision: 1, Check: 1}},
	}}},
	"request": {ids + request + end, lldp.PDU{Kind: lldp.Request, MSAP: msap, Request: lldp.ExtensionRequest{
		Return: lldp.MAC{2, 0, 0, 0, 0, 2}, Scope: lldp.NearestBridge.MAC(),
		Descriptors: []lldp.Descriptor{{Number: 3, Revision: 1, Check: 1}},
	}}},
	"extension": {ids + identifier + name + end, lldp.PDU{
		Kind: lldp.Extension, MSAP: msap, TLVs: nameTLVs,
		Identifier: lldp.ExtensionIdentifier{Scope: lldp.NearestBridge.MAC(), Number: 3, Revision: 1},
	}},
}

func TestPDULayouts(t *testing.T) {
	for title, tc := range layouts {
		t.Run(title, func(t *testing.T) {
			wire := unhex(tc.wire)
			if got := tc.pdu.Marshal(); !bytes.Equal(got, wire) {
				t.Errorf("Marshal = %x, want %x", got, wire)
			}
			got, length, fault := lldp.Parse(wire)
			if diff := cmp.Diff(tc.pdu, got); diff != "" || length != len(wire) || fault != "" {
				t.Errorf("Parse: length %d of %d, fault %q\n%s", length, len(wire), fault, diff)
			}
		})
	}
}

func TestManifestSizeAndCheck(t *testing.T) {
	if got, want := lldp.ManifestSize(2), len(unhex(manifest)); got != want || lldp.ManifestSize(0) != 0 {
		t.Errorf("ManifestSize = %d and %d, want %d and 0", got, lldp.ManifestSize(0), want)
	}
	if lldp.MaxExtensions != 83 {
		t.Errorf("MaxExtensions = %d, want 83", lldp.MaxExtensions)
	}
	if got := lldp.Check([]byte("abc")); got != 0x28e17f72 { // RFC 1321 A.5
		t.Errorf("Check = %08x", got)
	}
}

var discards = map[string]struct {
	wire string
	want lldp.Fault
}{
	"empty":                      {"", lldp.FaultChassisID},
	"port first":                 {port + chassis, lldp.FaultChassisID},
	"chassis without a value":    {"0201 07" + port, lldp.FaultChassisID},
	"chassis too long":           {"0301" + strings.Repeat("07", 257) + port, lldp.FaultChassisID},
	"longest chassis":            {"0300" + strings.Repeat("07", 256) + port + "0602 0078", ""},
	"no port":                    {chassis + "0602 0078", lldp.FaultPortID},
	"port cut short":             {chassis + "0403 05", lldp.FaultPortID},
	"no TTL":                     {ids + name + end, lldp.FaultTTL},
	"short TTL":                  {ids + "0601 78" + end, lldp.FaultTTL},
	"long TTL":                   {ids + "0603 007800" + end, ""},
	"second chassis":             {opening + chassis, lldp.FaultRepeatedMandatory},
	"second port":                {opening + name + port, lldp.FaultRepeatedMandatory},
	"second TTL":                 {opening + "0602 0078", lldp.FaultRepeatedMandatory},
	"TTL in an extension":        {ids + identifier + "0602 0078", lldp.FaultRepeatedMandatory},
	"value cut short":            {opening + "0a05 6e", lldp.FaultTruncated},
	"header cut short":           {opening + "0a", lldp.FaultTruncated},
	"junk after a shutdown":      {ids + "0602 0000 0a05 6e", ""},
	"short manifest":             {opening + "1206 020000000001", lldp.FaultManifest},
	"manifest overcounts":        {opening + "1210 020000000001 000100 02 010100000000", lldp.FaultManifest},
	"manifest lists PDU 0":       {opening + "1210 020000000001 000100 01 000100000000", lldp.FaultManifest},
	"manifest lists a PDU twice": {opening + "1216 020000000001 000100 02 010100000000 010200000000", lldp.FaultManifest},
	"second manifest":            {opening + manifest + manifest, lldp.FaultManifest},
	"short request":              {ids + "1406 020000000002", lldp.FaultRequest},
	"request overcounts":         {ids + "140e 020000000002 0180c200000e 00 01", lldp.FaultRequest},
	"short identifier":           {ids + "1607 0180c200000e 01", lldp.FaultIdentifier},
	"identifier of PDU 0":        {ids + "1608 0180c200000e 00 01", lldp.FaultIdentifier},
}

func TestDiscardRules(t *testing.T) {
	for title, tc := range discards {
		if _, _, got := lldp.Parse(unhex(tc.wire)); got != tc.want {
			t.Errorf("%s: fault %q, want %q", title, got, tc.want)
		}
	}
}

func TestTrailers(t *testing.T) {
	for title, tc := range map[string]struct{ counted, ignored string }{
		"zeros":                     {end, "00000000 00"},
		"other octets":              {end, "deadbe"},
		"a prefix TLV":              {end, prefix},
		"a manifest":                {end, manifest},
		"End with a length":         {"0005", "ff"},
		"no End":                    {},
		"no End, one padding octet": {"", "00"},
	} {
		counted := opening + name + tc.counted
		got, length, fault := lldp.Parse(unhex(counted + tc.ignored))
		if diff := cmp.Diff(layouts["plain"].pdu, got); diff != "" || fault != "" || length != len(unhex(counted)) {
			t.Errorf("%s: length %d, fault %q\n%s", title, length, fault, diff)
		}
	}
}

func TestFrame(t *testing.T) {
	frame := lldp.Frame{Destination: lldp.NearestBridge.MAC(), Source: lldp.MAC{2, 0, 0, 0, 0, 1}, Payload: unhex(opening)}
	want := append(unhex("0180c200000e 020000000001 88cc"+opening), make([]byte, 33)...)
	if got := frame.Marshal(); !bytes.Equal(got, want) {
		t.Errorf("Marshal = %x, want %x", got, want)
	}
	frame.Payload = want[14:]
	if got, ok := lldp.ParseFrame(want); !ok || !cmp.Equal(got, frame) {
		t.Errorf("ParseFrame = %v, %t", got, ok)
	}
	for _, other := range [][]byte{want[:13], unhex("0180c200000e 020000000001 8100 0064 88cc")} {
		if _, ok := lldp.ParseFrame(other); ok {
			t.Errorf("ParseFrame accepts %x", other)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, tc := range layouts {
		f.Add(unhex(tc.wire))
	}
	for _, tc := range discards {
		f.Add(unhex(tc.wire))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		pdu, length, fault := lldp.Parse(payload)
		if fault != "" {
			return
		}
		if !bytes.Equal(lldp.MSAPOctets(payload[:length]), pdu.MSAP.Octets()) {
			t.Errorf("MSAPOctets disagrees with %v", pdu.MSAP)
		}
		again, _, fault := lldp.Parse(pdu.Marshal())
		if diff := cmp.Diff(pdu, again); diff != "" || fault != "" {
			t.Errorf("round trip: fault %q\n%s", fault, diff)
		}
	})
}
