package state

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/announce"
)

// bookFile is an announce.Book on disk.
type bookFile struct {
	Drain  announce.Drain `json:"drain"`
	Groups []group        `json:"groups"`
}

// group is an owner's prefixes that have the same attributes.
type group struct {
	Owner     announce.Owner `json:"owner"`
	Metric    uint8          `json:"metric"`
	Algorithm uint8          `json:"algorithm"`
	Anycast   bool           `json:"anycast"`
	Locator   bool           `json:"locator"`
	Prefixes  []netip.Prefix `json:"prefixes"`
}

func (f bookFile) check() error {
	if f.Drain > announce.DrainWithdraw {
		return fmt.Errorf("unknown degree of draining %d", f.Drain)
	}
	for _, g := range f.Groups {
		for _, prefix := range g.Prefixes {
			if prefix.Bits() < 1 || prefix != prefix.Masked() {
				return fmt.Errorf("%s cannot be announced", prefix)
			}
		}
	}
	return nil
}

func encodeBook(b announce.Book) bookFile {
	f := bookFile{Drain: b.Drain}
	for owner, set := range b.Sets {
		counts := map[ext.Attributes]int{}
		for _, p := range set {
			counts[p.Attributes]++
		}
		places := make(map[ext.Attributes]int, len(counts))
		for a, count := range counts {
			places[a] = len(f.Groups)
			f.Groups = append(f.Groups, group{owner, a.Metric, a.Algorithm, a.Anycast, a.Locator, make([]netip.Prefix, 0, count)})
		}
		for _, p := range set {
			g := &f.Groups[places[p.Attributes]]
			g.Prefixes = append(g.Prefixes, p.Prefix)
		}
	}
	slices.SortStableFunc(f.Groups, func(a, b group) int { return cmp.Compare(a.Owner, b.Owner) })
	return f
}

func (f bookFile) decode() announce.Book {
	b := announce.Book{Sets: map[announce.Owner]announce.Set{}, Drain: f.Drain}
	for _, g := range f.Groups {
		attributes := ext.Attributes{Metric: g.Metric, Algorithm: g.Algorithm, Anycast: g.Anycast, Locator: g.Locator}
		for _, prefix := range g.Prefixes {
			b.Sets[g.Owner] = append(b.Sets[g.Owner], ext.HostPrefix{Prefix: prefix, Attributes: attributes})
		}
	}
	for owner, list := range b.Sets {
		slices.Reverse(list) // of a prefix that is in two groups, the later counts
		slices.SortStableFunc(list, func(a, b ext.HostPrefix) int { return a.Prefix.Compare(b.Prefix) })
		b.Sets[owner] = slices.CompactFunc(list, func(a, b ext.HostPrefix) bool { return a.Prefix == b.Prefix })
	}
	return b
}
