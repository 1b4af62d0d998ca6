package layout

import (
	"slices"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

// item is the unit of placement: a host prefix, or a whole TLV.
type item struct {
	prefix ext.HostPrefix
	tlv    *lldp.TLV
	serial int // orders the TLVs of a page

	pinned   bool
	fromHead bool
	removed  bool

	page   *page // nil while it waits
	former *page // where it was before it began to wait
}

// leastSize is what the item adds to a page at the least.
func (it *item) leastSize() int {
	if it.tlv != nil {
		return lldp.Size(*it.tlv)
	}
	return (it.prefix.Prefix.Bits() + 7) / 8
}

// shape is what decides where a prefix fits.
type shape struct {
	ext.Attributes
	bits, addressBits int
}

func (it *item) shape() shape {
	return shape{it.prefix.Attributes, it.prefix.Prefix.Bits(), it.prefix.Prefix.Addr().BitLen()}
}

// page is the items of one PDU.
type page struct {
	prefixes ext.PrefixSet
	tlvs     []*item
	pinned   int // how many of the items are
	unpinned int
	least    int // the sum of the items' leastSize
	size     int
	encoded  []lldp.TLV // nil when out of date
}

func (p *page) add(it *item) {
	if it.tlv != nil {
		at, _ := slices.BinarySearchFunc(p.tlvs, it, func(a, b *item) int { return a.serial - b.serial })
		p.tlvs = slices.Insert(p.tlvs, at, it)
	} else {
		p.prefixes.Add(it.prefix)
	}
	it.page = p
	p.account(it, 1)
}

func (p *page) remove(it *item) {
	if it.tlv != nil {
		p.tlvs = slices.DeleteFunc(p.tlvs, func(other *item) bool { return other == it })
	} else {
		p.prefixes.Remove(it.prefix)
	}
	it.page = nil
	p.account(it, -1)
}

// tryAdd adds the item if the page stays within room.
func (p *page) tryAdd(it *item, room int) bool {
	if p.size+it.leastSize() > room {
		return false
	}
	encoded := p.encoded
	if p.add(it); p.size > room {
		p.remove(it)
		p.encoded = encoded
		return false
	}
	return true
}

// account updates the totals for an item that came (1) or went (-1).
func (p *page) account(it *item, sign int) {
	if it.pinned {
		p.pinned += sign
	} else {
		p.unpinned += sign
	}
	p.least += sign * it.leastSize()
	p.encoded, p.size = nil, p.prefixes.Size()
	for _, other := range p.tlvs {
		p.size += lldp.Size(*other.tlv)
	}
}

func (p *page) encode(subtypes ext.Subtypes) []lldp.TLV {
	if p.encoded == nil {
		for _, it := range p.tlvs {
			p.encoded = append(p.encoded, *it.tlv)
		}
		p.encoded = append(p.encoded, p.prefixes.TLVs(subtypes)...)
	}
	return p.encoded
}
