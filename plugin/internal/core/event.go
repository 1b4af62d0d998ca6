package core

import (
	"net/netip"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// Event is one of the types below. Events are data, so a run can be replayed.
type Event interface{ apply(*Machine) }

// Frame is an LLDP frame that a port received. Its payload need be valid only during Handle.
type Frame struct {
	Port int // its ifindex
	lldp.Frame
}

// SocketState says that a port's socket has failed, or with no Failure that it is open again.
type SocketState struct {
	Port    int
	Failure string
}

// Answer is an ND, ARP or ping reply on a link that has been probed.
type Answer model.Answer

// ProbesUnsent says that a link has no socket for its probes.
type ProbesUnsent struct {
	Link    int
	Failure string
}

// NetworkUpdate is what the kernel reports of links, addresses and neighbour caches.
type NetworkUpdate struct {
	// Full marks a listing of everything, which follows a start or lost events.
	Full    bool
	Changes []model.NetworkChange
}

// KernelRouteUpdate is what the kernel reports of the routes that Inputs.Routes asked for.
type KernelRouteUpdate struct {
	Filter  *announce.RouteFilter
	Full    bool
	Changes []model.KernelRoutes
}

// Hostname is the machine's host name.
type Hostname string

// CheckResult is the outcome of one run of a health check.
type CheckResult announce.CheckResult

// RouterID is zebra's router ID. It is invalid if zebra is away or has none.
type RouterID netip.Addr

// Speakers is who bgpd is, by VRF. It is nil if bgpd is away.
type Speakers map[string]model.Speaker

// Area is the links that other routers have flooded in OSPF. Its Self is ospfd's router ID.
type Area model.Graph

// RouteReports is the back end's news.
type RouteReports struct {
	// Outage says why it cannot take routes now, if so.
	Outage  string
	Reports []model.Report
}

// Reload is a new configuration.
type Reload struct{ Config *config.Config }

// Request is an API call that changes the announcements. It gets a Reply.
type Request struct {
	ID     RequestID
	Action Action
	Owner  announce.Owner
	// Set is the prefixes. Their attributes mean nothing to Withdraw.
	Set   announce.Set
	Drain announce.Drain
}

// RequestID is unique among a run's requests, and not 0.
type RequestID uint64

// Action is what a Request asks for.
type Action uint8

// The actions.
const (
	Announce Action = iota // adds to the owner's set
	Replace                // replaces the owner's set
	Withdraw               // takes from the owner's set
	Hold                   // replaces the owner's set until its Release
	SetDrain
)

// Release says that the client of a Hold has gone.
type Release struct {
	Hold  RequestID
	Owner announce.Owner
}

// BookSaved is the disk's answer to a BookSave.
type BookSaved struct {
	Held    bool
	Failure string
}

// Stop ends the machine. For a restart it leaves the neighbours and the routes as they are.
type Stop struct{ Restart bool }
