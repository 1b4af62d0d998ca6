package config

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"lldproute/lldp/ext"
)

// BGP is the [bgp] table. What is zero comes from bgpd and the port.
type BGP struct {
	AS, SecondAS     uint32
	RouterID         netip.Addr
	PeeringAddresses []netip.Addr
	Group            *uint32
	// Families is empty for the wildcard.
	Families []ext.Family
	GTSM     bool
	// KeyChain names the entry of Keys that we ask peers to use.
	KeyChain string
	Keys     map[string]Secret
	Accept   []Accept
}

// Accept is a [[bgp.accept]] table. What is nil matches any peer.
type Accept struct {
	Group       *uint32
	AS          []ASRange
	Addresses   PrefixList
	PeerGroup   string
	RequireAuth bool
}

// ASRange is the AS numbers from First to Last.
type ASRange struct{ First, Last uint32 }

var bgpFamilies = map[string]ext.Family{
	"ipv4-unicast": {AFI: 1, SAFI: 1}, "ipv4-multicast": {AFI: 1, SAFI: 2}, "ipv4-labeled-unicast": {AFI: 1, SAFI: 4},
	"ipv4-vpn": {AFI: 1, SAFI: 128}, "ipv4-flowspec": {AFI: 1, SAFI: 133},
	"ipv6-unicast": {AFI: 2, SAFI: 1}, "ipv6-multicast": {AFI: 2, SAFI: 2}, "ipv6-labeled-unicast": {AFI: 2, SAFI: 4},
	"ipv6-vpn": {AFI: 2, SAFI: 128}, "ipv6-flowspec": {AFI: 2, SAFI: 133},
	"l2vpn-evpn": {AFI: 25, SAFI: 70},
}

// BGPFamilies returns the families by name: FRR's two words, joined by a hyphen.
func BGPFamilies() map[string]ext.Family { return maps.Clone(bgpFamilies) }

var groupID = pointerTo(integer[uint32](0, math.MaxUint32))

func (b *BGP) read(t *table) {
	const mostAddresses = 4
	*b = BGP{
		AS:               get(t, "as", 0, asNumber),
		SecondAS:         get(t, "second_as", 0, asNumber),
		RouterID:         get(t, "router_id", netip.Addr{}, routerID),
		PeeringAddresses: get(t, "peering_address", nil, listOf(address)),
		Group:            get(t, "group", nil, groupID),
		Families:         get(t, "families", nil, listOf(oneOf(bgpFamilies))),
		GTSM:             get(t, "gtsm", false, boolean),
		KeyChain:         get(t, "key_chain", "", fromText(keyChainName)),
		Keys:             get(t, "keys", nil, mapOf(`{ fabric = "a-secret" }`, keyChainName, secret)),
	}
	if len(b.PeeringAddresses) > mostAddresses || len(b.Families) > len(bgpFamilies) {
		t.fail("", "takes at most %d peering addresses, and each family once", mostAddresses)
	}
	if _, known := b.Keys[b.KeyChain]; b.KeyChain != "" && !known {
		t.fail("key_chain", `has no secret; add keys = { %q = "..." }`, b.KeyChain)
	}
	t.tables("accept", func(t *table) {
		b.Accept = append(b.Accept, Accept{
			Group:       get(t, "group", nil, groupID),
			AS:          get(t, "as", nil, listOf(asRange)),
			Addresses:   get(t, "addresses", nil, prefixList),
			PeerGroup:   need(t, "peer_group", `"fabric"`, peerGroupName),
			RequireAuth: get(t, "require_auth", false, boolean),
		})
	})
}

func keyChainName(s string) (string, error) {
	if s == "" || len(s) > ext.MaxKeyChainSize {
		return "", fmt.Errorf("the name %s must have 1 to %d octets", quote(s), ext.MaxKeyChainSize)
	}
	return s, nil
}

var peerGroupName = fromText(func(s string) (string, error) {
	if matched, _ := regexp.MatchString(`^[\w.:@/+-]{1,80}$`, s); !matched {
		return "", fmt.Errorf("%s is not the name of a peer-group: one word of letters, digits and ._:@/+-", quote(s))
	}
	return s, nil
})

func asRange(value any) (ASRange, error) {
	s, isText := value.(string)
	if !isText {
		n, err := asNumber(value)
		return ASRange{n, n}, err
	}
	from, to, isRange := strings.Cut(s, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(strings.TrimSpace(from), 10, 32)
	last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 32)
	if firstErr != nil || lastErr != nil || first > last {
		return ASRange{}, fmt.Errorf(`%s is not a range like "65000-65099"`, quote(s))
	}
	return ASRange{uint32(first), uint32(last)}, nil
}
