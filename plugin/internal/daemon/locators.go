package daemon

import (
	"context"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink/nl"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

const locatorOwner announce.Owner = "[[locator]]"

// seg6localBehaviors names the kernel's actions. It has more, which IANA does not number.
var seg6localBehaviors = map[uint32]string{
	nl.SEG6_LOCAL_ACTION_END: "End", nl.SEG6_LOCAL_ACTION_END_X: "End.X", nl.SEG6_LOCAL_ACTION_END_T: "End.T",
	nl.SEG6_LOCAL_ACTION_END_DX2: "End.DX2", nl.SEG6_LOCAL_ACTION_END_DX6: "End.DX6", nl.SEG6_LOCAL_ACTION_END_DX4: "End.DX4",
	nl.SEG6_LOCAL_ACTION_END_DT6: "End.DT6", nl.SEG6_LOCAL_ACTION_END_DT4: "End.DT4",
	nl.SEG6_LOCAL_ACTION_END_B6_ENCAPS: "End.B6.Encaps", nl.SEG6_LOCAL_ACTION_END_BPF + 1: "End.DT46",
}

// syncLocators puts the [[locator]] tables into the local database, as the host prefixes that they also are.
func (d *Daemon) syncLocators() {
	set := map[netip.Prefix]announce.Want{}
	for _, l := range d.cfg.Locators {
		metric := uint8(min(l.Metric, math.MaxUint8-1)) // 255 would read as drained
		if l.Metric == math.MaxUint32 {
			metric = math.MaxUint8
		}
		set[l.Prefix] = announce.Want{Attributes: ext.Attributes{Metric: metric, Algorithm: l.Algorithm, Locator: true}, MTID: l.MTID}
	}
	d.local.Replace(ownedBy(string(locatorOwner)), wants{locatorOwner: set})
	for prefix := range d.locatorTLVs {
		d.local.Touch(prefix)
	}
}

func (d *Daemon) setKernelSID(event model.KernelRoutes) {
	delete(d.kernelSIDs, event.Destination)
	if i := slices.IndexFunc(event.Routes, func(r model.KernelRoute) bool { return seg6localBehaviors[r.Action] != "" }); i >= 0 {
		d.kernelSIDs[event.Destination] = ext.Behaviors()[seg6localBehaviors[event.Routes[i].Action]]
	}
}

// locator returns how an announced locator goes into a Locator TLV.
func (d *Daemon) locator(prefix netip.Prefix, want announce.Want) ext.Locator {
	l := ext.Locator{Prefix: prefix, Metric: uint32(want.Metric), Algorithm: want.Algorithm}
	if i := slices.IndexFunc(d.cfg.Locators, func(l config.Locator) bool { return l.Prefix == prefix }); i >= 0 {
		configured := d.cfg.Locators[i]
		l, l.SIDs = configured.Locator, slices.Clone(configured.SIDs)
		for to, behavior := range d.kernelSIDs {
			if sid := to.Prefix.Addr(); configured.KernelSIDs && prefix.Contains(sid) {
				l.SIDs = append(l.SIDs, ext.EndSID{SID: sid, Behavior: behavior, Structure: configured.Structure(sid)})
			}
		}
		slices.SortStableFunc(l.SIDs, func(a, b ext.EndSID) int { return a.SID.Compare(b.SID) })
		l.SIDs = slices.CompactFunc(l.SIDs, func(a, b ext.EndSID) bool { return a.SID == b.SID })
	}
	if want.Metric == math.MaxUint8 {
		l.Metric = math.MaxUint32
	}
	return l
}

// encodeLocators brings the Locator TLVs in line with the changed prefixes, and reports whether any was one.
func (d *Daemon) encodeLocators(changed []netip.Prefix) (found bool) {
	for _, prefix := range changed {
		_, was := d.locatorTLVs[prefix]
		delete(d.locatorTLVs, prefix)
		want, announced := d.local.Announced(prefix)
		if announced && want.Locator {
			d.locatorTLVs[prefix] = d.cfg.Subtypes.LocatorTLVs(d.locator(prefix, want))
		}
		found = found || was || announced && want.Locator
	}
	return found
}

func (p *port) layLocators() {
	var tlvs []lldp.TLV
	for _, prefix := range slices.SortedFunc(maps.Keys(p.d.locatorTLVs), netip.Prefix.Compare) {
		tlvs = append(tlvs, p.d.locatorTLVs[prefix]...)
	}
	p.layout.SetTLVs(tlvs)
}

func (s *server) ListLocators(context.Context, *apiv1.ListLocatorsRequest) (*apiv1.ListLocatorsResponse, error) {
	return ask(s, func() *apiv1.ListLocatorsResponse {
		response := &apiv1.ListLocatorsResponse{}
		for _, p := range s.d.sortedPorts() {
			for _, n := range p.sortedNeighbors() {
				for locator, path := range n.LearntLocators(s.d.rib) {
					view := api.LocatorView(locator, n.SRv6)
					view.Port, view.State, view.Reason = inert.UTF8(p.Name), path.State.String(), inert.UTF8(path.Reason)
					view.ChassisId, view.SystemName = inert.UTF8(n.database.MSAP.Chassis.String()), inert.UTF8(n.Name)
					response.Locators = append(response.Locators, view)
				}
			}
		}
		return response
	})
}
