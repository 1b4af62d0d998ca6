package model

import (
	"net/netip"
	"testing"
)

func TestComparePrefixesAgreesWithNetip(t *testing.T) {
	texts := []string{"0.0.0.0/0", "10.0.0.0/8", "10.0.0.0/24", "10.0.0.1/32", "10.1.0.0/16", "::/0", "fc00::/7", "fc00::/48", "fc00::1/128"}
	for _, first := range texts {
		for _, second := range texts {
			a, b := netip.MustParsePrefix(first), netip.MustParsePrefix(second)
			if got, want := ComparePrefixes(a, b), a.Compare(b); got != want {
				t.Errorf("%s against %s is %d, want %d", a, b, got, want)
			}
		}
	}
}
