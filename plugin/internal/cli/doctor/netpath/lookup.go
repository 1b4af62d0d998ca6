package netpath

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// Packet is what routing looks at.
type Packet struct {
	From, To netip.Addr
	// In is the link that it arrives by, or nil if this machine sends it.
	In *Link
	// VRF is the device of the VRF in which this machine sends it, or nil.
	VRF *Link
}

func (p Packet) table() uint32 {
	if link := cmp.Or(p.In, p.VRF); link != nil {
		return link.Table
	}
	return model.MainTable
}

// Way is what the kernel does with a packet.
type Way struct {
	// Rule is the rule that decides, or nil if none leads to a route.
	Rule *Rule
	// Route is invalid if the rule discards the packet, or if there is no route.
	Route model.KernelRoute
	// Refusal is the kernel's error. With a route that forwards, a setting such as rp_filter is the cause.
	Refusal error
}

// IsLocal reports whether the packet's destination is this machine.
func (w Way) IsLocal() bool { return w.Route.Type == model.RouteLocal }

// IsRouted reports whether a route takes the packet somewhere.
func (w Way) IsRouted() bool { return w.IsLocal() || w.Route.Type == model.RouteUnicast }

// IsDiscarded reports whether a rule or a route is there to drop the packet.
func (w Way) IsDiscarded() bool { return w.Rule != nil && !w.IsRouted() }

// Leaves reports whether the packet may leave by one of the links.
func (w Way) Leaves(links ...*Link) bool { return LeavesBy(w.Route, links...) }

// LeavesBy reports whether a route has a next hop on one of the links.
func LeavesBy(r model.KernelRoute, links ...*Link) bool {
	return r.Type == model.RouteUnicast && slices.ContainsFunc(r.Hops, func(hop model.KernelHop) bool {
		return slices.ContainsFunc(links, func(link *Link) bool { return link != nil && link.Index == hop.Index })
	})
}

// Discards reports whether a route is there to drop packets.
func Discards(r model.KernelRoute) bool {
	return r.Type == model.RouteBlackhole || r.Type == model.RouteUnreachable || r.Type == model.RouteProhibit
}

// Lookup asks the kernel. That gives only an error number for a packet that it drops, so the listing supplies the rule and the route.
func (k *Kernel) Lookup(p Packet) Way {
	way := k.walk(p)
	query := rtnl.RouteQuery{From: p.From, To: p.To}
	if p.In != nil {
		query.In = p.In.Index
	} else if p.VRF != nil {
		query.Out = p.VRF.Index
	}
	route, err := rtnl.LookUpRoute(query)
	way.Refusal = err
	// The kernel names the main table for a local route, unless there are rules of the operator's.
	if err == nil && (route.Prefix != way.Route.Prefix || route.Type != way.Route.Type) {
		if way.Route = route; len(route.Hops) == 0 { // it names a next-hop object
			listed, _ := k.Route(route.Table, route.Prefix)
			way.Route.Hops = listed.Hops
		}
	}
	// A route that is leaked to a VRF's device has the packet looked up again there.
	if vrf := k.FirstLink(way.Route); vrf != nil && vrf.Kind == "vrf" {
		way = k.walk(Packet{From: p.From, To: p.To, VRF: vrf})
		way.Refusal = err
	}
	return way
}

// FirstLink returns a link by which a route leaves this machine, or nil.
func (k *Kernel) FirstLink(r model.KernelRoute) *Link {
	if r.Type != model.RouteUnicast || len(r.Hops) == 0 {
		return nil
	}
	return k.LinkOf(r.Hops[0])
}

// AddressIn returns an address that stands for a prefix in a table: it is not this machine's, and no longer prefix takes it.
// If it finds none, it returns the first and false.
func (k *Kernel) AddressIn(prefix netip.Prefix, table uint32) (netip.Addr, bool) {
	candidates := []netip.Addr{FirstAddress(prefix), FirstAddress(prefix).Next()}
	for bit := prefix.Bits(); bit < prefix.Addr().BitLen(); bit++ { // the upper half, then that of the lower half, and so on
		octets := prefix.Addr().AsSlice()
		octets[bit/8] |= 0x80 >> (bit % 8)
		addr, _ := netip.AddrFromSlice(octets)
		candidates = append(candidates, addr.Next())
	}
	for _, addr := range append(candidates, prefix.Addr()) {
		if !prefix.Contains(addr) {
			continue
		}
		route, _ := k.Longest(table, addr)
		own, _ := k.Longest(unix.RT_TABLE_LOCAL, addr)
		if route.Prefix.Bits() <= prefix.Bits() && route.Type != model.RouteLocal && own.Type != model.RouteLocal {
			return addr, true
		}
	}
	return candidates[0], false
}

