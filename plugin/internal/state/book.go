package state

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/announce"
)

// Book is the owners of one kind, in one file.
type Book struct {
	store      *Store
	name       string
	durability Durability

	Sets  map[announce.Owner]announce.Set
	Drain announce.Drain
}

// OpenBooks returns the book of plain announcements, which outlive a reboot, and that
// of held ones, whose clients do not.
func OpenBooks(s *Store) (plain, held *Book, err error) {
	plain = &Book{store: s, name: "announcements", durability: OutlivesReboot}
	held = &Book{store: s, name: "holds", durability: OutlivesCrash}
	return plain, held, errors.Join(plain.load(), held.load())
}

// Len returns how many prefixes the owners have between them.
func (b *Book) Len() (count int) {
	for _, set := range b.Sets {
		count += len(set)
	}
	return count
}

// Put replaces an owner's set. If it cannot be saved, nothing changes.
func (b *Book) Put(owner announce.Owner, set announce.Set) error {
	next := *b
	next.Sets = maps.Clone(b.Sets)
	if next.Sets[owner] = set; len(set) == 0 {
		delete(next.Sets, owner)
	}
	return b.become(next)
}

// SetDrain changes the degree of draining. If it cannot be saved, nothing changes.
func (b *Book) SetDrain(drain announce.Drain) error {
	next := *b
	next.Drain = drain
	return b.become(next)
}

func (b *Book) become(next Book) error {
	if err := Save(b.store, b.name, next.file(), b.durability); err != nil {
		return err
	}
	*b = next
	return nil
}

// File is a book on disk.
type File struct {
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

// Check implements Checker.
func (f File) Check() error {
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

func (b *Book) file() File {
	f := File{Drain: b.Drain}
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

func (b *Book) load() error {
	f, err := Load[File](b.store, b.name)
	b.Sets, b.Drain = map[announce.Owner]announce.Set{}, f.Drain
	lists := map[announce.Owner][]ext.HostPrefix{}
	for _, g := range f.Groups {
		attributes := ext.Attributes{Metric: g.Metric, Algorithm: g.Algorithm, Anycast: g.Anycast, Locator: g.Locator}
		for _, prefix := range g.Prefixes {
			lists[g.Owner] = append(lists[g.Owner], ext.HostPrefix{Prefix: prefix, Attributes: attributes})
		}
	}
	for owner, list := range lists {
		slices.Reverse(list) // of a prefix that is in two groups, the later counts
		slices.SortStableFunc(list, func(a, b ext.HostPrefix) int { return a.Prefix.Compare(b.Prefix) })
		b.Sets[owner] = slices.CompactFunc(list, func(a, b ext.HostPrefix) bool { return a.Prefix == b.Prefix })
	}
	return err
}
