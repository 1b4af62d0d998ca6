package sim

import (
	"net/netip"
	"slices"
	"strings"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// Link is an interface in a node's kernel. Change it through its methods, so that the daemon is told.
type Link struct {
	model.Link
	// SocketFailure, while it is set, is why opening a raw socket fails.
	SocketFailure string

	node      *Node
	master    *Link
	members   []*Link
	addresses []model.Address
	cache     map[netip.Addr]model.CacheEntry
	end       end
	capture   *Capture
	// told is the link as the kernel last reported it.
	told model.Link
}

// Link returns the interface of that name. If there is none, it makes an Ethernet one with a link-local address.
func (n *Node) Link(name string) *Link {
	if i := slices.IndexFunc(n.links, func(l *Link) bool { return l.Name == name }); i >= 0 {
		return n.links[i]
	}
	return n.addLink(model.Link{Name: name, Ethernet: true})
}

// Bond makes a bond, whose members take its MAC address.
func (n *Node) Bond(name string, members ...string) *Link {
	return n.addMaster(model.Link{Name: name, Kind: "bond", Ethernet: true}, members)
}

// Bridge makes a bridge. It routes for its members, but forwards nothing between them.
func (n *Node) Bridge(name string, members ...string) *Link {
	return n.addMaster(model.Link{Name: name, Kind: "bridge", Ethernet: true}, members)
}

// VRF makes a VRF device.
func (n *Node) VRF(name string, table uint32, members ...string) *Link {
	return n.addMaster(model.Link{Name: name, Kind: "vrf", Table: table, Ethernet: true}, members)
}

func (n *Node) addMaster(link model.Link, members []string) *Link {
	master := n.addLink(link)
	for _, name := range members {
		n.Link(name).SetMaster(master)
	}
	return master
}

func (n *Node) addLink(link model.Link) *Link {
	n.lastIndex++
	n.sim.macs++
	serial := n.sim.macs
	link.Index, link.MTU, link.AdminUp = n.lastIndex, 1500, true
	link.MAC = lldp.MAC{2, 0, 0, byte(serial >> 16), byte(serial >> 8), byte(serial)}
	l := &Link{Link: link, node: n, cache: map[netip.Addr]model.CacheEntry{}}
	n.links = append(n.links, l)
	if l.sync(); link.Ethernet && link.Kind != "vrf" {
		l.AddAddress(l.LinkLocal().String() + "/64")
	}
	return l
}

// LinkLocal returns the address that RFC 4291 makes of the link's MAC address.
func (l *Link) LinkLocal() netip.Addr {
	m := l.MAC
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// SetMaster puts the link into a bond, bridge or VRF, or with nil takes it out. A bond's or bridge's member loses its addresses.
func (l *Link) SetMaster(master *Link) {
	old := l.master
	if old != nil {
		old.members = slices.DeleteFunc(old.members, func(member *Link) bool { return member == l })
	}
	if l.master, l.Master = master, 0; master != nil {
		l.Master, master.members = master.Index, append(master.members, l)
		if master.Kind == "bond" {
			l.MAC = master.MAC
		}
		if master.Aggregates() {
			l.FlushAddresses()
		}
	}
	l.FlushCache()
	if l.sync(); old != nil {
		old.sync()
	}
}

// SetUp sets the link administratively up or down. Its addresses stay.
func (l *Link) SetUp(up bool) {
	l.AdminUp = up
	if l.sync(); l.end.cable != nil {
		l.end.cable.syncCarriers()
	}
}

// SetMTU changes the MTU.
func (l *Link) SetMTU(mtu int) { l.Change(func(link *model.Link) { link.MTU = mtu }) }

// SetStandby makes a member of a bond or bridge pass only LLDP frames, or all again.
func (l *Link) SetStandby(standby bool) { l.Change(func(link *model.Link) { link.Standby = standby }) }

// Change changes what has no method of its own, such as the name, the alias or the MAC address.
func (l *Link) Change(edit func(*model.Link)) {
	edit(&l.Link)
	l.sync()
}

// Delete removes the link.
func (l *Link) Delete() {
	l.Detach()
	for _, member := range slices.Clone(l.members) {
		member.SetMaster(nil)
	}
	l.SetMaster(nil)
	l.FlushAddresses()
	l.node.links = slices.DeleteFunc(l.node.links, func(other *Link) bool { return other == l })
	l.node.tell(l.Link, true)
}

// sync works out whether the link runs, and reports any change.
func (l *Link) sync() {
	carrier := !l.Ethernet || l.Kind == "vrf" || l.end.cable.hasCarrier() || slices.ContainsFunc(l.members, func(m *Link) bool { return m.Running })
	if l.Running = l.AdminUp && carrier; l.told.Running && !l.Running {
		l.CarrierLosses++
	}
	if l.Link != l.told {
		l.told = l.Link
		l.node.tell(l.Link, false)
	}
	if !l.Running {
		l.FlushCache()
	}
	if l.master != nil {
		l.master.sync()
	}
}

// routed returns the link that has this one's addresses: itself, or its bond or bridge.
func (l *Link) routed() *Link {
	for l.master != nil && l.master.Aggregates() {
		l = l.master
	}
	return l
}

// parsePrefix takes a bare address as a host route.
func parsePrefix(text string) netip.Prefix {
	if !strings.Contains(text, "/") {
		return model.HostRoute(netip.MustParseAddr(text))
	}
	return netip.MustParsePrefix(text)
}

// AddAddress adds addresses, such as "10.0.0.1/31".
func (l *Link) AddAddress(addresses ...string) *Link {
	for _, text := range addresses {
		p := parsePrefix(text)
		l.PutAddress(model.Address{Addr: p.Addr(), Subnet: p.Masked(), Global: p.Addr().IsGlobalUnicast(), Usable: true})
	}
	return l
}

// PutAddress adds or changes an address, which may be tentative or have a peer.
func (l *Link) PutAddress(a model.Address) {
	a.Link = l.Index
	l.addresses = append(slices.DeleteFunc(l.addresses, func(old model.Address) bool { return old.Addr == a.Addr && old.Subnet == a.Subnet }), a)
	l.node.tell(a, false)
}

// HasAddress reports whether addr is a usable address of the link.
func (l *Link) HasAddress(addr netip.Addr) bool {
	return slices.ContainsFunc(l.addresses, func(a model.Address) bool { return a.Addr == addr && a.Usable })
}

// RemoveAddress removes an address, whatever its prefix length.
func (l *Link) RemoveAddress(address string) {
	l.removeAddresses(func(addr netip.Addr) bool { return addr == parsePrefix(address).Addr() })
}

// DisableIPv6 removes all IPv6 addresses.
func (l *Link) DisableIPv6() *Link {
	l.removeAddresses(netip.Addr.Is6)
	return l
}

// FlushAddresses removes all addresses.
func (l *Link) FlushAddresses() { l.removeAddresses(netip.Addr.IsValid) }

func (l *Link) removeAddresses(match func(netip.Addr) bool) {
	l.addresses = slices.DeleteFunc(l.addresses, func(a model.Address) bool {
		if match(a.Addr) {
			l.node.tell(a, true)
		}
		return match(a.Addr)
	})
}
