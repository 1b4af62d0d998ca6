package zebra

import (
	"net/netip"
	"testing"
)

func TestListedRouteMatchesOnlyItself(t *testing.T) {
	sent := func() Route {
		return Route{VRF: 5, Prefix: netip.MustParsePrefix("fc00:0:11::/48"), Distance: 15, Metric: 7, Tag: 9, NextHops: []NextHop{
			{Gateway: netip.MustParseAddr("fe80::2"), Interface: 3, Flaps: 2},
			{Gateway: netip.MustParseAddr("fe80::3"), Interface: 4},
		}}
	}
	c := &Client{dialect: dialects[0]}
	c.AddRoute(sent())
	body := c.out[headerSize:]
	listed, ok := c.dialect.parse(message{vrf: 5, command: redistributeRouteAdd, body: body}).(ListedRoute)
	if !ok || listed.VRF != 5 || listed.Prefix != sent().Prefix || !c.Matches(listed, sent()) {
		t.Fatalf("listed as %+v", listed)
	}
	for name, change := range map[string]func(*Route){
		"distance":  func(r *Route) { r.Distance++ },
		"metric":    func(r *Route) { r.Metric++ },
		"tag":       func(r *Route) { r.Tag = 0 },
		"gateway":   func(r *Route) { r.NextHops[0].Gateway = netip.MustParseAddr("fe80::9") },
		"interface": func(r *Route) { r.NextHops[1].Interface++ },
		"flaps":     func(r *Route) { r.NextHops[1].Flaps++ },
		"next hops": func(r *Route) { r.NextHops = append(r.NextHops, r.NextHops[1]) },
	} {
		other := sent()
		if change(&other); c.Matches(listed, other) {
			t.Errorf("matches a route with another %s", name)
		}
	}
	for size := range body {
		if cut, ok := c.dialect.parseListed(5, body[:size]).(ListedRoute); ok && c.Matches(cut, sent()) {
			t.Errorf("matches when cut to %d octets", size)
		}
	}
}
