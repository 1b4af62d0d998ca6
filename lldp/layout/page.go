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

// page is the items of one PDU.
type page struct {
	prefixes ext.PrefixSet
	tlvs     []*item
	pinned   int // how many of the items are
	size     int
	encoded  []lldp.TLV // nil when out of date
}

func (p *page) add(it *item) {
	if it.tlv != nil {
		p.tlvs = append(p.tlvs, it)
	} else {
		p.prefixes.Add(it.prefix)
	}
	if it.pinned {
		p.pinned++
	}
	it.page = p
	p.measure()
}

func (p *page) remove(it *item) {
	if it.tlv != nil {
		p.tlvs = slices.DeleteFunc(p.tlvs, func(other *item) bool { return other == it })
	} else {
		p.prefixes.Remove(it.prefix)
	}
	if it.pinned {
		p.pinned--
	}
	it.page = nil
	p.measure()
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

func (p *page) measure() {
	p.encoded, p.size = nil, p.prefixes.Size()
	for _, it := range p.tlvs {
		p.size += lldp.Size(*it.tlv)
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
