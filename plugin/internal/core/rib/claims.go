package rib

import (
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
)

// Replace makes claims the sender's whole set, by mark and sweep. Of a prefix
// that repeats, the first occurrence counts; it reports whether any did.
func (r *RIB) Replace(s *Sender, claims []Claim) (repeats bool) {
	if s.paths.Len() == 0 {
		r.dirty = slices.Grow(r.dirty, len(claims))
		r.reserve(s, claims, len(claims))
		for _, c := range claims {
			if s.paths.Get(c.Prefix) == nil {
				r.set(s, c)
			}
		}
		return s.paths.Len() < len(claims)
	}
	marked := make(map[netip.Prefix]struct{}, len(claims))
	first := make([]Claim, 0, len(claims))
	for _, c := range claims {
		if _, repeated := marked[c.Prefix]; !repeated {
			marked[c.Prefix], first = struct{}{}, append(first, c)
		}
	}
	var swept []netip.Prefix
	for prefix := range s.paths.All() {
		if _, ok := marked[prefix]; !ok {
			swept = append(swept, prefix)
		}
	}
	r.sweep(s, swept, len(first))
	for _, c := range first {
		r.set(s, c)
	}
	return len(first) < len(claims)
}

// Patch replaces a part of a set that has no repeats. If the result would have one, it
// stops there and reports false. Replace must then finish, since only it can tell which is first.
func (r *RIB) Patch(s *Sender, before, after []Claim) bool {
	// kept is whether each prefix of before is in after and has yet to be set.
	kept := make(map[netip.Prefix]bool, len(before))
	for _, c := range before {
		kept[c.Prefix] = false
	}
	for _, c := range after {
		if _, was := kept[c.Prefix]; was {
			kept[c.Prefix] = true
		}
	}
	var swept []netip.Prefix
	for _, c := range before {
		if !kept[c.Prefix] {
			swept = append(swept, c.Prefix)
		}
	}
	r.sweep(s, swept, len(after))
	r.reserve(s, after, len(after)-len(before))
	for _, c := range after {
		if kept[c.Prefix] {
			kept[c.Prefix] = false
		} else if s.paths.Get(c.Prefix) != nil {
			return false
		}
		r.set(s, c)
	}
	return true
}

// sweep comes before the claims that are to be set, so that the places
// that it frees under max_prefixes go to those that waited longest.
func (r *RIB) sweep(s *Sender, swept []netip.Prefix, claims int) {
	r.dirty = slices.Grow(r.dirty, len(swept)+claims)
	for _, prefix := range swept {
		r.remove(s, prefix, "withdrawn")
	}
	r.admitExcess(s.Port)
}

// reserve guesses that the new claims are of the family of the last.
func (r *RIB) reserve(s *Sender, claims []Claim, growth int) {
	if growth > 0 {
		like := claims[len(claims)-1].Prefix
		s.paths.Reserve(like, growth)
		r.entries.Reserve(s.key(like), growth)
	}
}

func (s *Sender) key(prefix netip.Prefix) model.Key {
	return model.Key{VRF: s.Port.VRF, Prefix: prefix}
}

func (r *RIB) touch(s *Sender, prefix netip.Prefix) {
	r.steps.Add(1)
	if key := s.key(prefix); len(r.dirty) == 0 || r.dirty[len(r.dirty)-1] != key {
		r.dirty = append(r.dirty, key)
	}
}

func (r *RIB) set(s *Sender, c Claim) {
	r.steps.Add(1)
	p := s.paths.Get(c.Prefix)
	if p == nil {
		key := s.key(c.Prefix)
		e := r.entries.Get(key)
		p = &path{sender: s, next: e.paths, since: r.now, resent: model.Never}
		e.paths = p
		s.paths.Set(c.Prefix, p)
		r.entries.Set(key, e)
	} else if p.Attributes == c.Attributes {
		return
	}
	if p.Attributes = c.Attributes; c.Locator {
		s.locators[c.Prefix] = struct{}{}
	} else {
		delete(s.locators, c.Prefix)
	}
	r.touch(s, c.Prefix)
	p.fresh = true
	r.judge(c.Prefix, p)
}

func (r *RIB) remove(s *Sender, prefix netip.Prefix, cause string) {
	p, key := s.paths.Get(prefix), s.key(prefix)
	if p.verdict == accepted {
		r.journal.add(s, "removed", prefix, cause)
	}
	if p.verdict == accepted || p.verdict == damped {
		r.noteFlap(s, prefix)
	}
	r.setVerdict(prefix, p, unjudged)
	r.setOutcome(prefix, p, 0)
	s.paths.Delete(prefix)
	delete(s.locators, prefix)
	e := r.entries.Get(key)
	link := &e.paths
	for *link != p {
		link = &(*link).next
	}
	*link = p.next
	r.entries.Set(key, e) // Flush deletes one that is left empty
}
