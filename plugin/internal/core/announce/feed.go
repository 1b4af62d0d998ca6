package announce

import (
	"maps"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/ext"
	"lldproute/lldp/layout"
	"lldproute/plugin/internal/model"
)

// Feed is the announcements that one port carries, laid out in PDUs.
type Feed struct {
	*layout.Layout
	announcer *Announcer
	subtypes  ext.Subtypes
	features  config.Features
	// room is that of the PDUs: usual, or most while usual does not hold everything.
	room, usual, most agent.Room
	// roomsChanged is whether usual or most is new since the last Database.
	roomsChanged bool
}

// Feed returns the feed for a port that advertises these features: current if that still suits, or else a new one.
func (a *Announcer) Feed(current *Feed, features config.Features) *Feed {
	features &= config.Prefixes | config.SRv6
	if current != nil && current.subtypes == a.cfg.Subtypes && current.features == features {
		return current
	}
	f := &Feed{Layout: layout.New(a.cfg.Subtypes), announcer: a, subtypes: a.cfg.Subtypes, features: features}
	if f.Active() {
		f.Update(slices.SortedFunc(a.Prefixes(), model.ComparePrefixes), true)
	}
	return f
}

// Active reports whether the port advertises prefixes or locators.
func (f *Feed) Active() bool { return f.features != 0 }

// SetRooms sets the size of the PDUs, and the size that they grow to where the database would not fit otherwise.
func (f *Feed) SetRooms(usual, most agent.Room) {
	if usual == f.usual && most == f.most {
		return
	}
	// Large PDUs stay until Database has seen that smaller ones lose nothing.
	wasLarger := f.room.Extension > usual.Extension
	if f.usual, f.most, f.roomsChanged = usual, most, true; wasLarger {
		f.setRoom(most)
	} else {
		f.setRoom(usual)
	}
}

func (f *Feed) setRoom(room agent.Room) {
	f.room = room
	f.SetRoom(room)
}

// Stretched reports whether the last Database has PDUs of more than the usual size.
func (f *Feed) Stretched() bool { return f.room != f.usual }

// Changed reports whether Database may have anything new to say.
func (f *Feed) Changed() bool { return f.roomsChanged || f.Layout.Changed() }

// Database lays out what has changed, in PDUs of the usual size if they hold it all.
func (f *Feed) Database() agent.Database {
	f.roomsChanged = false
	database := f.Layout.Database()
	switch {
	case f.Unsent() > 0 && f.room != f.most:
		f.setRoom(f.most)
	case f.Stretched() && f.Shrink(f.usual):
		f.room = f.usual
	default:
		return database
	}
	return f.Layout.Database()
}

// Update takes what Announcer.TakeChanged returned.
func (f *Feed) Update(changed []netip.Prefix, locators bool) {
	a := f.announcer
	if f.features.Any(config.Prefixes) {
		a.steps.Add(len(changed))
		for _, prefix := range changed {
			if want, ok := a.Announced(prefix); ok && want.MTID == 0 {
				f.Put(ext.HostPrefix{Prefix: prefix, Attributes: want.Attributes}, want.Pinned)
			} else {
				f.Remove(prefix)
			}
		}
	}
	if locators && f.features.Any(config.SRv6) {
		a.steps.Add(len(a.locatorTLVs))
		var tlvs []lldp.TLV
		for _, prefix := range slices.SortedFunc(maps.Keys(a.locatorTLVs), netip.Prefix.Compare) {
			tlvs = append(tlvs, a.locatorTLVs[prefix]...)
		}
		f.SetTLVs(tlvs)
	}
}

// ShouldCarry reports whether a prefix belongs in the port's database.
func (f *Feed) ShouldCarry(prefix netip.Prefix) bool {
	want, announced := f.announcer.Announced(prefix)
	return announced && (want.MTID == 0 && f.features.Any(config.Prefixes) || want.Locator && f.features.Any(config.SRv6))
}

// Carries reports whether a prefix is in the port's database, in either form.
func (f *Feed) Carries(prefix netip.Prefix) bool {
	return f.Sent(prefix) || slices.ContainsFunc(f.announcer.locatorTLVs[prefix], f.SentTLV)
}

// FitsByEstimate reports whether set fits with room to spare, so that no full layout is needed.
func (f *Feed) FitsByEstimate(set Set) bool {
	type kind struct {
		ext.Attributes
		bits int
		ipv4 bool
	}
	octets, kinds, last := 0, map[kind]bool{}, kind{}
	for _, p := range set {
		if p.Locator {
			return false // it may go out in two forms
		}
		octets += (p.Prefix.Bits() + 7) / 8
		if k := (kind{p.Attributes, p.Prefix.Bits(), p.Prefix.Addr().Is4()}); k != last {
			kinds[k], last = true, k
		}
	}
	return !f.features.Any(config.Prefixes) || f.SurelyFits(octets, len(kinds))
}

// LeftOut lays the database out, and returns how many prefixes of set it has no room for.
func (f *Feed) LeftOut(set Set) (count int) {
	if f.Database(); f.Unsent() == 0 {
		return 0
	}
	for _, p := range set {
		if f.ShouldCarry(p.Prefix) && !f.Carries(p.Prefix) {
			count++
		}
	}
	return count
}
