// Package netpath asks the kernel which way a packet would take, and finds the rule and the route that decide it.
// It needs no privilege, and sends no packet.
package netpath

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// Link is a network interface.
type Link struct {
	config.Interface
	Index, MTU int
	Kind       string
	MAC        net.HardwareAddr
	// Up is the administrative state, and Running whether it has carrier too.
	Up, Running, NoARP bool
	Master             *Link
	// Table is that of its VRF, or the main one.
	Table     uint32
	Addresses []Address
}

// Address is an address of a link.
type Address struct {
	netip.Addr
	// Duplicate is whether another machine on the link has it.
	Duplicate bool
}

// Has reports whether a link has a usable address of some kind.
func (l *Link) Has(kind func(netip.Addr) bool) bool {
	return slices.ContainsFunc(l.Addresses, func(a Address) bool { return !a.Duplicate && kind(a.Addr) })
}

// IsNumbered reports whether a link has a usable global address of one family.
func (l *Link) IsNumbered(ipv4 bool) bool {
	return l.Has(func(a netip.Addr) bool { return a.Is4() == ipv4 && a.IsGlobalUnicast() })
}

// Neighbor is an entry of the ARP or ND table.
type Neighbor struct {
	MAC            net.HardwareAddr
	Static, Failed bool
}

type neighborKey struct {
	link int
	addr netip.Addr
}

type tableFamily struct {
	table uint32
	ipv4  bool
}

// Kernel is a listing of the kernel's network state.
type Kernel struct {
	Links []*Link
	// Routes are those in use, of all tables, in the order of their prefixes. They include each address as a local route.
	Routes []model.KernelRoute
	Rules  []Rule

	byIndex   map[int]*Link
	byName    map[string]*Link
	byAddress map[netip.Addr]*Link
	best      map[model.Destination]int // places in Routes
	lengths   map[tableFamily][]int     // those that its prefixes have, longest first
	neighbors map[neighborKey]Neighbor
	settings  map[string]string
	policies  []netlink.XfrmPolicy
}

// Read lists the kernel's state, and starts again if that changes meanwhile.
func Read() (k *Kernel, err error) {
	const attempts = 5
	for range attempts {
		k = &Kernel{settings: map[string]string{}}
		if err = k.readLinks(); err == nil {
			err = errors.Join(k.readAddresses(), k.readNeighbors(), k.readRules(), k.readRoutes())
		}
		if !errors.Is(err, rtnl.ErrInterrupted) && !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("list the kernel's interfaces and routes: %w", err)
	}
	k.readPolicies()
	return k, nil
}

// Link returns the link of a name, or nil.
func (k *Kernel) Link(name string) *Link { return k.byName[name] }

// Owner returns a link that has an address, or nil.
func (k *Kernel) Owner(addr netip.Addr) *Link { return k.byAddress[addr] }

// LinkOf returns the link that a next hop leaves by, or nil.
func (k *Kernel) LinkOf(hop model.KernelHop) *Link { return k.byIndex[hop.Index] }

// Route returns the route in use for exactly a prefix.
func (k *Kernel) Route(table uint32, prefix netip.Prefix) (model.KernelRoute, bool) {
	if i, found := k.best[model.Destination{Table: table, Prefix: prefix}]; found {
		return k.Routes[i], true
	}
	return model.KernelRoute{}, false
}

// Neighbor returns the entry for a next hop, which is empty if there is none.
func (k *Kernel) Neighbor(hop model.KernelHop) Neighbor {
	return k.neighbors[neighborKey{hop.Index, hop.Gateway}]
}

// Sysctl reads a setting under net, given as its parts. It is empty if the setting does not exist.
func (k *Kernel) Sysctl(parts ...string) string {
	name := strings.Join(parts, "/")
	if _, known := k.settings[name]; !known {
		value, _ := os.ReadFile("/proc/sys/net/" + name)
		k.settings[name] = strings.TrimSpace(string(value))
	}
	return k.settings[name]
}

