package config

import (
	"math"

	"lldproute/zebra"
)

// Backend is where learnt routes go.
type Backend string

// The back ends.
const (
	BackendZebra Backend = "zebra"
)

// Routes is the [routes] table. A tag of 0 is none.
type Routes struct {
	Backend       Backend
	Type          zebra.RouteType
	Distance      uint8
	DrainDistance uint8
	Tag           uint32
	AnycastTag    uint32
	LocatorTag    uint32
	DrainTag      uint32
}

var (
	tag      = integer[uint32](1, math.MaxUint32)
	octet    = integer[uint8](0, math.MaxUint8)
	distance = integer[uint8](1, 254) // zebra never installs a route of distance 255
)

func (r *Routes) read(t *table) {
	r.Backend = get(t, "backend", BackendZebra, word(BackendZebra))
	r.Type = get(t, "type", "openfabric", word(zebra.RouteTypes()...))
	r.Distance = get(t, "distance", 15, distance)
	r.DrainDistance = get(t, "drain_distance", 250, distance)
	r.Tag = get(t, "tag", 0, tag)
	r.AnycastTag = get(t, "anycast_tag", 0, tag)
	r.LocatorTag = get(t, "locator_tag", 0, tag)
	r.DrainTag = get(t, "drain_tag", 0, tag)
}
