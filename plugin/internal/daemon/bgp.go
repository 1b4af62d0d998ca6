package daemon

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core/discovery"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpd"
	"lldproute/plugin/internal/state"
	"lldproute/plugin/internal/support/inert"
)

// peering is BGP peer discovery.
type peering struct {
	manager  service[string, *bgpd.Manager]
	speakers map[string]model.Speaker // by VRF
	version  stateVersion
}

// stateVersion is the state file that keeps the State Version rising, and a digest of what it was last raised for.
type stateVersion struct {
	Version uint32 `json:"version"`
	Digest  string `json:"digest"`
}

func (stateVersion) Check() error { return nil }

const versionFile = "bgp"

func (d *Daemon) syncDiscovery() {
	socket, wanted := d.cfg.FRR.VTYSocket("bgpd"), (d.cfg.Learns() | d.cfg.Advertises()).Any(config.BGPPeers)
	d.bgp.manager.ensure(d, wanted, socket, func() *bgpd.Manager {
		return bgpd.New(socket, d.log.Logger, func(speakers map[string]model.Speaker) {
			d.post(func() {
				d.bgp.speakers = speakers
				d.graphChanged()
			})
		})
	})
}

// offer returns what the port says of our BGP speaker, but for the State Version. It reports false while it knows too little.
func (p *port) offer() (ext.BGPConfig, bool) {
	cfg, speaker := p.d.cfg.BGP, p.d.bgp.speakers[p.VRF.Value().String()]
	offer := ext.BGPConfig{
		AS:         slices.DeleteFunc([]uint32{cmp.Or(cfg.AS, speaker.AS), cfg.SecondAS}, func(as uint32) bool { return as == 0 }),
		Identifier: cmp.Or(cfg.RouterID, speaker.RouterID), Group: cfg.Group,
		Capabilities: discovery.Capabilities(cfg), KeyChain: cfg.KeyChain,
	}
	own, addrs := p.peeringAddresses(), cfg.PeeringAddresses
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
// A borrowed address, which names no link, is none of them.
func (p *port) peeringAddresses() (lowest []netip.Addr) {
	for _, addrs := range p.addressesByKind(func(a model.Address) bool {
		return a.Subnet != hostRoute(a.Addr) && (!a.Global || !p.d.net.IsShared(a.Addr))
	}) {
		lowest = append(lowest, addrs[:min(1, len(addrs))]...)
	}
	return lowest
}

// advertiseBGP gives each port its BGP Config TLVs, under a new State Version if anything in them changed.
func (d *Daemon) advertiseBGP() {
	offers, digest := map[*port]ext.BGPConfig{}, sha256.New()
	for _, p := range d.sortedPorts() {
		if offer, ok := p.offer(); ok {
			offers[p] = offer
			_, _ = digest.Write(lldp.Append([]byte(p.Name), d.cfg.Subtypes.BGPConfigTLVs(offer)...))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.cfg.BGP.Keys)) {
		_, _ = fmt.Fprintln(digest, name, string(d.cfg.BGP.Keys[name]))
	}
	if v, sum := &d.bgp.version, hex.EncodeToString(digest.Sum(nil)); len(offers) > 0 && sum != v.Digest {
		// The date is a floor that holds even if the file is lost.
		*v = stateVersion{Version: max(v.Version+1, uint32(time.Now().Unix())), Digest: sum}
		if err := state.Save(d.store, versionFile, *v, state.OutlivesReboot); err != nil {
			d.log.Warn("cannot save the BGP State Version", "error", err)
		}
	}
	for _, p := range d.ports {
		var tlvs []lldp.TLV
		if offer, ok := offers[p]; ok {
			offer.StateVersion = new(d.bgp.version.Version)
			tlvs = d.cfg.Subtypes.BGPConfigTLVs(offer)
		}
		if !slices.EqualFunc(tlvs, p.bgpTLVs, lldp.TLV.Equal) {
			p.bgpTLVs = tlvs
			p.want(describe)
		}
	}
}

func (d *Daemon) candidates() []model.PeerIntent {
	var all []model.PeerIntent
	for _, p := range d.sortedPorts() {
		place := discovery.Place{
			Port: p.Name, Interface: p.routed.Name, VRF: p.VRF.Value().String(), Policy: p.Policy,
			IsOwn: func(addr netip.Addr) bool { return d.net.IsOwn(p.VRF.Value().Index, addr) },
			OnLink: func(addr netip.Addr) bool {
				return slices.ContainsFunc(slices.Collect(d.net.Addresses(p.routed.Index)), func(a model.Address) bool { return a.Subnet.Contains(addr) })
			},
		}
		miscabling := ""
		for _, n := range p.sortedNeighbors() {
			if n.BGP != nil && p.Policy.Learn.Any(config.BGPPeers) {
				all = append(all, discovery.Judge(d.cfg.BGP, place, *n.BGP)...)
				miscabling = cmp.Or(miscabling, discovery.Miscabling(p.Policy, *n.BGP))
			}
		}
		if miscabling != "" && miscabling != p.miscabling {
			p.counters.miscablings++
			p.Log.Warn("check the cabling", "problem", miscabling)
		}
		p.miscabling = miscabling
	}
	return discovery.Merge(all)
}

func (s *server) ListPeers(context.Context, *apiv1.ListPeersRequest) (*apiv1.ListPeersResponse, error) {
	return ask(s, func() *apiv1.ListPeersResponse {
		response := &apiv1.ListPeersResponse{}
		if manager := s.d.bgp.manager; manager.running {
			for _, peer := range manager.runner.Peers(s.d.candidates()) {
				response.Peers = append(response.Peers, peerView(peer))
			}
		}
		return response
	})
}

func peerView(peer bgpd.Peer) *apiv1.Peer {
	view := &apiv1.Peer{
		State: peer.State, Reason: inert.UTF8(peer.Reason), Vrf: inert.UTF8(peer.VRF), Neighbor: inert.UTF8(peer.Name),
		PeerGroup: peer.Settings.PeerGroup, Group: peer.Speaker.Group, StateVersion: peer.StateVersion,
		Md5: peer.Password != "", Gtsm: peer.Settings.GTSM,
	}
	if peer.Addr.IsValid() {
		view.Address = peer.Addr.String()
	}
	if id := peer.Speaker.Identifier; id.IsValid() {
		view.RouterId = id.String()
	}
	as := append(slices.Clone(peer.Speaker.AS), 0, 0)
	view.As, view.SecondAs = as[0], as[1]
	for _, port := range peer.Ports {
		view.Ports = append(view.Ports, inert.UTF8(port))
	}
	return view
}
