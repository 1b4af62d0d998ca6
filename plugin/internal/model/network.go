package model

import (
	"iter"
	"maps"
	"net/netip"
	"slices"

	"lldproute/lldp"
)

// Link is a network interface.
type Link struct {
	Index  int
	Name   string
	Alias  string
	Kind   string // such as "veth" or "bond"; empty for hardware
	MAC    lldp.MAC
	MTU    int
	Master int
	// AltNames are those of "ip link property add".
	AltNames AltNames
	// Parent is the link that a VLAN is on.
	Parent int
	// Table is a VRF device's routing table.
	Table uint32

	Ethernet bool
	AdminUp  bool
	// Running is whether it can carry frames.
	Running bool
	// Standby marks a member that its bond or bridge takes no traffic from: a backup, or a port that is blocked or not collecting.
	Standby bool
	// CarrierLosses reveals a flap too short for the kernel to report both halves of.
	CarrierLosses uint32
}

// Aggregates reports whether the link routes on behalf of member links.
func (l Link) Aggregates() bool { return l.Kind == "bond" || l.Kind == "bridge" || l.Kind == "team" }

// Address is an address of a link.
type Address struct {
	Link int
	Addr netip.Addr
	// Subnet is what it puts on the link: its network, or its peer.
	Subnet netip.Prefix
	Global bool
	// Usable is false while it is tentative, and if it proved a duplicate.
	Usable    bool
	Duplicate bool
	// Temporary marks a privacy address of RFC 8981.
	Temporary bool
}

// CacheEntry is a settled entry of the ARP or ND cache.
type CacheEntry struct {
	Link int
	Addr netip.Addr
	MAC  lldp.MAC
	// Failed is whether the address did not answer.
	Failed bool
	// Static marks an entry that the kernel does not resolve: the operator or a control plane has put it in.
	Static bool
}

// NetworkChange is a Link, Address or CacheEntry that appeared, changed or went.
type NetworkChange struct {
	Object NetworkObject
	Gone   bool
}

// NetworkObject is a Link, an Address or a CacheEntry.
type NetworkObject interface{ object() }

func (Link) object()       {}
func (Address) object()    {}
func (CacheEntry) object() {}

// Network is the mirror. It is not safe for concurrent use.
type Network struct {
	links     map[int]Link
	addresses map[int]map[netip.Addr][]Address // one address can be on a link with several subnets
	own       map[netip.Addr]int               // on how many links
	neighbors map[int]map[netip.Addr]CacheEntry
	subnets   Subnets
}

// NewNetwork returns an empty mirror.
func NewNetwork() *Network {
	return &Network{
		links:     map[int]Link{},
		addresses: map[int]map[netip.Addr][]Address{},
		own:       map[netip.Addr]int{},
		neighbors: map[int]map[netip.Addr]CacheEntry{},
	}
}

// Apply takes in an event and reports whether it changed anything.
func (s *Network) Apply(e NetworkChange) bool {
	switch o := e.Object.(type) {
	case Link:
		if e.Gone {
			delete(s.neighbors, o.Index)
		}
		return put(s.links, o.Index, o, e.Gone)
	case Address:
		return s.applyAddress(o, e.Gone)
	case CacheEntry:
		return put(inner(s.neighbors, o.Link), o.Addr, o, e.Gone)
	default:
		return false
	}
}

func put[K, V comparable](m map[K]V, key K, value V, gone bool) (changed bool) {
	old, had := m[key]
	if gone {
		delete(m, key)
		return had
	}
	m[key] = value
	return !had || old != value
}

func inner[V any](m map[int]map[netip.Addr]V, link int) map[netip.Addr]V {
	if m[link] == nil {
		m[link] = map[netip.Addr]V{}
	}
	return m[link]
}

func (s *Network) applyAddress(a Address, gone bool) bool {
	onLink := inner(s.addresses, a.Link)
	list := onLink[a.Addr]
	i := slices.IndexFunc(list, func(other Address) bool { return other.Subnet == a.Subnet })
	switch {
	case gone && i < 0, !gone && i >= 0 && list[i] == a:
		return false
	case gone:
		s.subnets.remove(a)
		s.own[a.Addr]--
		put(s.own, a.Addr, s.own[a.Addr], s.own[a.Addr] == 0)
		if onLink[a.Addr] = slices.Delete(list, i, i+1); len(list) == 1 {
			delete(onLink, a.Addr)
		}
		if len(onLink) == 0 {
			delete(s.addresses, a.Link)
		}
	case i < 0:
		s.subnets.Add(a)
		s.own[a.Addr]++
		onLink[a.Addr] = append(list, a)
	default:
		list[i] = a
	}
	return true
}

