package bgpd

import (
	"cmp"
	"fmt"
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
				in := instances[vrf]
				n := in.neighbors[name]
				c := model.PeerIntent{PeerKey: model.PeerKey{VRF: vrf, Name: name}}
				c.Addr, _ = netip.ParseAddr(name) // an interface has none
				c.Speaker.AS = []uint32{parseAS(n.value("remote-as"))}
				peers = append(peers, model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: "no longer advertised; " + in.fate(name)})
			}
		}
	}
	return peers
}

// stand is told whether the same address is accepted on some link.
func (m *Manager) stand(c model.PeerIntent, instances map[string]*instance, accepted bool) model.Peer {
	var n *neighbor
	in, name := instances[c.VRF], ""
	if in != nil {
		name = cmp.Or(in.operators(&c), c.Name)
		n = in.neighbors[name]
	}
	switch {
	case c.Refusal != "" && !accepted && n != nil && n.isOurs() && n.state == established:
		return model.Peer{PeerIntent: c, State: established, Reason: c.Refusal + "; " + in.fate(name)}
	case c.Refusal != "":
		return model.Peer{PeerIntent: c, State: "rejected", Reason: c.Refusal}
	case instances == nil:
		return model.Peer{PeerIntent: c, State: "pending", Reason: "no connection to bgpd: " + m.Status().Detail}
	case n != nil && name != c.Name:
		return model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: "configured by the operator as neighbor " + name + ", and left alone"}
	case n != nil && !n.isOurs():
		return model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: "configured by the operator, and left alone"}
	case n != nil:
		return model.Peer{PeerIntent: c, State: cmp.Or(n.state, "idle"), Reason: cmp.Or(obstacle(&c, in), in.impasse(&c), c.Note)}
	default:
		return model.Peer{PeerIntent: c, State: "pending", Reason: cmp.Or(obstacle(&c, instances[c.VRF]), (*m.refused.Load())[c.PeerKey].reason, "being added to bgpd")}
	}
}

// fate says what becomes of a neighbour of ours that is not wanted.
func (in *instance) fate(name string) string {
	switch n := in.neighbors[name]; {
	case !in.isRemovable(name):
		return "it is kept, since the operator's lines would go with it"
	case n.state == established:
		return "it is removed once its session is down"
	default:
		return fmt.Sprintf("it is removed after a hold-down of %.0f s", in.holdDown(n).Seconds())
	}
}

// impasse says why a neighbour of ours cannot be given its new settings, if so.
func (in *instance) impasse(c *model.PeerIntent) string {
	n := in.neighbors[c.Name]
	ours, operators := in.split(n, c)
	if sum, _ := n.record(); sum == digest(c.Settings) || len(operators) == 0 {
		return ""
	}
	if _, safe := in.amendment(c, n, ours, in.yielding(c, operators)); safe {
		return ""
	}
	return "its new settings would cost the operator's lines; to apply them: no neighbor " + c.Name
}
