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
)

// Announcer keeps the Database in line with the configuration, the kernel and the health checks.
type Announcer struct {
	Database
	cfg     *config.Config
	network *model.Network
	log     model.Log

	checks map[netip.Prefix]*check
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
		Database: Database{steps: steps}, network: network, log: log, checks: map[netip.Prefix]*check{},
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
