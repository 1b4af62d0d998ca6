// Package zebra speaks to FRR's zebra, releases 8.4 to 10.x: ZAPI for routes and
// link state, and FPM for what reached the data plane.
package zebra

import (
	"fmt"
	"maps"
	"slices"
)

// command is a ZAPI command number. Only the first few are the same in every release.
type command uint16

const (
	interfaceAdd           command = 0
	interfaceDelete        command = 1
	interfaceAddressAdd    command = 2
	interfaceAddressDelete command = 3
	interfaceUp            command = 4
	interfaceDown          command = 5
)

// These are FRR 8.4's numbers. From 10.0 each is one higher.
const (
	routeAdd             command = 8
	routeDelete          command = 9
	routeNotifyOwner     command = 10
	redistributeAdd      command = 11
	redistributeDelete   command = 12
	routerIDAdd          command = 15
	routerIDUpdate       command = 17
	hello                command = 18
	capabilities         command = 19
	nexthopRegister      command = 20
	nexthopUnregister    command = 21
	nexthopUpdate        command = 22
	redistributeRouteAdd command = 30
)

// These count from a release's ERROR command.
const (
	clientCapabilities command = 1
	opaqueMessage      command = 2
	opaqueRegister     command = 3
	routeNotifyRequest command = 6
	clientCloseNotify  command = 7
)

// dialect is the numbers and layouts that a range of releases has in common.
// The header's version field stays 6 throughout, so it tells nothing.
type dialect struct {
	releases string
	// shift is added to the low command numbers and to the route types.
	shift            command
	capabilitiesSize int
	vrfAdd           command
	errorCommand     command
	// opaqueHasSender is whether an opaque message names the client it is from.
	opaqueHasSender bool
	// prefixHasSID is whether a prefix in the TE database can carry an SRv6 SID.
	prefixHasSID bool
	// staleGroups is whether zebra reuses a next-hop group that the kernel has taken a member out of.
	staleGroups bool
	// deletesToReplace is whether zebra by default replaces an IPv6 route by deleting it first.
	deletesToReplace bool
	// revivesNextHops is explained at Client.RevivesNextHops.
	revivesNextHops bool
	// dropsQueue is whether a client that leaves takes along the route changes that
	// zebra has yet to work on: not only its own, but all of the same instance number.
	dropsQueue bool
}

var dialects = [...]dialect{
	{releases: "8.4 to 9.0", capabilitiesSize: 10, vrfAdd: 33, errorCommand: 118, staleGroups: true, deletesToReplace: true},
	{releases: "9.1", capabilitiesSize: 11, vrfAdd: 33, errorCommand: 117, opaqueHasSender: true, deletesToReplace: true},
	{releases: "10.0 to 10.1", shift: 1, capabilitiesSize: 11, vrfAdd: 34, errorCommand: 118, opaqueHasSender: true},
	{
		releases: "10.2 to 10.5", shift: 1, capabilitiesSize: 12, vrfAdd: 33, errorCommand: 120,
		opaqueHasSender: true, prefixHasSID: true, revivesNextHops: true, dropsQueue: true,
	},
	{
		releases: "10.6 or later", shift: 1, capabilitiesSize: 9, vrfAdd: 33, errorCommand: 120,
		opaqueHasSender: true, prefixHasSID: true, revivesNextHops: true, dropsQueue: true,
	},
}

// ecmpOffset is where CAPABILITIES has the ECMP width: after the VRF back end, of four octets or from 10.6 of one, and a flag.
func (d dialect) ecmpOffset() int {
	if d.capabilitiesSize == 9 {
		return 2
	}
	return 5
}

// RouteType is the protocol that zebra shows as a route's owner, by the name
// that a redistribute line uses.
type RouteType string

// routeTypes are those whose daemons a data-centre router is unlikely to run.
var routeTypes = map[RouteType]struct {
	number   uint8 // in FRR 8.4
	protocol uint8 // in the kernel
}{
	"isis": {8, 187}, "eigrp": {11, 192}, "nhrp": {12, 191},
	"babel": {22, 42}, "sharp": {23, 194}, "openfabric": {26, 197},
}

// RouteTypes returns the types that a client may take.
func RouteTypes() []RouteType { return slices.Sorted(maps.Keys(routeTypes)) }

// Protocol returns the kernel's protocol number for routes of this type.
func (t RouteType) Protocol() uint8 { return routeTypes[t].protocol }

func (d dialect) routeType(t RouteType) (uint8, error) {
	known, ok := routeTypes[t]
	if !ok {
		return 0, fmt.Errorf("unknown route type %q", t)
	}
	return known.number + uint8(d.shift), nil
}
