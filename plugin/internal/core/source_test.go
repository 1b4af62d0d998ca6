package core_test

import (
	"net/netip"
	"testing"
	"time"

	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

const mainRoutes = "[[source]]\ntable = 'main'\n"

// guestLink gives a host a link with carrier.
func (r *rack) guestLink(host *sim.Node, name string) *sim.Link {
	r.Connect(host.Link(name), r.Bare(name).Link("eth0"))
	return host.Link(name)
}

func by(link *sim.Link) model.KernelHop { return model.KernelHop{Index: link.Index} }

func via(link *sim.Link) model.KernelHop {
	return model.KernelHop{Index: link.Index, Gateway: netip.MustParseAddr("10.0.0.9"), OnLink: true}
}

func routeTo(prefix string, hops ...model.KernelHop) model.KernelRoute {
	return model.KernelRoute{Prefix: netip.MustParsePrefix(prefix), Hops: hops}
}

// wantOutcome checks that the leaf routes a prefix to its first host, or with a reason that it does not and the host says why.
func (r *rack) wantOutcome(host *sim.Node, prefix, reason string) {
	r.t.Helper()
	if r.settle(); reason == "" {
		r.leaf.WantRoute(prefix, "swp1")
		return
	}
	r.leaf.WantRoute(prefix)
	r.wantReason(host, prefix, reason)
}

func TestKindsOfRoute(t *testing.T) {
	const block = "10.64.8.0/26"
	for name, c := range map[string]struct {
		prefix string
		kind   uint8
		table  uint32
		// by are the links of next hops with no gateway, and via of those with one.
		by, via []string
		reason  string
	}{
		"to a guest":              {prefix: service, by: []string{"tap"}},
		"through a guest":         {prefix: block, via: []string{"tap"}},
		"no carrier":              {prefix: service, by: []string{"idle"}, reason: "idle is down or has no carrier"},
		"one next hop is live":    {prefix: block, via: []string{"idle", "tap"}},
		"through the uplink":      {prefix: block, via: []string{"eth0"}, reason: "back to the fabric by eth0"},
		"one next hop leads back": {prefix: block, via: []string{"tap", "eth0"}, reason: "back to the fabric"},
		"on the uplink":           {prefix: service, by: []string{"eth0"}, reason: "back to the fabric"},
		"in a list":               {prefix: service, table: 198, by: []string{"eth0"}},
		"on the uplink's bridge":  {prefix: service, by: []string{"br0"}},
		"through that bridge":     {prefix: block, via: []string{"br0"}, reason: "back to the fabric by br0"},
		"on the uplink's VLAN":    {prefix: block, by: []string{"vlan"}},
		"through that VLAN":       {prefix: block, via: []string{"vlan"}, reason: "back to the fabric by vlan"},
		"another node's pods":     {prefix: block, via: []string{"vxlan"}, reason: "another node"},
		"through a VPN":           {prefix: block, via: []string{"wireguard"}},
		"blackhole":               {prefix: block, kind: model.RouteBlackhole},
		"unreachable block":       {prefix: block, kind: model.RouteUnreachable},
		"unreachable address":     {prefix: service, kind: model.RouteUnreachable, reason: "unreachable"},
		"prohibited address":      {prefix: service, kind: model.RouteProhibit, reason: "prohibit"},
		"local":                   {prefix: block, kind: model.RouteLocal, by: []string{"idle"}},
		"throw":                   {prefix: block, kind: model.RouteThrow, reason: "throw"},
		"broadcast":               {prefix: service, kind: model.RouteBroadcast, reason: "not for unicast"},
		"default":                 {prefix: "0.0.0.0/0", via: []string{"tap"}, reason: "default route"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRack(t, sim.Leaf)
			host := r.host(sim.Host + mainRoutes + "[[source]]\ntable = 198\n")
			r.guestLink(host, "tap")
			r.guestLink(host, "eth1")
			host.Bridge("br0", "eth1")
			r.guestLink(host, "vlan").Change(func(l *model.Link) { l.Kind, l.Parent = "vlan", host.Link("eth0").Index })
			for _, kind := range []string{"vxlan", "wireguard"} {
				r.guestLink(host, kind).Change(func(l *model.Link) { l.Kind = kind })
			}
			route := routeTo(c.prefix)
			route.Type, route.Table = c.kind, c.table
			for _, name := range c.by {
				route.Hops = append(route.Hops, by(host.Link(name)))
			}
			for _, name := range c.via {
				route.Hops = append(route.Hops, via(host.Link(name)))
			}
			host.PutRoute(route)
			r.wantOutcome(host, c.prefix, c.reason)
			host.Restart()
			r.wantOutcome(host, c.prefix, c.reason)
			host.Reload(sim.Host)
			r.settle()
			r.want(len(announcements(host)) == 0, "a prefix outlasts its source")
		})
	}
}

