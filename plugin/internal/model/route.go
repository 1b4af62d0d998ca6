// Package model is the plain values that the core and its edges exchange. It does no I/O.
package model

import (
	"cmp"
	"net/netip"
	"slices"
	"unique"
)

// VRF is a routing table and the device that stands for it. The zero value is the default VRF.
type VRF struct {
	Name  string
	Index int
	Table uint32
}

// DefaultVRFName is FRR's name for the default VRF.
const DefaultVRFName = "default"

// String returns the name that FRR gives the VRF.
func (v VRF) String() string {
	if v.Index == 0 {
		return DefaultVRFName
	}
	return v.Name
}

// KernelTable returns the number of the VRF's routing table.
func (v VRF) KernelTable() uint32 { return cmp.Or(v.Table, MainTable) }

// Key names a route.
type Key struct {
	VRF    unique.Handle[VRF]
	Prefix netip.Prefix
}

// Destination returns the route's place in the kernel.
func (k Key) Destination() Destination {
	return Destination{Table: k.VRF.Value().KernelTable(), Prefix: k.Prefix}
}

// NextHop is a gateway on an interface.
type NextHop struct {
	Addr      netip.Addr
	Index     int
	Interface string
	// OnLink marks a gateway outside the interface's subnets.
	OnLink bool
	// Flaps is how often the interface has lost its carrier. A route from before a flap is another route.
	Flaps uint32
}

// GatewayDistance is that of default routes: the worst that zebra installs, so that any other wins.
const GatewayDistance = 254

// MaxNextHops is the widest ECMP route. A back end may take fewer.
const MaxNextHops = 64

// Route is never changed once it is made, so many keys can share one.
type Route struct {
	NextHops []NextHop
	// Source is the preferred source address, if any.
	Source   netip.Addr
	Metric   uint32
	Tag      uint32
	Distance uint8
}

// Equal reports whether both are the same route, or both nil.
func (r *Route) Equal(other *Route) bool {
	if r == other || r == nil || other == nil {
		return r == other
	}
	return r.Metric == other.Metric && r.Tag == other.Tag && r.Distance == other.Distance &&
		r.Source == other.Source && slices.Equal(r.NextHops, other.NextHops)
}

// Change is a route to add or replace, or with a nil Route one to remove.
type Change struct {
	Key   Key
	Route *Route
}

// State is how far a route has come.
type State uint8

// The states.
const (
	Pending State = iota
	Installed
	Standby
	Damped
	Rejected
	Unreachable
)

// States lists them.
func States() []State { return []State{Pending, Installed, Standby, Damped, Rejected, Unreachable} }

// String returns the state's name in the API.
func (s State) String() string {
	return [...]string{"pending", "installed", "standby", "damped", "rejected", "unreachable"}[s]
}

// Status is a route's state, and for any but Installed the reason.
type Status struct {
	State  State
	Reason string
}

// HopStatus is the status of one next hop, where that differs from its route's.
type HopStatus struct {
	Hop NextHop
	Status
}

// Report is what a back end says of one version of a route.
type Report struct {
	Change
	Status
	// Exceptions are the next hops that are not in use.
	Exceptions []HopStatus
}

// ComparePrefixes orders masked prefixes as [netip.Prefix.Compare] does. That masks both again, which a large sort feels.
func ComparePrefixes(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return cmp.Compare(a.Bits(), b.Bits())
}

// DefaultRoutes returns the default route of IPv4, and that of IPv6.
func DefaultRoutes() [2]netip.Prefix {
	return [2]netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0), netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
}

// HostRoute returns the prefix that holds only addr.
func HostRoute(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }
