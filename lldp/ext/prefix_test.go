package ext_test

import (
	"bytes"
	"encoding/hex"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

var subtypes = ext.DefaultSubtypes()

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func hosts(attributes ext.Attributes, prefixes ...string) (list []ext.HostPrefix) {
	for _, p := range prefixes {
		list = append(list, ext.HostPrefix{Prefix: netip.MustParsePrefix(p), Attributes: attributes})
	}
	return list
}

func setOf(prefixes []ext.HostPrefix) *ext.PrefixSet {
	var set ext.PrefixSet
	for _, p := range prefixes {
		set.Add(p)
	}
	return &set
}

func TestHostPrefixLayouts(t *testing.T) {
	for wire, want := range map[string][]ext.HostPrefix{
		"fe11 00005e f1 00 00 0a 20 02 0a400001 0a400002": hosts(ext.Attributes{Metric: 10}, "10.64.0.1/32", "10.64.0.2/32"),
		"fe0f 00005e f2 01 00 00 30 01 fc0000000011":      hosts(ext.Attributes{Locator: true}, "fc00:0:11::/48"),
		"fe11 00005e f1 00 00 00 01 01 80 80 81 ff 09 01 0a80": slices.Concat(hosts(ext.Attributes{}, "128.0.0.0/1"),
			hosts(ext.Attributes{Anycast: true, Algorithm: 129, Metric: 255}, "10.128.0.0/9")),
	} {
		if got := lldp.Append(nil, setOf(want).TLVs(subtypes)...); !bytes.Equal(got, unhex(wire)) {
			t.Errorf("%v encodes as %x, want %s", want, got, wire)
		}
		tlv, _, _ := lldp.Cut(unhex(wire))
		if got, fault := subtypes.AppendHostPrefixes(nil, tlv); !slices.Equal(got, want) || fault != "" {
			t.Errorf("%s decodes as %v, %q", wire, got, fault)
		}
	}
}

const soundBlock = "00 00 00 20 01 0a400001 "

var received = map[string]struct {
	value string
	want  []ext.HostPrefix
	fault lldp.Fault
}{
	"IPv4 trailing bits":  {value: "00005e f1 00 00 00 14 01 0a40ff", want: hosts(ext.Attributes{}, "10.64.240.0/20")},
	"IPv6 trailing bits":  {value: "00005e f2 00 00 00 07 01 fd", want: hosts(ext.Attributes{}, "fc00::/7")},
	"IPv4 reserved flags": {value: "00005e f1 7f 00 00 08 01 0a", want: hosts(ext.Attributes{}, "10.0.0.0/8")},
	"IPv6 reserved flags": {value: "00005e f2 7e 00 00 08 01 fc", want: hosts(ext.Attributes{}, "fc00::/8")},
	"another OUI":         {value: "0080c2 f1" + soundBlock},
	"another subtype":     {value: "00005e 01" + soundBlock},
	"no subtype":          {value: "00005e"},
	"no block":            {value: "00005e f1", fault: ext.FaultPrefixTruncated},
	"length 0":            {value: "00005e f1" + soundBlock + "00 00 00 00 01", fault: ext.FaultPrefixLength},
	"IPv4 length 33":      {value: "00005e f1 00 00 00 21 01 0a40000100", fault: ext.FaultPrefixLength},
	"IPv6 length 129":     {value: "00005e f2 00 00 00 81 01" + strings.Repeat("fc", 17), fault: ext.FaultPrefixLength},
	"count 0":             {value: "00005e f1" + soundBlock + "00 00 00 20 00", fault: ext.FaultPrefixCount},
	"count too high":      {value: "00005e f1 00 00 00 20 02 0a400001 0a4000", fault: ext.FaultPrefixTruncated},
	"stray octet":         {value: "00005e f1" + soundBlock + "00", fault: ext.FaultPrefixTruncated},
}

func TestReceivedHostPrefixes(t *testing.T) {
	for title, tc := range received {
		earlier := hosts(ext.Attributes{}, "192.0.2.1/32")
		want := slices.Concat(earlier, tc.want)
		got, fault := subtypes.AppendHostPrefixes(earlier, lldp.TLV{Type: lldp.TypeOrganization, Value: unhex(tc.value)})
		if !slices.Equal(got, want) || fault != tc.fault {
			t.Errorf("%s: got %v, %q; want %v, %q", title, got, fault, want, tc.fault)
		}
	}
}

func TestLocatorFlagIsNotSentInIPv4(t *testing.T) {
	got := setOf(hosts(ext.Attributes{Locator: true}, "10.64.0.1/32")).TLVs(ext.Subtypes{IPv4Prefix: 9})
	if len(got) != 1 || !bytes.Equal(got[0].Value, unhex("00005e 09"+soundBlock)) {
		t.Errorf("TLVs = %x", got)
	}
}

// drawPrefixes draws runs of like prefixes, long enough to outgrow a block.
func drawPrefixes(t *rapid.T) (list []ext.HostPrefix) {
	seen := map[netip.Prefix]bool{}
	for range rapid.IntRange(0, 8).Draw(t, "runs") {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "address size")
		bits := rapid.IntRange(1, 8*size).Draw(t, "bits")
		attributes := ext.Attributes{Metric: rapid.Uint8Max(2).Draw(t, "metric"), Anycast: rapid.Bool().Draw(t, "anycast")}
		for i := range rapid.IntRange(1, 300).Draw(t, "count") {
			octets := make([]byte, size)
			octets[0], octets[1] = byte(i), byte(i>>1)
			addr, _ := netip.AddrFromSlice(octets)
			if p := netip.PrefixFrom(addr, bits).Masked(); !seen[p] {
				seen[p], list = true, append(list, ext.HostPrefix{Prefix: p, Attributes: attributes})
			}
		}
	}
	return list
}

