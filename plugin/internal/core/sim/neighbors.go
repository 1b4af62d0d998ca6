package sim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

// Linux asks three times, a second apart, before it marks an entry failed.
const (
	solicitations   = 3
	solicitInterval = time.Second
)

// roundTrip sends a packet out of a link, or out of its members, and calls answer for each
// link that receives it and whose reply gets back. The far kernel replies, with or without a daemon.
func (l *Link) roundTrip(answer func(far *Link, took time.Duration)) {
	if l.Standby {
		return
	}
	if l.Aggregates() && l.Running {
		for _, member := range l.members {
			member.roundTrip(answer)
		}
	}
	if c := l.end.cable; c != nil {
		for _, far := range c.ends {
			if c.passes(l, far) && c.passes(far, l) && far.routed().Running && !far.Standby {
				answer(far.routed(), 2*c.Delay)
			}
		}
	}
}

// answersFor reports whether the kernel answers ND or ARP for an address here. ARP covers the addresses of all links.
func (l *Link) answersFor(addr netip.Addr) bool {
	return l.HasAddress(addr) || addr.Is4() && slices.ContainsFunc(l.node.links, func(link *Link) bool { return link.HasAddress(addr) })
}

func (n *Node) solicit(s learn.Solicitation) {
	l := n.linkAt(s.Link.Index)
	if l == nil {
		return
	}
	for _, addr := range s.Afresh {
		if entry, cached := l.cache[addr]; cached {
			l.node.tell(entry, true)
			delete(l.cache, addr)
		}
	}
	for _, addr := range slices.Concat(s.Addrs, s.Afresh) {
		l.resolve(addr, solicitations)
	}
}

// probe sends a probe, which only the machine with its MAC address answers.
func (p *process) probe(probe model.Probe) {
	l := p.node.linkAt(probe.Link)
	if l == nil {
		return
	}
	l.roundTrip(func(far *Link, took time.Duration) {
		if !far.hasMAC(probe.To) {
			return
		}
		answer := core.Answer{Link: l.Index, From: far.MAC, Addr: probe.Target, Kind: model.ToUnicast}
		if i := slices.IndexFunc(far.addresses, func(a model.Address) bool { return a.Addr.Is6() && !a.Global }); !probe.Target.IsValid() && i >= 0 {
			answer.Addr, answer.Kind = far.addresses[i].Addr, model.ToPing
		}
		if far.answersFor(answer.Addr) {
			p.node.sim.After(took, func() {
				if p.alive() {
					p.post(answer)
				}
			})
		}
	})
}

func (l *Link) hasMAC(mac lldp.MAC) bool {
	return l.MAC == mac || l.Aggregates() && slices.ContainsFunc(l.members, func(member *Link) bool { return member.hasMAC(mac) })
}

// Resolve has the kernel ask for an address, as traffic to it would.
func (l *Link) Resolve(addr string) { l.resolve(netip.MustParseAddr(addr), solicitations) }

func (l *Link) resolve(addr netip.Addr, tries int) {
	if tries == 0 {
		l.putCache(model.CacheEntry{Addr: addr, Failed: true})
		return
	}
	answered, flaps := false, l.CarrierLosses
	later := func(d time.Duration, run func()) {
		l.node.sim.After(d, func() {
			if l.Running && l.CarrierLosses == flaps {
				run()
			}
		})
	}
	l.roundTrip(func(far *Link, took time.Duration) {
		if !answered && far.answersFor(addr) {
			answered = true
			later(took, func() { l.SetCache(addr, far.MAC) })
		}
	})
	if entry, cached := l.cache[addr]; !answered {
		later(solicitInterval, func() {
			if now, has := l.cache[addr]; now.Failed || !has || cached && now == entry { // or else another request got an answer
				l.resolve(addr, tries-1)
			}
		})
	}
}

// SetCache writes an ARP or ND entry, as an unsolicited advertisement would.
func (l *Link) SetCache(addr netip.Addr, mac lldp.MAC) {
	l.putCache(model.CacheEntry{Addr: addr, MAC: mac})
}

// SetPermanent writes the operator's ARP or ND entry. As in Linux, a solicitation makes it a dynamic one.
func (l *Link) SetPermanent(addr netip.Addr, mac lldp.MAC) {
	l.putCache(model.CacheEntry{Addr: addr, MAC: mac, Static: true})
}

// Cache returns the link's ARP and ND entries, by address.
func (l *Link) Cache() []model.CacheEntry {
	return slices.SortedFunc(maps.Values(l.cache), func(a, b model.CacheEntry) int { return a.Addr.Compare(b.Addr) })
}

func (l *Link) putCache(entry model.CacheEntry) {
	if entry.Link = l.Index; l.cache[entry.Addr] != entry {
		l.cache[entry.Addr] = entry
		l.node.tell(entry, false)
	}
}

// FlushCache empties the link's ARP and ND cache.
func (l *Link) FlushCache() {
	for _, entry := range l.Cache() {
		l.node.tell(entry, true)
	}
	clear(l.cache)
}
