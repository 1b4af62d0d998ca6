package announce

import (
	"math"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// seg6localBehaviors names the kernel's actions, by their numbers in seg6_local.h. It has more, which IANA does not number.
var seg6localBehaviors = map[uint32]string{
	1: "End", 2: "End.X", 3: "End.T", 4: "End.DX2", 5: "End.DX6", 6: "End.DX4", 7: "End.DT6", 8: "End.DT4", 10: "End.B6.Encaps", 16: "End.DT46",
}

// syncLocators puts the [[locator]] tables into the database, as the host prefixes that they also are.
func (a *Announcer) syncLocators() {
	set := map[netip.Prefix]Want{}
	a.locators = map[netip.Prefix]*config.Locator{}
	for i, l := range a.cfg.Locators {
		a.locators[l.Prefix] = &a.cfg.Locators[i]
		metric := uint8(min(l.Metric, math.MaxUint8-1)) // 255 would read as drained
		if l.Metric == math.MaxUint32 {
			metric = math.MaxUint8
		}
		set[l.Prefix] = Want{Attributes: ext.Attributes{Metric: metric, Algorithm: l.Algorithm, Locator: true}, MTID: l.MTID}
	}
	a.Replace(ownedBy(string(locatorOwner)), wants{locatorOwner: set})
	for prefix := range a.locatorTLVs {
		a.Touch(prefix)
	}
}

func (a *Announcer) setKernelSID(event model.KernelRoutes) {
	delete(a.kernelSIDs, event.Destination)
	if i := slices.IndexFunc(event.Routes, func(r model.KernelRoute) bool { return seg6localBehaviors[r.Action] != "" }); i >= 0 {
		a.kernelSIDs[event.Destination] = ext.Behaviors()[seg6localBehaviors[event.Routes[i].Action]]
	}
}

// locator returns how an announced locator goes into a Locator TLV.
func (a *Announcer) locator(prefix netip.Prefix, want Want) ext.Locator {
	l := ext.Locator{Prefix: prefix, Metric: uint32(want.Metric), Algorithm: want.Algorithm}
	if configured := a.locators[prefix]; configured != nil {
		l, l.SIDs = configured.Locator, slices.Clone(configured.SIDs)
		for to, behavior := range a.kernelSIDs {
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
func (a *Announcer) encodeLocators(changed []netip.Prefix) (found bool) {
	for _, prefix := range changed {
		_, was := a.locatorTLVs[prefix]
		delete(a.locatorTLVs, prefix)
		want, announced := a.Announced(prefix)
		if announced && want.Locator {
			a.locatorTLVs[prefix] = a.cfg.Subtypes.LocatorTLVs(a.locator(prefix, want))
		}
		found = found || was || announced && want.Locator
	}
	return found
}
