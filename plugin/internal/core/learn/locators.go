package learn

import (
	"cmp"
	"iter"
	"math"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// mergeLocators keeps the first entry of each locator and topology. Later ones only add SIDs.
func mergeLocators(entries []ext.Locator) (merged []ext.Locator) {
	type key struct {
		prefix netip.Prefix
		mtID   uint16
	}
	index := map[key]int{}
	for _, entry := range entries {
		if i, seen := index[key{entry.Prefix, entry.MTID}]; seen {
			merged[i].SIDs = append(merged[i].SIDs, entry.SIDs...)
		} else {
			index[key{entry.Prefix, entry.MTID}], merged = len(merged), append(merged, entry)
		}
	}
	// A prefix makes one route, which is the default topology's if it is in several.
	slices.SortStableFunc(merged, func(a, b ext.Locator) int { return cmp.Or(a.Prefix.Compare(b.Prefix), cmp.Compare(a.MTID, b.MTID)) })
	return merged
}

func locatorClaims(locators []ext.Locator) (claims []rib.Claim) {
	for _, l := range locators {
		claims = append(claims, rib.Claim{Prefix: l.Prefix, Attributes: rib.Attributes{
			Metric: l.Metric, MTID: l.MTID, Algorithm: l.Algorithm, Locator: true, Drained: l.Metric == math.MaxUint32,
		}})
	}
	return slices.CompactFunc(claims, func(a, b rib.Claim) bool { return a.Prefix == b.Prefix })
}

// LearntLocators yields the neighbour's locators, in whichever form they came, each with its path.
func (n *Neighbor) LearntLocators(r *rib.RIB) iter.Seq2[ext.Locator, rib.Path] {
	return func(yield func(ext.Locator, rib.Path) bool) {
		for _, path := range r.Locators(n.Sender) {
			entries := []ext.Locator{{Prefix: path.Key.Prefix, Metric: path.Metric, Algorithm: path.Algorithm}}
			if first, found := slices.BinarySearchFunc(n.Locators, path.Key.Prefix, func(l ext.Locator, prefix netip.Prefix) int {
				return l.Prefix.Compare(prefix)
			}); found && n.rules.Learn.Any(config.SRv6) {
				entries = n.Locators[first:]
			}
			for _, entry := range entries {
				if entry.Prefix != path.Key.Prefix {
					break
				}
				if entry.MTID != path.MTID && path.Accepted {
					path.Status = model.Status{State: model.Standby, Reason: "the route is that of another topology's entry"}
				}
				if !yield(entry, path) {
					return
				}
			}
		}
	}
}
