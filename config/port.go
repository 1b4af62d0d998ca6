package config

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
)

// Features is a set of things that a port can learn or advertise.
type Features uint8

// The features.
const (
	Prefixes Features = 1 << iota
	SRv6
	InterfaceID
	BGPPeers
	Gateways
	// Receipts can only be advertised.
	Receipts

	// Routing are the features that make routes.
	Routing = Prefixes | SRv6 | Gateways
)

var featureNames = map[string]Features{
	"prefixes": Prefixes, "srv6": SRv6, "interface-id": InterfaceID, "bgp": BGPPeers, "gateway": Gateways, "receipts": Receipts,
}

// Any reports whether the sets have a feature in common.
func (f Features) Any(of Features) bool { return f&of != 0 }

// Names returns the features as a file spells them.
func (f Features) Names() []string {
	var names []string
	for name, feature := range featureNames {
		if f.Any(feature) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func features(value any) (Features, error) {
	list, err := listOf(oneOf(featureNames))(value)
	var set Features
	for _, feature := range list {
		set |= feature
	}
	return set, err
}

// LLDP is the [lldp] table.
type LLDP struct {
	ChassisID  string // empty for one made at random
	SystemName string // empty for the host name
	RouterID   netip.Addr
	// defaults has zeros where the default depends on what a port advertises.
	defaults Agent
}

// Agent is the keys that [lldp] sets for all ports and a [[port]] may override.
type Agent struct {
	TxInterval time.Duration
	TxHold     int
	// TxRate is 0 for the pace of 802.1AB.
	TxRate int
	// MaxFrameSize is 0 for the interface's MTU.
	MaxFrameSize int
	Scope        lldp.Scope

	MaxNeighbors     int
	MaxNeighborBytes int
	MaxRxRate        int

	// ProbeInterval is 0 for no probes of next hops.
	ProbeInterval time.Duration
	ProbeMisses   int
}

// Port is a [[port]] table.
type Port struct {
	Match            Globs
	Learn, Advertise Features
	Allow            PrefixList
	MaxPrefixes      int
	// AllowConnected accepts prefixes that lie in another interface's subnet.
	AllowConnected bool
	ReceiveOnly    bool
	ExpectGroup    *uint32 // nil for any
	InterfaceID    uint32  // 0 for the ifindex
	Agent
}

var idText = fromText(func(s string) (string, error) {
	if len(s) > 255 {
		return "", fmt.Errorf("has %d octets, and LLDP carries 255; shorten it", len(s))
	}
	return s, nil
})

func (l *LLDP) read(t *table) {
	l.ChassisID = get(t, "chassis_id", "", idText)
	l.SystemName = get(t, "system_name", "", idText)
	l.RouterID = get(t, "router_id", netip.Addr{}, routerID)
	l.defaults = Agent{MaxNeighbors: 32, MaxNeighborBytes: 1 << 20, MaxRxRate: 5000, ProbeInterval: time.Second, ProbeMisses: 3}
	l.defaults.read(t)
}

func (a *Agent) read(t *table) {
	a.TxInterval = get(t, "tx_interval", a.TxInterval, duration(time.Second))
	a.TxHold = get(t, "tx_hold", a.TxHold, integer[int](1, 100))
	a.TxRate = get(t, "tx_rate", a.TxRate, integer[int](1, 1000))
	a.MaxFrameSize = get(t, "max_frame_size", a.MaxFrameSize, integer[int](256, math.MaxUint16))
	a.Scope = get(t, "destination", a.Scope, oneOf(map[string]lldp.Scope{
		"nearest-bridge":          lldp.NearestBridge,
		"nearest-non-tpmr-bridge": lldp.NearestNonTPMRBridge,
		"nearest-customer-bridge": lldp.NearestCustomerBridge,
	}))
	a.MaxNeighbors = get(t, "max_neighbors", a.MaxNeighbors, integer[int](1, 4096))
	a.MaxNeighborBytes = get(t, "max_neighbor_bytes", a.MaxNeighborBytes, integer[int](256, 1<<24))
	a.MaxRxRate = get(t, "max_rx_rate", a.MaxRxRate, integer[int](10, 1_000_000))
	a.ProbeInterval = get(t, "probe_interval", a.ProbeInterval, probeInterval)
	a.ProbeMisses = get(t, "probe_misses", a.ProbeMisses, integer[int](1, 100))
}

func probeInterval(value any) (time.Duration, error) {
	if d, err := duration(0)(value); err == nil && d == 0 {
		return 0, nil
	}
	d, err := duration(10 * time.Millisecond)(value)
	if err != nil {
		err = fmt.Errorf(`%w; "0s" turns probes off`, err)
	}
	return d, err
}

func (c *Config) readPort(t *table) {
	p := Port{
		Match:          need(t, "match", `"eth*"`, globs),
		Learn:          get(t, "learn", 0, features),
		Advertise:      get(t, "advertise", 0, features),
		Allow:          get(t, "allow", nil, prefixList),
		MaxPrefixes:    get(t, "max_prefixes", 1000, integer[int](1, 10_000_000)),
		AllowConnected: get(t, "allow_connected", false, boolean),
		InterfaceID:    get(t, "interface_id", 0, integer[uint32](1, math.MaxUint32)),
		ExpectGroup:    get(t, "expect_group", nil, groupID),
		ReceiveOnly:    get(t, "receive_only", false, boolean),
		Agent:          c.LLDP.defaults,
	}
	p.read(t)
	if p.Learn.Any(Receipts) {
		t.fail("learn", `receipts are always read; put "receipts" into advertise on the router's port`)
	}
	if p.Advertise.Any(Receipts) && receiptClash(c.Subtypes) != "" {
		t.fail("advertise", "receipts have the subtype %d, and so has %s; set [subtypes] receipt", c.Subtypes.Receipt, receiptClash(c.Subtypes))
	}
	if p.Advertise.Any(Routing | Receipts) {
		p.TxInterval, p.TxHold, p.TxRate = cmp.Or(p.TxInterval, 3*time.Second), cmp.Or(p.TxHold, 3), cmp.Or(p.TxRate, 50)
	}
	p.TxInterval, p.TxHold = cmp.Or(p.TxInterval, 30*time.Second), cmp.Or(p.TxHold, 4)

	if allow, isList := t.values["allow"].([]any); p.Learn.Any(Prefixes|SRv6) && (!t.has("allow") || isList && len(allow) == 0) {
		t.fail("allow", `a port that learns prefixes or locators must say which; add a line like allow = ["10.64.0.0/12 le 32"], or allow = "any"`)
	}
	if p.ReceiveOnly && p.Advertise != 0 {
		t.fail("receive_only", "a port that sends nothing cannot advertise; remove one of the two keys")
	}
	warnOfGlobs(t, "match")
	warnOfUnusedPort(t, p.Match, c.Ports)
	warnOfAllow(t)
	c.Ports = append(c.Ports, p)
}

// Learns returns all that any port learns.
func (c *Config) Learns() (all Features) {
	for _, p := range c.Ports {
		all |= p.Learn
	}
	return all
}

// Advertises returns all that any port advertises.
func (c *Config) Advertises() (all Features) {
	for _, p := range c.Ports {
		all |= p.Advertise
	}
	return all
}