// Missing returns an event for all that the mirror holds and a full listing lacks.
func (s *Network) Missing(listing []NetworkChange) []NetworkChange {
	listed := NewNetwork()
	for _, e := range listing {
		listed.Apply(e)
	}
	var gone []NetworkChange
	for link, neighbors := range s.neighbors {
		for addr, n := range neighbors {
			if _, ok := listed.neighbors[link][addr]; !ok {
				gone = append(gone, NetworkChange{Object: n, Gone: true})
			}
		}
	}
	for link := range s.addresses {
		for a := range s.Addresses(link) {
			if !slices.ContainsFunc(listed.addresses[link][a.Addr], func(b Address) bool { return a.Subnet == b.Subnet }) {
				gone = append(gone, NetworkChange{Object: a, Gone: true})
			}
		}
	}
	for index, link := range s.links {
		if _, ok := listed.links[index]; !ok {
			gone = append(gone, NetworkChange{Object: link, Gone: true})
		}
	}
	return gone
}

// Link returns the link with this index.
func (s *Network) Link(index int) (Link, bool) {
	link, ok := s.links[index]
	return link, ok
}

// Links yields all links, in no order.
func (s *Network) Links() iter.Seq[Link] { return maps.Values(s.links) }

// deepest is the kernel's limit on stacked devices. A mirror in mid-change could hold a loop.
const deepest = 8

// Routed returns the link that routes for this one: itself, or the bond or bridge it is in.
func (s *Network) Routed(link Link) Link {
	for range deepest {
		master := s.links[link.Master]
		if !master.Aggregates() {
			break
		}
		link = master
	}
	return link
}

// Delivers reports whether what arrives on a link reaches the link that routes for it.
func (s *Network) Delivers(link Link) bool {
	routed := s.Routed(link).Index
	for depth := 0; link.Index != routed && !link.Standby && depth < deepest; depth++ {
		link = s.links[link.Master]
	}
	return link.Index == routed
}

// OtherLink returns the link, in the same VRF, that has the longest subnet around a prefix, unless own has that subnet too.
func (s *Network) OtherLink(own Link, prefix netip.Prefix) (Link, bool) {
	vrf := s.VRF(own).Index
	links, found := s.subnets.Longest(prefix, func(index int) bool { return s.inVRF(index, vrf) })
	if !found || slices.Contains(links, own.Index) {
		return Link{}, false
	}
	return s.links[slices.Min(links)], true
}

// inVRF takes a VRF by its device's index, or 0.
func (s *Network) inVRF(index, vrf int) bool {
	link := s.links[index]
	return index == vrf || link.Kind != "vrf" && s.VRF(link).Index == vrf
}

// VRF returns the VRF device that a link routes in, or the zero Link for the default VRF.
func (s *Network) VRF(link Link) Link {
	if master := s.links[s.Routed(link).Master]; master.Kind == "vrf" {
		return master
	}
	return Link{}
}

// Addresses yields a link's addresses, in no order.
func (s *Network) Addresses(link int) iter.Seq[Address] {
	return func(yield func(Address) bool) {
		for _, list := range s.addresses[link] {
			for _, a := range list {
				if !yield(a) {
					return
				}
			}
		}
	}
}

// AddressEntries returns an address once for each subnet that a link has it with. The caller must not change the slice.
func (s *Network) AddressEntries(link int, addr netip.Addr) []Address { return s.addresses[link][addr] }

// IsOwn reports whether addr is this machine's in a VRF, given by its device's index or 0.
func (s *Network) IsOwn(vrf int, addr netip.Addr) bool {
	if s.own[addr] == 0 {
		return false
	}
	for index, onLink := range s.addresses {
		if len(onLink[addr]) > 0 && s.inVRF(index, vrf) {
			return true
		}
	}
	return false
}

// IsShared reports whether addr is on several links, as an unnumbered link's borrowed address is.
func (s *Network) IsShared(addr netip.Addr) bool { return s.own[addr] > 1 }

// Neighbors returns a link's ARP and ND entries. The caller must not change the map.
func (s *Network) Neighbors(link int) map[netip.Addr]CacheEntry { return s.neighbors[link] }
