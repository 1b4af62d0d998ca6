package layout

import (
	"iter"
	"slices"

	"lldproute/lldp"
)

// settle gives every item a page, as far as there is room.
func (l *Layout) settle(headSize int) {
	s := settler{Layout: l, room: l.room.Normal - headSize, extensionRoom: l.room.Extension}
	s.returnChanged()
	evicted := s.shrinkAll()
	s.placeWaiting()
	s.rescue(evicted)
	// Each Extension PDU that this empties shortens the manifest, which makes more room.
	for count := 0; count != s.extensions(); {
		count = s.extensions()
		s.promotePinned()
		s.refill()
	}
	s.collapse()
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

// canList reports whether the Normal PDU can hold a manifest of so many Extension PDUs.
func (s settler) canList(extensions int) bool {
	return extensions <= lldp.MaxExtensions && lldp.ManifestSize(extensions) <= s.room
}

// items yields a page's items in the order in which they give way.
func (s settler) items(p *page) iter.Seq[*item] {
	return func(yield func(*item) bool) {
		for _, pinned := range [...]bool{false, true} {
			if !pinned && p.unpinned == 0 {
				continue
			}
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

// returnChanged puts changed prefixes back where they were, as far as they fit.
// Packed afresh they might take more room, even if all changed alike.
func (s settler) returnChanged() {
	s.waiting = slices.DeleteFunc(s.waiting, func(it *item) bool { return it.removed })
	for _, it := range s.waiting {
		if it.former != nil {
			it.former.add(it)
		}
	}
	normalRoom := s.normalRoom()
	for _, it := range slices.Backward(s.waiting) {
		room := s.extensionRoom
		if it.page == s.pages[0] {
			room = normalRoom
		}
		if it.page != nil && it.page.size > room {
			it.page.remove(it)
		}
	}
	s.waiting = slices.DeleteFunc(s.waiting, func(it *item) bool {
		if it.page != nil {
			it.former = nil
		}
		return it.page != nil
	})
}

// shrinkAll makes every PDU fit, and empties those that the manifest has no room to list.
// It returns the pinned items that lost their page.
func (s settler) shrinkAll() []*item {
	count, waited := 0, len(s.waiting)
	for _, p := range s.pages[1:] {
		if !s.canList(count + 1) {
			s.shrink(p, 0)
		} else if s.shrink(p, s.extensionRoom); p.size > 0 {
			count++
		}
	}
	s.shrink(s.pages[0], s.normalRoom())
	return slices.DeleteFunc(slices.Clone(s.waiting[waited:]), func(it *item) bool { return !it.pinned })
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

// placeWaiting finds pages for the waiting items, never at the cost of one that has a page.
func (s settler) placeWaiting() {
	s.sortWaiting()
	var unplaced []*item
	var last *page
	noRoom := map[shape]bool{} // spares a large excess a search for each prefix
	for _, it := range s.waiting {
		it.former = nil
		if it.tlv != nil || len(noRoom) == 0 || !noRoom[it.shape()] {
			last = s.place(it, last)
		}
		if it.page == nil {
			unplaced, noRoom[it.shape()] = append(unplaced, it), true
		}
	}
	s.waiting = unplaced
}

// rescue lays everything out afresh if a pinned item lost its page to smaller PDUs, so that others give way instead.
func (s settler) rescue(pinned []*item) {
	lost := slices.DeleteFunc(pinned, func(it *item) bool { return it.page != nil })
	if len(lost) == 0 {
		return
	}
	for _, it := range lost {
		it.former = s.pages[0]
	}
	for _, p := range s.pages {
		s.shrink(p, 0)
	}
	s.placeWaiting()
}

// place returns the page that it found for the item, or nil. It tries where the last one went before it searches.
func (s settler) place(it *item, last *page) *page {
	if last != nil && last != s.pages[0] && last.tryAdd(it, s.extensionRoom) {
		return last
	}
	if s.pages[0].tryAdd(it, s.normalRoom()) {
		return s.pages[0]
	}
	// A new Extension PDU lengthens the manifest.
	p := s.extend(it)
	if p != nil && !s.relieve(p, true) {
		p.remove(it)
		return nil
	}
	return p
}

// extend puts the item into an Extension PDU, a new one if it must. It returns nil if there is no room.
func (s settler) extend(it *item) *page {
	for _, p := range s.pages[1:] {
		if p.size > 0 && p.tryAdd(it, s.extensionRoom) {
			return p
		}
	}
	if !s.canList(s.extensions() + 1) {
		return nil
	}
	i := slices.IndexFunc(s.pages[1:], func(p *page) bool { return p.size == 0 }) + 1
	if i == 0 {
		i, s.pages = len(s.pages), append(s.pages, &page{})
	}
	if !s.pages[i].tryAdd(it, s.extensionRoom) {
		return nil
	}
	return s.pages[i]
}

// relieve moves items out of the Normal PDU until it fits, if possible to an Extension
// PDU that changes anyway. If that would leave one without a page, it moves none.
func (s settler) relieve(to *page, pinnedToo bool) bool {
	normal := s.pages[0]
	var moved []*item
	for to != nil && normal.size > s.normalRoom() {
		it := s.weakest(normal)
		if it.pinned && !pinnedToo {
			to = nil
			break
		}
		normal.remove(it)
		moved = append(moved, it)
		if !to.tryAdd(it, s.extensionRoom) {
			to = s.extend(it)
		}
	}
	if to != nil {
		return true
	}
	for _, it := range moved {
		if it.page != nil {
			it.page.remove(it)
		}
		normal.add(it)
	}
	return false
}

// promotePinned swaps pinned items in Extension PDUs for unpinned ones in the Normal PDU.
func (s settler) promotePinned() {
	for _, p := range s.pages[1:] {
		if p.pinned == 0 {
			continue
		}
		for _, it := range slices.Backward(slices.Collect(s.items(p))) {
			if !it.pinned {
				break
			}
			// Where a large TLV does not fit, the next item still may.
			if !s.promote(it) && it.tlv == nil {
				return
			}
		}
	}
}

func (s settler) promote(it *item) bool {
	from, normal := it.page, s.pages[0]
	from.remove(it)
	normal.add(it)
	if from.size <= s.extensionRoom && s.relieve(from, false) {
		return true
	}
	normal.remove(it)
	from.add(it)
	return false
}

// refill fills the Normal PDU from the last Extension PDU, for the neighbours that read no other.
func (s settler) refill() {
	for _, p := range slices.Backward(s.pages[1:]) {
		for p.size > 0 {
			if it := s.weakest(p); !s.pull(it) {
				if it.tlv == nil {
					return
				}
				break // where a large TLV does not fit, a prefix still may
			}
		}
	}
}

// pull moves the item into the Normal PDU if nothing has to give way.
func (s settler) pull(it *item) bool {
	from, room := it.page, s.normalRoom()
	if s.pages[0].size+it.leastSize() > room {
		return false
	}
	encoded := from.encoded
	from.remove(it)
	// Blocks are packed first fit, so one item less can take more room.
	if from.size <= s.extensionRoom && s.pages[0].tryAdd(it, room) {
		return true
	}
	from.add(it)
	from.encoded = encoded
	return false
}

// collapse moves everything into the Normal PDU, if that can hold it with no manifest.
func (s settler) collapse() {
	least := 0
	for _, p := range s.pages {
		least += p.least
	}
	if least > s.room || least == s.pages[0].least && len(s.waiting) == 0 {
		return
	}
	all := slices.Clone(s.waiting)
	for _, p := range s.pages {
		all = slices.AppendSeq(all, s.items(p))
	}
	var trial page
	for _, it := range all {
		clone := *it
		if trial.add(&clone); trial.least > s.room {
			return
		}
	}
	if trial.size > s.room {
		return
	}
	single := &page{}
	for _, it := range all {
		single.add(it)
	}
	s.pages, s.waiting = []*page{single}, nil
}
