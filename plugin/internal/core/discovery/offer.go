package discovery

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

// StateVersion is the State Version that we advertise, and a digest of the offers that it was last raised for.
type StateVersion struct {
	Version uint32
	Digest  string
}

// Offers returns each port's BGP Config TLVs. If anything in them has changed, it raises the
// version, to at least floor: a time, so that the version still rises if its file is lost.
func Offers(cfg *config.Config, ports []*learn.Port, speakers map[string]model.Speaker, version *StateVersion, floor uint32) [][]lldp.TLV {
	offers, digest := map[int]ext.BGPConfig{}, sha256.New()
	for i, p := range ports {
		if offer, ok := offer(cfg.BGP, p, speakers[p.VRF.Value().String()]); ok {
			offers[i] = offer
			_, _ = digest.Write(lldp.Append([]byte(p.Name), cfg.Subtypes.BGPConfigTLVs(offer)...))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.BGP.Keys)) {
		_, _ = fmt.Fprintln(digest, name, string(cfg.BGP.Keys[name]))
	}
	if sum := hex.EncodeToString(digest.Sum(nil)); len(offers) > 0 && sum != version.Digest {
		*version = StateVersion{Version: max(version.Version+1, floor), Digest: sum}
	}
	tlvs := make([][]lldp.TLV, len(ports))
	for i, offer := range offers {
		offer.StateVersion = new(version.Version)
		tlvs[i] = cfg.Subtypes.BGPConfigTLVs(offer)
	}
	return tlvs
}

// offer returns what a port says of our speaker, except the State Version. It reports false without an AS or an address.
func offer(cfg config.BGP, p *learn.Port, speaker model.Speaker) (ext.BGPConfig, bool) {
	offer := ext.BGPConfig{
		AS:         slices.DeleteFunc([]uint32{cmp.Or(cfg.AS, speaker.AS), cfg.SecondAS}, func(as uint32) bool { return as == 0 }),
		Identifier: cmp.Or(cfg.RouterID, speaker.RouterID), Group: cfg.Group,
		Capabilities: Capabilities(cfg), KeyChain: cfg.KeyChain,
	}
	own, addrs := peeringAddresses(p), cfg.PeeringAddresses
	if len(addrs) == 0 {
		addrs = own[:min(1, len(own))]
	}
	for _, addr := range addrs {
		peering := ext.Peering{Addr: addr, Families: cfg.Families}
		if len(cfg.Families) == 0 {
			peering.Families = []ext.Family{{}}
		}
		offer.Peerings = append(offer.Peerings, peering)
	}
	offer.LocalAddresses = slices.DeleteFunc(slices.Clone(own), func(addr netip.Addr) bool { return slices.Contains(addrs, addr) })
	return offer, p.Policy.Advertise.Any(config.BGPPeers) && len(addrs) > 0 && cmp.Or(cfg.AS, speaker.AS) != 0
}

// peeringAddresses returns the port's lowest IPv4, global IPv6 and link-local address, as far as it has them.
// It leaves out an address that an unnumbered link borrows from another interface.
func peeringAddresses(p *learn.Port) (lowest []netip.Addr) {
	for _, addrs := range p.AddressesByKind(func(a model.Address) bool {
		return a.Subnet != model.HostRoute(a.Addr) && (!a.Global || !p.Env.Network.IsShared(a.Addr))
	}) {
		lowest = append(lowest, addrs[:min(1, len(addrs))]...)
	}
	return lowest
}
