// Package announce decides which prefixes this machine announces: who requests each, the
// health checks' verdicts, the drain, and what fits each port's database.
package announce

import (
	"net/netip"
	"strings"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// The daemon's own owners hold a space or a bracket, which an API client's cannot.
const (
	// FixedOwner requests the [[prefix]] tables.
	FixedOwner   Owner = "[[prefix]]"
	locatorOwner Owner = "[[locator]]"

	interfaceOwnerPrefix = "interface "
	routeOwnerPrefix     = "source "
	// HoldOwnerPrefix goes before the ID of a client that holds prefixes.
	HoldOwnerPrefix = "hold "
)

// Removal tells a user how to end the owner's request for a prefix.
func (o Owner) Removal() string {
	switch {
	case o == FixedOwner, o == locatorOwner:
		return "remove it from the configuration, and reload"
	case ownedBy(interfaceOwnerPrefix)(o):
		return "remove the address, or narrow the allow list of its [[source]]"
	case ownedBy(routeOwnerPrefix)(o):
		return "remove the kernel's route, or narrow the allow list of its [[source]]"
	case ownedBy(HoldOwnerPrefix)(o):
		return "end the command that holds it"
	default:
		return "withdraw it with --owner " + string(o)
	}
}

// IsSource reports whether the owner is a [[source]].
func (o Owner) IsSource() bool {
	return ownedBy(interfaceOwnerPrefix)(o) || ownedBy(routeOwnerPrefix)(o)
}

// Announcer keeps the Database in line with the configuration, the kernel and the health checks.
type Announcer struct {
	Database
	cfg     *config.Config
	network *model.Network
	log     model.Log

	checks map[netip.Prefix]*check

	// passed are the prefixes that a source has found and does not request.
	passed         model.PrefixMap[[]pass]
	newlyPassed    []netip.Prefix
	toldOfUnlisted bool
	// filter and routeSources are those of the latest listing of routes.
	filter       *RouteFilter
	routeSources []routeSource
	// routes are those to the destinations that a source has found, and routesBy has the destinations by their next hops' links.
	routes   model.DestinationMap[[]model.KernelRoute]
	routesBy model.RoutesByLink
	// uplinks are the links that route for the ports towards the fabric, or for VLANs on those.
	uplinks map[int]bool

	// upstream are the routes of [gateway] require_route that the kernel has.
	upstream map[model.Destination]bool
	// kernelSIDs are the behaviours of the seg6local routes under our locators.
	kernelSIDs  map[model.Destination]uint16
	locators    map[netip.Prefix]*config.Locator
	locatorTLVs map[netip.Prefix][]lldp.TLV
}

// New returns an announcer that requests nothing until Configure.
func New(network *model.Network, log model.Log, steps *model.Steps) *Announcer {
	return &Announcer{
		Database: Database{steps: steps, unhealthy: map[netip.Prefix]bool{}}, network: network, log: log,
		filter: &RouteFilter{}, checks: map[netip.Prefix]*check{},
		upstream: map[model.Destination]bool{}, kernelSIDs: map[model.Destination]uint16{}, locatorTLVs: map[netip.Prefix][]lldp.TLV{},
	}
}

// Configure takes a new configuration, and returns the health checks to start and stop.
// It comes before the configuration's first ApplyRoutes.
func (a *Announcer) Configure(cfg *config.Config) []CheckOrder {
	a.cfg = cfg
	orders := a.syncChecks()
	a.syncFixedPrefixes()
	a.syncLocators()
	a.syncInterfaceSources()
	a.syncUplinks()
	return orders
}

// TakeChanged returns, sorted, the prefixes that changed since the last call, and whether any is or was
// a locator. The slice is valid until the next change.
func (a *Announcer) TakeChanged() (changed []netip.Prefix, locators bool) {
	changed = a.takeChanged()
	return changed, a.hadLocators && a.encodeLocators(changed)
}

type wants = map[Owner]map[netip.Prefix]Want

func ownedBy(prefix string) func(Owner) bool {
	return func(owner Owner) bool { return strings.HasPrefix(string(owner), prefix) }
}
