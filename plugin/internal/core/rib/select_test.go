package rib_test

import (
	"net/netip"
	"testing"

	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

func TestBestPath(t *testing.T) {
	type paths = []rib.Attributes
	for name, c := range map[string]struct {
		paths paths
		via   []int
	}{
		"the lowest metric, heard first": {paths{{Metric: 10}, {Metric: 20}}, []int{1}},
		"the lowest metric, heard last":  {paths{{Metric: 20}, {Metric: 10}}, []int{2}},
		"equals form ECMP":               {paths{{Metric: 5}, {Metric: 9}, {Metric: 5}}, []int{1, 3}},
		"drained loses to any metric":    {paths{{Metric: 255, Drained: true}, {Metric: 1000}}, []int{2}},
		"drained is used if all are":     {paths{{Metric: 255, Drained: true}, {Metric: 255, Drained: true}}, []int{1, 2}},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLeaf(t, anyPrefix)
			for i, a := range c.paths {
				l.hearWith(i+1, a, service)
			}
			l.wantVia(service, c.via...)
		})
	}
}

func TestStandbyTakesOver(t *testing.T) {
	l := newLeaf(t, anyPrefix)
	l.hearWith(1, rib.Attributes{Metric: 1}, service)
	l.hearWith(2, rib.Attributes{Metric: 2}, service)
	l.wantStatus(2, service, model.Standby, "lower metric")
	l.SetHops(l.host(1), [2]rib.Hop{{Reason: "no address"}})
	l.wantVia(service, 2)
	l.wantStatus(1, service, model.Pending, "no address")
	l.RemoveSender(l.host(2), "gone")
	l.wantVia(service)
}

func TestECMPWidth(t *testing.T) {
	l, ports := newLeaf(t, anyPrefix), upTo(model.MaxNextHops+1)
	for _, port := range ports {
		l.hear(port, service)
	}
	l.wantVia(service, ports[:model.MaxNextHops]...)
	l.wantStatus(len(ports), service, model.Standby, "maximum number of next hops")
	l.hear(1)
	l.wantVia(service, ports[1:]...)
}

func TestBondMembersAreOneNextHop(t *testing.T) {
	l := newLeaf(t, anyPrefix)
	l.SetHops(l.host(2), l.host(1).Hops())
	l.hear(1, service)
	l.hear(2, service)
	l.wantVia(service, 1)
}

func TestConflict(t *testing.T) {
	for name, c := range map[string]struct {
		prefix            string
		anycast           [2]bool
		oneHost, conflict bool
	}{
		"two hosts":             {prefix: service, conflict: true},
		"one flags it anycast":  {prefix: service, anycast: [2]bool{true, false}, conflict: true},
		"both flag it anycast":  {prefix: service, anycast: [2]bool{true, true}},
		"one host on two ports": {prefix: service, oneHost: true},
		"two gateways":          {prefix: "0.0.0.0/0"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLeaf(t, anyPrefix)
			if c.oneHost {
				l.host(2).MSAP = l.host(1).MSAP
			}
			for i, anycast := range c.anycast {
				l.hearWith(i+1, rib.Attributes{Anycast: anycast}, c.prefix)
			}
			l.wantVia(c.prefix, 1, 2)
			for path := range l.PathsOf(key(c.prefix)) {
				if path.Conflict != c.conflict || (l.Conflicts() == 1) != c.conflict {
					t.Errorf("the path's conflict is %v, and the RIB counts %d", path.Conflict, l.Conflicts())
				}
			}
			if l.hear(2); l.Conflicts() != 0 {
				t.Error("the conflict outlasts its rival")
			}
		})
	}
}

func TestTagsAndDistances(t *testing.T) {
	l := newLeaf(t, anyPrefix+"[routes]\ndistance = 17\ntag = 100\nanycast_tag = 200\nlocator_tag = 300\ndrain_tag = 400\n"+
		"algorithm_tags = { 128 = 1128 }\nalgorithms = [128]")
	const prefix = "fc00:0:11::/48"
	for a, want := range map[rib.Attributes]model.Route{
		{Metric: 7}:                                 {Distance: 17, Tag: 100, Metric: 7},
		{Anycast: true}:                             {Distance: 17, Tag: 200},
		{Anycast: true, Locator: true}:              {Distance: 17, Tag: 300},
		{Locator: true, Algorithm: 128}:             {Distance: 17, Tag: 1128},
		{Anycast: true, Drained: true, Metric: 255}: {Distance: 250, Tag: 400, Metric: 255},
	} {
		l.hearWith(1, a, prefix)
		if want.NextHops = []model.NextHop{hopOn(1).NextHop}; !want.Equal(l.table[key(prefix)]) {
			t.Errorf("%+v gives %+v, want %+v", a, l.table[key(prefix)], want)
		}
	}
}

func TestDefaultRouteIsOutsideThePortsPolicy(t *testing.T) {
	l := newLeaf(t, "allow = '10.64.0.0/16 le 32'\nmax_prefixes = 1\n[routes]\nbackend = 'kernel'\n[gateway]\nsource = ['10.0.0.7']")
	l.hear(1, "0.0.0.0/0", service)
	l.wantRouted("0.0.0.0/0", service)
	if r := l.table[key("0.0.0.0/0")]; r.Distance != model.GatewayDistance || r.Source != netip.MustParseAddr("10.0.0.7") || l.host(1).Accepted() != 1 {
		t.Errorf("route %+v, %d accepted", r, l.host(1).Accepted())
	}
}

func TestForeignTopologiesAreRoutedOnlyOnRequest(t *testing.T) {
	const locator = "fc00:0:11::/48"
	for setting, a := range map[string]rib.Attributes{
		"algorithms": {Locator: true, Algorithm: 128},
		"topologies": {Locator: true, MTID: 128},
	} {
		l := newLeaf(t, anyPrefix)
		l.hearWith(1, a, locator)
		l.wantRouted()
		l.wantStatus(1, locator, model.Standby, setting)
		l.reload(anyPrefix + "[routes]\n" + setting + " = [128]")
		l.wantRouted(locator)
	}
}

func TestBackEndReports(t *testing.T) {
	l := newLeaf(t, anyPrefix)
	report := func(status model.Status, exceptions ...model.HopStatus) model.Report {
		return model.Report{Change: model.Change{Key: key(service), Route: l.table[key(service)]}, Status: status, Exceptions: exceptions}
	}
	installed, refused := model.Status{State: model.Installed}, model.Status{State: model.Rejected, Reason: "no room"}
	l.hear(1, service)
	l.wantStatus(1, service, model.Pending, "not reported it installed")
	l.SetOutage("zebra is away")
	l.wantStatus(1, service, model.Pending, "zebra is away")
	l.SetOutage("")
	l.Report(report(refused))
	l.wantStatus(1, service, model.Rejected, "no room")
	old := report(installed)
	l.Report(old)
	l.wantStatus(1, service, model.Installed, "")

	if l.hear(2, service); l.Report(old) {
		t.Error("a report on an earlier version was taken")
	}
	l.wantStatus(1, service, model.Pending, "not reported it installed")
	l.Report(report(installed, model.HopStatus{Hop: hopOn(2).NextHop, Status: refused}))
	l.wantStatus(1, service, model.Installed, "")
	l.wantStatus(2, service, model.Rejected, "no room")

	if l.reload(anyPrefix); len(l.flush()) > 0 {
		t.Error("a reload that changes nothing sent the route again")
	}
}
