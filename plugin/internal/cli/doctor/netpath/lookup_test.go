package netpath

import (
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/model"
)

func listing(rules ...Rule) *Kernel {
	k := &Kernel{}
	for _, r := range append(rules, Rule{Priority: 32766, table: model.MainTable}) {
		r.IPv4, r.suppress = true, r.suppress-1 // so that 0 stands for none
		if r.action == 0 {
			r.action = unix.FR_ACT_TO_TBL
		}
		k.Rules = append(k.Rules, r)
	}
	route := func(table uint32, prefix string, kind uint8, metric uint32, hops ...model.KernelHop) model.KernelRoute {
		return model.KernelRoute{Table: table, Prefix: netip.MustParsePrefix(prefix), Type: kind, Metric: metric, Hops: hops}
	}
	k.setRoutes([]model.KernelRoute{
		route(model.MainTable, "10.0.0.0/8", model.RouteUnicast, 30),
		route(model.MainTable, "10.0.0.0/8", model.RouteUnicast, 20),
		route(model.MainTable, "10.0.0.0/8", model.RouteUnicast, 10, model.KernelHop{Dead: true, Skipped: true}),
		route(model.MainTable, "10.2.0.0/16", model.RouteBlackhole, 0),
		route(100, "0.0.0.0/0", model.RouteUnicast, 100),
		route(101, "10.0.0.0/8", model.RouteThrow, 101),
	})
	return k
}

func TestWalk(t *testing.T) {
	const discarded, main = 0, 20
	from := netip.MustParsePrefix("10.64.0.0/12")
	for name, c := range map[string]struct {
		rules  []Rule
		metric uint32
	}{
		"the best live route":    {nil, main},
		"by source":              {[]Rule{{From: from, table: 100}}, 100},
		"inverted":               {[]Rule{{From: from, invert: true, table: 100}}, main},
		"by interface":           {[]Rule{{in: "swp1", table: 100}}, 100},
		"by another interface":   {[]Rule{{in: "lo", table: 100}}, main},
		"by a mark":              {[]Rule{{narrow: true, table: 100}}, main},
		"by the lack of a mark":  {[]Rule{{narrow: true, invert: true, table: 100}}, 100},
		"a suppressed default":   {[]Rule{{suppress: 1, table: 100}}, main},
		"thrown":                 {[]Rule{{table: 101}}, main},
		"an empty table":         {[]Rule{{table: 102}}, main},
		"not in a VRF":           {[]Rule{{byVRF: true}}, main},
		"prohibited":             {[]Rule{{action: unix.FR_ACT_PROHIBIT}}, discarded},
		"a jump over a prohibit": {[]Rule{{action: unix.FR_ACT_GOTO, target: 9}, {Priority: 5, action: unix.FR_ACT_PROHIBIT}}, main},
	} {
		in := &Link{Interface: config.Interface{Name: "swp1"}, Table: model.MainTable}
		way := listing(c.rules...).walk(Packet{From: from.Addr(), To: netip.MustParseAddr("10.1.0.1"), In: in})
		if way.Route.Metric != c.metric || way.IsDiscarded() != (c.metric == discarded) {
			t.Errorf("%s: %+v", name, way)
		}
	}
}

func TestAddressIn(t *testing.T) {
	for prefix, want := range map[string]string{"10.0.0.0/8": "10.0.0.1", "10.2.0.0/15": "10.3.0.1", "10.2.0.9/32": "10.2.0.9"} {
		if got, found := listing().AddressIn(netip.MustParsePrefix(prefix), model.MainTable); !found || got.String() != want {
			t.Errorf("%s: got %s, want %s", prefix, got, want)
		}
	}
}

func TestOverlapping(t *testing.T) {
	for prefix, want := range map[string][]string{
		"10.2.0.0/15": {"10.2.0.0/16", "10.0.0.0/8", "10.0.0.0/8", "0.0.0.0/0"},
		"10.3.0.1/32": {"10.0.0.0/8", "10.0.0.0/8", "0.0.0.0/0"},
		"11.0.0.0/8":  {"0.0.0.0/0"},
		"fc00::/7":    nil,
	} {
		var got []string
		for _, r := range listing().Overlapping(netip.MustParsePrefix(prefix)) {
			got = append(got, r.Prefix.String())
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", prefix, got, want)
		}
	}
}
