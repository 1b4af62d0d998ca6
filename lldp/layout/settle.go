package layout

import (
	"iter"
	"slices"

	"lldproute/lldp"
)

// settle gives every item a page, as far as there is room.
func (l *Layout) settle(headSize int) {
	s := settler{Layout: l, room: l.room.Normal - headSize, extensionRoom: l.room.Extension}
	for _, p := range l.pages[1:] {
		s.shrink(p, s.extensionRoom)
	}
	if !s.collapse() {
		s.placeWaiting()
		s.promotePinned()
		s.refill()
	}
	for last := len(l.pages) - 1; last > 0 && l.pages[last].size == 0; last-- {
		l.pages = l.pages[:last]
	}
}

// settler is a Layout while its PDUs' sizes stand still.
type settler struct {
	*Layout
	room          int // of the Normal PDU, for items and the manifest
	extensionRoom int
}

// extensions returns how many Extension PDUs are in use.
func (s settler) extensions() int {
	count := 0
	for _, p := range s.pages[1:] {
		if p.size > 0 {
			count++
		}
	}
	return count
}

func (s settler) normalRoom() int { return s.room - lldp.ManifestSize(s.extensions()) }

// items yields a page's items in the order in which they give way.
func (s settler) items(p *page) iter.Seq[*item] {
	return func(yield func(*item) bool) {
		for _, pinned := range [...]bool{false, true} {
			for prefix := range p.prefixes.Backward() {
				if it := s.prefixes[prefix]; it.pinned == pinned && !yield(it) {
					return
				}
			}
		}
		for _, it := range slices.Backward(p.tlvs) {
			if !yield(it) {
				return
			}
		}
	}
}

// weakest returns the item of a page that gives way first, or nil if it is empty.
func (s settler) weakest(p *page) *item {
	for it := range s.items(p) {
		return it
	}
	return nil
}

// shrink sends items back to wait until the page is within room.
func (s settler) shrink(p *page, room int) {
	for p.size > max(0, room) {
		it := s.weakest(p)
		p.remove(it)
		it.former = p
		s.waiting = append(s.waiting, it)
	}
}

// collapse moves everything into the Normal PDU, if that can hold it with no manifest.
func (s settler) collapse() bool {
	if s.extensions() == 0 || len(s.prefixes) > s.room {
		return false
	}
	s.sortWaiting()
	all, least := slices.Clone(s.waiting), 0
	for _, p := range s.pages {
		all = slices.AppendSeq(all, s.items(p))
	}
	for _, it := range all {
		least += it.leastSize()
	}
	if least > s.room {
		return false
	}
	var trial page
	for _, it := range all {
		clone := *it
		trial.add(&clone)
	}
	if trial.size > s.room {
		return false
	}
	single := &page{}
	for _, it := range all {
		it.former = nil
		single.add(it)
	}
	s.pages, s.waiting = []*page{single}, nil
	return true
}

// placeWaiting repeats because each new Extension PDU lengthens the manifest,
// which may push items out of the Normal PDU. Those go before any newcomer.
func (s settler) placeWaiting() {
	s.shrink(s.pages[0], s.normalRoom())
	s.sortWaiting()
	queue := s.waiting
	s.waiting = nil
	var unplaced []*item
	var last *page
	for len(queue) > 0 || len(s.waiting) > 0 {
		from := &queue
		if len(s.waiting) > 0 {
			from = &s.waiting
		}
		it := (*from)[0]
		*from = (*from)[1:]
		if last = s.place(it, last); last == nil {
			unplaced = append(unplaced, it)
		}
		it.former = nil
	}
	s.waiting = unplaced
}

// place finds the item a page. It tries where the item was and where the last one went before it searches.
func (s settler) place(it *item, last *page) *page {
	for _, p := range [...]*page{it.former, last} {
		if p != nil && p != s.pages[0] && p.size > 0 && p.tryAdd(it, s.extensionRoom) {
			return p
		}
	}
	if s.pages[0].tryAdd(it, s.normalRoom()) {
		return s.pages[0]
	}
	for _, p := range s.pages[1:] {
		if p.size > 0 && p.tryAdd(it, s.extensionRoom) {
			return p
		}
	}
	return s.openPage(it)
}

func (s settler) openPage(it *item) *page {
	count := s.extensions() + 1
	if count > lldp.MaxExtensions || lldp.ManifestSize(count) > s.room {
		return nil
	}
	i := slices.IndexFunc(s.pages[1:], func(p *page) bool { return p.size == 0 }) + 1
	if i == 0 {
		i, s.pages = len(s.pages), append(s.pages, &page{})
	}
	if !s.pages[i].tryAdd(it, s.extensionRoom) {
		return nil
	}
	s.shrink(s.pages[0], s.normalRoom())
	return s.pages[i]
}

// promotePinned swaps pinned items in Extension PDUs for unpinned ones in the Normal PDU.
func (s settler) promotePinned() {
	normal := s.pages[0]
	for _, p := range s.pages[1:] {
		if p.pinned == 0 {
			continue
		}
		for _, it := range slices.Backward(slices.Collect(s.items(p))) {
			if !it.pinned {
				break
			}
			if !s.swap(it, normal) {
				return
			}
		}
	}
}

// swap moves the item into the Normal PDU, and what must give way into the
// Extension PDUs. If that leaves anything without a page, it is all undone.
func (s settler) swap(it *item, normal *page) bool {
	from, room := it.page, s.normalRoom()
	from.remove(it)
	normal.add(it)
	var moved []*item
	for normal.size > room {
		victim := s.weakest(normal)
		if victim.pinned {
			break
		}
		normal.remove(victim)
		moved = append(moved, victim)
		if !from.tryAdd(victim, s.extensionRoom) && !slices.ContainsFunc(s.pages[1:], func(p *page) bool {
			return p.size > 0 && p.tryAdd(victim, s.extensionRoom)
		}) {
			break
		}
	}
	if normal.size <= room && !slices.ContainsFunc(moved, func(m *item) bool { return m.page == nil }) {
		return true
	}
	normal.remove(it)
	for _, victim := range moved {
		if victim.page != nil {
			victim.page.remove(victim)
		}
		normal.add(victim)
	}
	from.add(it)
	return false
}

// refill fills the Normal PDU from the last Extension PDU, for the neighbours that read no other.
func (s settler) refill() {
	for _, p := range slices.Backward(s.pages[1:]) {
		for p.size > 0 {
			it, room, encoded := s.weakest(p), s.normalRoom(), p.encoded
			if s.pages[0].size+it.leastSize() > room {
				return
			}
			p.remove(it)
			if p.size > s.extensionRoom || !s.pages[0].tryAdd(it, room) {
				p.add(it)
				p.encoded = encoded
				return
			}
		}
	}
}