func TestRouteFollowsItsLink(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + mainRoutes)
	host.LinkNews.Delay = 10 * time.Millisecond // the route is reported before its link
	tap := r.guestLink(host, "tap")
	host.PutRoute(routeTo(service, by(tap)))
	r.wantOutcome(host, service, "")

	tap.SetUp(false)
	r.wantOutcome(host, service, "tap is down")
	tap.SetUp(true)
	r.wantOutcome(host, service, "")

	host.Reload(sim.Host + "[[port]]\nmatch = 'tap'\nlearn = 'gateway'\n" + mainRoutes)
	r.wantOutcome(host, service, "back to the fabric by tap")
	host.Link("lo").AddAddress(service)
	r.wantOutcome(host, service, "")
	host.Link("lo").RemoveAddress(service)
	r.wantOutcome(host, service, "back to the fabric by tap")
	tap.Change(func(l *model.Link) { l.Name = "guest" })
	r.wantOutcome(host, service, "")

	tap.Delete()
	r.wantOutcome(host, service, "gone")
	host.RemoveRoute(service)
	r.settle()
	r.want(len(announcements(host)) == 0, "a prefix outlasts its route")
}

func TestKindsOfAddress(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + "[[source]]\ninterface = 'svc'\n")
	link, prefix := host.Link("svc"), netip.MustParsePrefix(service) // it has no carrier
	for _, c := range []struct {
		model.Address
		reason string
	}{
		{model.Address{Global: true}, "tentative"},
		{model.Address{Global: true, Duplicate: true}, "another machine on svc"},
		{model.Address{Global: true, Usable: true, Temporary: true}, "temporary"},
		{model.Address{Usable: true}, "scope host"},
		{model.Address{Global: true, Usable: true}, ""},
	} {
		c.Addr, c.Subnet = prefix.Addr(), prefix
		link.PutAddress(c.Address)
		r.wantOutcome(host, service, c.reason)
	}
	link.SetUp(false)
	r.wantOutcome(host, service, "svc is down")
	link.Change(func(l *model.Link) { l.Name = "other" })
	r.settle()
	r.want(len(announcements(host)) == 0, "a prefix outlasts its interface's name")
}

func TestFailingCheckOverrulesSources(t *testing.T) {
	r := newRack(t, sim.Leaf)
	sources := sim.Host + loopback + mainRoutes
	host := r.host(sources + sim.Checked(service))
	host.Link("lo").AddAddress(service)
	host.AddRoute(service)
	setHealthy := func(healthy bool) {
		host.SetHealthy(service, healthy)
		r.Run(5 * time.Second)
	}
	setHealthy(false)
	r.wantOutcome(host, service, "health check fails")
	host.Restart()
	r.wantOutcome(host, service, "health check fail")
	setHealthy(true)
	r.wantOutcome(host, service, "")

	host.Reload(sources + sim.Checked(service) + "fail_metric = 200\n")
	setHealthy(false)
	r.want(announcements(host)[0].Metric == 200, "a source's metric prevails over fail_metric")

	host.Reload(sources + sim.Checked(service))
	r.wantOutcome(host, service, "health check fails")
	host.Reload(sources)
	r.wantOutcome(host, service, "")
}

func TestPassedOverIsBoundedAndCheap(t *testing.T) {
	cost := func(count int) model.Steps {
		r := newRack(t, sim.Leaf)
		host := r.host(sim.Host + mainRoutes)
		tap := r.guestLink(host, "tap")
		host.PutRoute(routeTo(service, by(tap)))
		for _, prefix := range many(count) {
			host.PutRoute(routeTo(prefix, via(host.Link("eth0"))))
		}
		r.settle()
		r.want(len(announcements(host)) == 1+min(count, announce.MostPassedOver), "%d prefixes are listed", len(announcements(host)))
		r.want(host.Logged("skip more prefixes") == min(1, count/announce.MostPassedOver), "the limit is not logged once, when it is passed")
		before := host.Machine().Steps()
		tap.SetUp(false)
		r.wantOutcome(host, service, "tap is down")
		return host.Machine().Steps() - before
	}
	if few, lots := cost(10), cost(5000); lots > few {
		t.Errorf("a link's change takes %d steps among 10 routes, and %d among 5000", few, lots)
	}
}

func TestPrefixThatIsNotSentShowsItsConfiguredAttributes(t *testing.T) {
	const attributes = "metric = 10\nanycast = true\n"
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + mainRoutes + attributes)
	host.PutRoute(routeTo(service, by(host.Link("idle"))))
	r.wantOutcome(host, service, "idle is down")

	host.SetHealthy(other, false)
	host.Reload(sim.Host + mainRoutes + attributes + sim.Prefixes(other) + attributes + "check.command = ['true']\n")
	r.wantOutcome(host, other, "health check")
	for _, a := range announcements(host) {
		r.want(a.Metric == 10 && a.Anycast, "%s shows %+v", a.Prefix, a.Want)
	}
}
