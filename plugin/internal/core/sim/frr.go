package sim

import (
	"maps"
	"net/netip"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// FRR is what a node's zebra and bgpd say of themselves. At first both are away.
type FRR struct {
	// Zebra and BGPD make their answers slow or hang.
	Zebra, BGPD Lane

	node     *Node
	routerID netip.Addr
	speakers core.Speakers
}

// SetRouterID sets zebra's router ID. With "" zebra is away.
func (f *FRR) SetRouterID(id string) {
	if f.routerID = (netip.Addr{}); id != "" {
		f.routerID = netip.MustParseAddr(id)
	}
	f.tellRouterID()
}

// SetSpeaker runs bgpd in the default VRF alone.
func (f *FRR) SetSpeaker(as uint32, routerID string) {
	f.SetSpeakers(core.Speakers{"default": model.Speaker{AS: as, RouterID: netip.MustParseAddr(routerID)}})
}

// SetSpeakers sets who bgpd is in each VRF. With nil it is away.
func (f *FRR) SetSpeakers(speakers core.Speakers) {
	f.speakers = maps.Clone(speakers)
	f.tellSpeakers()
}

func (f *FRR) tellRouterID() {
	if p := f.node.process; p != nil && p.inputs.RouterID {
		f.Zebra.push(func() { p.post(core.RouterID(f.routerID)) })
	}
}

func (f *FRR) tellSpeakers() {
	if p := f.node.process; p != nil && p.inputs.Speakers {
		f.BGPD.push(func() { p.post(f.speakers) })
	}
}
