package doctor

import (
	"net/netip"
	"slices"
	"testing"
)

func TestOverlapsAnyAgreesWithAScan(t *testing.T) {
	var all []netip.Prefix
	for _, text := range []string{"10.0.0.0/8", "10.0.0.0/24", "10.1.0.0/16", "10.1.0.9/32", "10.2.0.0/16", "11.0.0.1/32", "9.0.0.0/8", "fc00::/7", "fc00::1/128"} {
		all = append(all, netip.MustParsePrefix(text))
	}
	for choice := range 1 << len(all) {
		var chosen []netip.Prefix
		for i, p := range all {
			if choice>>i&1 == 1 {
				chosen = append(chosen, p)
			}
		}
		overlaps := overlapsAny(chosen)
		for _, p := range all {
			if got := overlaps(p); got != slices.ContainsFunc(chosen, p.Overlaps) {
				t.Fatalf("%s and %v: %t", p, chosen, got)
			}
		}
	}
}