func (k *Kernel) readLinks() error {
	list, err := netlink.LinkList()
	k.byIndex, k.byName = map[int]*Link{}, map[string]*Link{}
	for _, one := range list {
		a := one.Attrs()
		link := &Link{
			Interface: config.Interface{Name: a.Name, AltNames: a.AltNames},
			Index:     a.Index, MTU: a.MTU, Kind: one.Type(), MAC: a.HardwareAddr, Table: model.MainTable,
			Up: a.RawFlags&unix.IFF_UP != 0, Running: a.RawFlags&unix.IFF_RUNNING != 0, NoARP: a.RawFlags&unix.IFF_NOARP != 0,
		}
		if vrf, isVRF := one.(*netlink.Vrf); isVRF {
			link.Table = vrf.Table
		}
		k.Links, k.byIndex[a.Index], k.byName[a.Name] = append(k.Links, link), link, link
	}
	for i, link := range k.Links {
		if link.Master = k.byIndex[list[i].Attrs().MasterIndex]; link.Master != nil {
			link.Table = link.Master.Table
		}
	}
	return err
}

func (k *Kernel) readAddresses() error {
	list, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	k.byAddress = map[netip.Addr]*Link{}
	for _, a := range list {
		addr, _ := netip.AddrFromSlice(a.IP)
		if link := k.byIndex[a.LinkIndex]; link != nil {
			k.byAddress[addr.Unmap()] = link
			link.Addresses = append(link.Addresses, Address{Addr: addr.Unmap(), Duplicate: a.Flags&unix.IFA_F_DADFAILED != 0})
		}
	}
	return err
}

func (k *Kernel) readNeighbors() error {
	list, err := netlink.NeighList(0, netlink.FAMILY_ALL)
	k.neighbors = map[neighborKey]Neighbor{}
	for _, n := range list {
		addr, _ := netip.AddrFromSlice(n.IP)
		k.neighbors[neighborKey{n.LinkIndex, addr.Unmap()}] = Neighbor{
			MAC: n.HardwareAddr, Static: n.State&(unix.NUD_PERMANENT|unix.NUD_NOARP) != 0, Failed: n.State&unix.NUD_FAILED != 0,
		}
	}
	return err
}

func (k *Kernel) readRoutes() error {
	objects, err := rtnl.DumpNextHops()
	if err != nil {
		return err
	}
	var routes []model.KernelRoute
	err = rtnl.Dump(unix.RTM_GETROUTE, func(m rtnl.Message) error {
		if r, ok := rtnl.ParseRoute(m.Body); ok && r.TOS == 0 {
			if len(r.Hops) == 0 {
				r.Hops = objects.Hops(r.HopID)
			}
			routes = append(routes, r)
		}
		return nil
	})
	k.setRoutes(routes)
	return err
}

// setRoutes keeps the route that the kernel uses for each destination.
func (k *Kernel) setRoutes(routes []model.KernelRoute) {
	k.best, k.Routes = make(map[model.Destination]int, len(routes)), routes[:0]
	slices.SortStableFunc(routes, compareRoutes)
	for _, r := range routes {
		to := model.Destination{Table: r.Table, Prefix: r.Prefix}
		skipped := len(r.Hops) > 0 && !slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool { return !hop.Skipped })
		if _, found := k.best[to]; !found && !skipped {
			k.best[to], k.Routes = len(k.Routes), append(k.Routes, r)
		}
	}
	k.lengths = map[tableFamily][]int{}
	for _, r := range k.Routes {
		if key := (tableFamily{r.Table, r.Prefix.Addr().Is4()}); !slices.Contains(k.lengths[key], r.Prefix.Bits()) {
			k.lengths[key] = append(k.lengths[key], r.Prefix.Bits())
			slices.SortFunc(k.lengths[key], func(a, b int) int { return b - a })
		}
	}
}

// Overlapping returns the routes of all tables that lie within a prefix, then those around it, longest first.
func (k *Kernel) Overlapping(prefix netip.Prefix) []model.KernelRoute {
	from := func(p netip.Prefix, holds func(netip.Prefix) bool) (routes []model.KernelRoute) {
		i, _ := slices.BinarySearchFunc(k.Routes, model.KernelRoute{Prefix: p}, compareRoutes)
		for ; i < len(k.Routes) && holds(k.Routes[i].Prefix); i++ {
			routes = append(routes, k.Routes[i])
		}
		return routes
	}
	routes := from(prefix, func(p netip.Prefix) bool { return prefix.Contains(p.Addr()) })
	for bits := prefix.Bits() - 1; bits >= 0; bits-- {
		around := netip.PrefixFrom(prefix.Addr(), bits).Masked()
		routes = append(routes, from(around, func(p netip.Prefix) bool { return p == around })...)
	}
	return routes
}
