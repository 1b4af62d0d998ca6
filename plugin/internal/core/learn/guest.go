package learn

import (
	"slices"
	"strings"

	"lldproute/plugin/internal/model"
)

// leadsToGuest reports whether the port is a guest's on a bridge, and has no [[port]] that names it exactly.
func (p *Port) leadsToGuest() bool {
	master, _ := p.Env.Network.Link(p.Link.Master)
	return (master.Kind == "bridge" || master.Kind == "openvswitch") && isGuestLink(p.Link) && !p.Policy.Match.Names(p.Link.Names())
}

// barsGuest reports whether the neighbour is a guest that [gateway] cannot have chosen, since it has no limits.
func (rules Rules) barsGuest() bool {
	return rules.GuestPort && rules.Config.Gateway.Names == nil && rules.Config.Gateway.Addresses == nil
}

func isGuestLink(link model.Link) bool {
	switch link.Kind {
	case "tuntap":
		return true
	case "veth", "netkit": // one with a NIC's name is the uplink of a container that we run in
		return !slices.ContainsFunc([]string{"eth", "en", "swp"}, func(stem string) bool { return strings.HasPrefix(link.Name, stem) })
	default: // Xen's have no kind
		return link.Kind == "" && strings.HasPrefix(link.Name, "vif")
	}
}
