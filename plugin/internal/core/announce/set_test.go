package announce

import (
	"maps"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"lldproute/lldp/ext"
)

type reference map[netip.Prefix]ext.Attributes

func drawModel(t *rapid.T, label string) reference {
	prefixes := rapid.Custom(func(t *rapid.T) netip.Prefix {
		addr := rapid.SampledFrom([]string{"10.0.0.0", "10.1.0.0", "10.2.0.0", "fc00::", "fc01::"}).Draw(t, "address")
		return netip.PrefixFrom(netip.MustParseAddr(addr), rapid.IntRange(16, 18).Draw(t, "bits"))
	})
	return rapid.MapOf(prefixes, rapid.SampledFrom([]ext.Attributes{{}, {Metric: 1}})).Draw(t, label)
}

func (m reference) set(t *rapid.T) Set {
	var list []ext.HostPrefix
	for prefix, attributes := range m {
		entry := ext.HostPrefix{Prefix: prefix, Attributes: attributes}
		list = append(list, entry, entry)
	}
	set, err := NewSet(list)
	if err != nil || len(set) != len(m) || !slices.IsSortedFunc(set, byPrefix) {
		t.Fatalf("%v became %v, %v", m, set, err)
	}
	return set
}

func TestSetsBehaveAsMaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := drawModel(t, "a"), drawModel(t, "b")
		union, onlyA, changed := maps.Clone(a), maps.Clone(a), maps.Clone(b)
		maps.Copy(union, b)
		maps.DeleteFunc(onlyA, func(prefix netip.Prefix, _ ext.Attributes) bool { _, both := b[prefix]; return both })
		maps.DeleteFunc(changed, func(prefix netip.Prefix, now ext.Attributes) bool {
			before, both := a[prefix]
			return both && before == now
		})

		from, to := a.set(t), b.set(t)
		delta := Difference(from, to)
		for name, c := range map[string]struct {
			got  Set
			want reference
		}{
			"With": {from.With(to), union}, "Without": {from.Without(to), onlyA},
			"Put": {delta.Put, changed}, "Remove": {delta.Remove, onlyA}, "the first set afterwards": {from, a}, "the second": {to, b},
		} {
			if want := c.want.set(t); !slices.Equal(c.got, want) {
				t.Errorf("%s: got %v, want %v", name, c.got, want)
			}
		}
	})
}

func TestSetRefusesContradiction(t *testing.T) {
	prefix := netip.MustParsePrefix("10.0.0.0/24")
	if _, err := NewSet([]ext.HostPrefix{{Prefix: prefix}, {Prefix: prefix, Attributes: ext.Attributes{Anycast: true}}, {Prefix: prefix}}); err == nil {
		t.Error("no error")
	}
}
