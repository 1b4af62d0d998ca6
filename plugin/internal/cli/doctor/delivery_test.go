package doctor

import (
	"net/netip"
	"testing"

	"lldproute/plugin/internal/model"
)

func TestServing(t *testing.T) {
	const uplink, bridge, tap = 1, 2, 3
	gateway := netip.MustParseAddr("10.0.0.1")
	for name, c := range map[string]struct {
		route  string
		kind   uint8
		hop    model.KernelHop
		served bool
	}{
		"an address within":      {"10.64.1.9/32", model.RouteLocal, model.KernelHop{Index: uplink}, true},
		"a route around":         {"10.64.0.0/16", model.RouteUnicast, model.KernelHop{Index: tap}, true},
		"a default route":        {"0.0.0.0/0", model.RouteUnicast, model.KernelHop{Index: tap}, false},
		"no carrier":             {"10.64.1.0/24", model.RouteUnicast, model.KernelHop{Index: tap, Dead: true}, false},
		"on the uplink":          {"10.64.0.0/16", model.RouteUnicast, model.KernelHop{Index: uplink}, false},
		"on the uplink's bridge": {"10.64.0.0/16", model.RouteUnicast, model.KernelHop{Index: bridge}, true},
		"through that bridge":    {"10.64.0.0/16", model.RouteUnicast, model.KernelHop{Index: bridge, Gateway: gateway}, false},
		"its own blackhole":      {"10.64.1.0/24", model.RouteBlackhole, model.KernelHop{}, true},
		"a blackhole around":     {"10.64.0.0/16", model.RouteBlackhole, model.KernelHop{}, false},
	} {
		routes := []model.KernelRoute{{Prefix: netip.MustParsePrefix(c.route), Type: c.kind, Hops: []model.KernelHop{c.hop}}}
		links := uplinks{{Index: uplink, Kind: "device"}, {Index: bridge, Kind: "bridge"}}
		if _, served := links.serving(netip.MustParsePrefix("10.64.1.0/24"), routes); served != c.served {
			t.Errorf("%s: served is %t", name, served)
		}
	}
}
