package model

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"testing"
	"unique"
)

func nthPrefix(n int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), 32)
}

func TestKeyMapAgreesWithAGoMap(t *testing.T) {
	var keys []Key
	for _, vrf := range []VRF{{}, {Name: "red", Index: 5, Table: 10}} {
		for _, text := range []string{"0.0.0.0/0", "::/0", "10.0.0.0/8", "::ffff:10.0.0.0/104", "255.255.255.255/32", "2001:db8::/64", "2001:db8::/128"} {
			keys = append(keys, Key{unique.Make(vrf), netip.MustParsePrefix(text)})
		}
		for n := range 300 {
			keys = append(keys, Key{unique.Make(vrf), nthPrefix(n)})
		}
	}
	var got KeyMap[int]
	want, random := map[Key]int{}, rand.New(rand.NewPCG(1, 2))
	for _, percentSet := range []int{90, 5, 50, 0, 100} {
		for i := range 10_000 {
			if key := keys[random.IntN(len(keys))]; random.IntN(100) < percentSet {
				got.Set(key, i+1)
				want[key] = i + 1
			} else {
				got.Delete(key)
				delete(want, key)
			}
		}
		if all := maps.Collect(got.All()); got.Len() != len(want) || !maps.Equal(all, want) {
			t.Fatalf("it holds %d: %v, want %v", got.Len(), all, want)
		}
		for _, key := range keys {
			if value, ok := got.Lookup(key); value != want[key] || ok != (value != 0) {
				t.Fatalf("%v is %d, %v; want %d", key.Prefix, value, ok, want[key])
			}
		}
	}
}

func TestPrefixMapShrinksDuringAll(t *testing.T) {
	const count = 1000
	var m PrefixMap[int]
	for n := range count {
		m.Set(nthPrefix(n), n)
	}
	visits := 0
	for prefix, n := range m.All() {
		visits++
		m.Delete(prefix)
		m.Delete(nthPrefix(n ^ 1))
	}
	if visits != count/2 || m.Len() != 0 {
		t.Errorf("%d visits left %d prefixes, want one visit a pair and none left", visits, m.Len())
	}
	if m.v4.peak >= 64 {
		t.Errorf("the emptied map has room for %d", m.v4.peak)
	}
}