// FirstAddress avoids the address of the subnet itself.
func FirstAddress(prefix netip.Prefix) netip.Addr {
	if next := prefix.Addr().Next(); prefix.Contains(next) {
		return next
	}
	return prefix.Addr()
}

// walk goes through the rules and tables as the kernel does.
func (k *Kernel) walk(p Packet) Way {
	var skipTo uint32
	for i := range k.Rules {
		rule := &k.Rules[i]
		switch {
		case rule.Priority < skipTo || !rule.selects(p):
		case rule.Discards():
			return Way{Rule: rule}
		case rule.action == unix.FR_ACT_GOTO:
			skipTo = rule.target
		case rule.action == unix.FR_ACT_TO_TBL:
			route, found := k.Longest(cmp.Or(rule.table, p.table()), p.To)
			if found && route.Type != model.RouteThrow && route.Prefix.Bits() > rule.suppress {
				return Way{Rule: rule, Route: route}
			}
		}
	}
	return Way{}
}

// Longest returns one table's route for an address.
func (k *Kernel) Longest(table uint32, to netip.Addr) (model.KernelRoute, bool) {
	for _, bits := range k.lengths[tableFamily{table, to.Is4()}] {
		if r, found := k.Route(table, netip.PrefixFrom(to, bits).Masked()); found {
			return r, true
		}
	}
	return model.KernelRoute{}, false
}

// MissingRule returns a standard rule that has been deleted, if its table has a route for the packet.
func (k *Kernel) MissingRule(p Packet) (Rule, bool) {
	const mainPriority = 32766
	for _, rule := range []Rule{{table: unix.RT_TABLE_LOCAL}, {table: unix.RT_TABLE_MAIN, Priority: mainPriority}} {
		rule.IPv4, rule.action, rule.suppress = p.To.Is4(), unix.FR_ACT_TO_TBL, -1
		_, routed := k.Longest(rule.table, p.To)
		if routed && !slices.ContainsFunc(k.Rules, func(r Rule) bool { return r.IPv4 == rule.IPv4 && r.table == rule.table && r.takesAll() }) {
			return rule, true
		}
	}
	return Rule{}, false
}

func compareRoutes(a, b model.KernelRoute) int {
	return cmp.Or(a.Prefix.Addr().Compare(b.Prefix.Addr()), cmp.Compare(a.Prefix.Bits(), b.Prefix.Bits()), cmp.Compare(a.Metric, b.Metric))
}

var routeTypeNames = map[uint8]string{
	model.RouteLocal: "local", model.RouteBlackhole: "blackhole", model.RouteUnreachable: "unreachable", model.RouteProhibit: "prohibit",
}

// RouteWords returns a route as arguments of "ip route". Of a multipath route they name no next hop.
func (k *Kernel) RouteWords(r model.KernelRoute) (words []string) {
	if name := routeTypeNames[r.Type]; name != "" {
		words = append(words, name)
	}
	words = append(words, r.Prefix.String())
	if len(r.Hops) == 1 && r.HopID == 0 && !Discards(r) {
		words = append(words, k.hopWords(r.Prefix, r.Hops[0])...)
	}
	if r.Table != model.MainTable {
		words = append(words, "table", tableName(r.Table))
	}
	if r.Metric != 0 {
		words = append(words, "metric", fmt.Sprint(r.Metric))
	}
	return words
}

func (k *Kernel) hopWords(to netip.Prefix, hop model.KernelHop) (words []string) {
	switch {
	case hop.Gateway.Is6() && to.Addr().Is4():
		words = []string{"via", "inet6", hop.Gateway.String()}
	case hop.Gateway.IsValid():
		words = []string{"via", hop.Gateway.String()}
	}
	if link := k.LinkOf(hop); link != nil {
		words = append(words, "dev", link.Name)
	}
	return words
}

// Describe returns a route with all its next hops, for people.
func (k *Kernel) Describe(r model.KernelRoute) string {
	if len(r.Hops) == 0 || Discards(r) || r.Type == model.RouteLocal {
		return strings.Join(k.RouteWords(r), " ")
	}
	var hops []string
	for _, hop := range r.Hops {
		hops = append(hops, strings.Join(k.hopWords(netip.Prefix{}, hop), " "))
	}
	text := r.Prefix.String() + " " + strings.Join(hops, ", ")
	if r.Table != model.MainTable {
		text += " table " + tableName(r.Table)
	}
	return text
}

func tableName(table uint32) string {
	names := map[uint32]string{unix.RT_TABLE_LOCAL: "local", unix.RT_TABLE_MAIN: "main", unix.RT_TABLE_DEFAULT: "default"}
	return cmp.Or(names[table], fmt.Sprint(table))
}