func checkRoundTrip(t interface{ Fatalf(string, ...any) }, prefixes []ext.HostPrefix) {
	set := setOf(prefixes)
	tlvs := set.TLVs(subtypes)
	if size := len(lldp.Append(nil, tlvs...)); size != set.Size() {
		t.Fatalf("Size = %d, but the TLVs take %d", set.Size(), size)
	}
	var got []ext.HostPrefix
	for _, tlv := range tlvs {
		got, _ = subtypes.AppendHostPrefixes(got, tlv)
	}
	byPrefix := func(a, b ext.HostPrefix) int { return a.Prefix.Compare(b.Prefix) }
	if slices.SortFunc(got, byPrefix); !slices.Equal(got, slices.SortedFunc(slices.Values(prefixes), byPrefix)) {
		t.Fatalf("%v comes back as %v", prefixes, got)
	}
}

func TestPackingRules(t *testing.T) {
	const room = 507 // of a TLV, after the OUI and subtype
	rapid.Check(t, func(t *rapid.T) {
		prefixes := drawPrefixes(t)
		checkRoundTrip(t, prefixes)

		instances, octets, open := map[byte]int{}, map[byte]int{}, map[string]int{}
		for _, tlv := range setOf(prefixes).TLVs(subtypes) {
			family, info, _ := ext.IANA(tlv)
			instances[family]++
			octets[family] += len(info)
			for len(info) > 0 {
				each, count := (int(info[3])+7)/8, int(info[4])
				if properties := string([]byte{family}) + string(info[:4]); count < 255 && 5+(count+1)*each <= room {
					if open[properties]++; open[properties] > 1 {
						t.Fatalf("two blocks of %x have room left", properties)
					}
				}
				info = info[5+count*each:]
			}
		}
		for family, count := range instances {
			if count > 1 && octets[family] <= room {
				t.Fatalf("%d TLVs for %d octets", count, octets[family])
			}
		}
	})
}

func TestEqualSetsEncodeAlike(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		prefixes := drawPrefixes(t)
		set, kept := setOf(prefixes), rapid.IntRange(0, len(prefixes)).Draw(t, "kept")
		for _, p := range prefixes[kept:] {
			set.Remove(p)
			set.Remove(p)
		}
		slices.Reverse(prefixes[:kept])
		if got, want := set.TLVs(subtypes), setOf(prefixes[:kept]).TLVs(subtypes); !slices.EqualFunc(got, want, lldp.TLV.Equal) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}

func FuzzHostPrefixes(f *testing.F) {
	for _, tc := range received {
		f.Add(unhex(tc.value))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		prefixes, fault := subtypes.AppendHostPrefixes(nil, lldp.TLV{Type: lldp.TypeOrganization, Value: value})
		distinct := map[netip.Prefix]ext.HostPrefix{}
		for _, p := range prefixes {
			if fault != "" || p.Prefix.Bits() < 1 || p.Prefix != p.Prefix.Masked() {
				t.Fatalf("got %v with fault %q", p, fault)
			}
			distinct[p.Prefix] = p
		}
		checkRoundTrip(t, slices.Collect(maps.Values(distinct)))
	})
}
