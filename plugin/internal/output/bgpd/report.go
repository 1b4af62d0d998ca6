package bgpd

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
)

// Peers says how the candidates stand, and our neighbours that have outlived theirs.
func (m *Manager) Peers(candidates []model.PeerIntent) (peers []model.Peer) {
	var instances map[string]*instance
	if found := m.found.Load(); found != nil {
		instances = *found
	}
	listed := map[model.PeerKey]bool{}
	for _, c := range candidates {
		listed[c.PeerKey] = listed[c.PeerKey] || c.Refusal == ""
	}
	for _, c := range candidates {
		peers = append(peers, m.stand(c, instances, listed[c.PeerKey]))
	}
	for _, vrf := range slices.Sorted(maps.Keys(instances)) {
		for _, name := range slices.Sorted(maps.Keys(instances[vrf].neighbors)) {
			if _, has := listed[model.PeerKey{VRF: vrf, Name: name}]; !has && instances[vrf].neighbors[name].isOurs() {
				n := instances[vrf].neighbors[name]
				c := model.PeerIntent{PeerKey: model.PeerKey{VRF: vrf, Name: name}}
				c.Addr, _ = netip.ParseAddr(name) // an interface has none
				c.Speaker.AS = []uint32{parseAS(n.remoteAS)}
				peers = append(peers, model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: "no longer advertised; it is removed once its session is down"})
			}
		}
	}
	return peers
}

// stand is told whether the same address is accepted on some link.
func (m *Manager) stand(c model.PeerIntent, instances map[string]*instance, accepted bool) model.Peer {
	var n *neighbor
	if in := instances[c.VRF]; in != nil {
		n = in.lookUp(&c)
	}
	switch {
	case c.Refusal != "" && !accepted && n != nil && n.isOurs() && n.state == established:
		return model.Peer{PeerIntent: c, State: established, Reason: c.Refusal + "; it is removed once its session is down"}
	case c.Refusal != "":
		return model.Peer{PeerIntent: c, State: "rejected", Reason: c.Refusal}
	case instances == nil:
		return model.Peer{PeerIntent: c, State: "pending", Reason: "bgpd is away: " + m.Status().Detail}
	case n != nil && !n.isOurs():
		return model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: "configured by the operator, and left alone"}
	case n != nil:
		return model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: c.Note}
	default:
		return model.Peer{PeerIntent: c, State: "pending", Reason: cmp.Or(obstacle(&c, instances[c.VRF]), (*m.refused.Load())[c.PeerKey].reason, "being added to bgpd")}
	}
}
