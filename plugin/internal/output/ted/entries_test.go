package ted

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"lldproute/plugin/internal/model"
	"lldproute/zebra"
)

func router(n byte) model.NodeID {
	return model.NodeID{RouterID: netip.AddrFrom4([4]byte{10, 0, 0, n})}
}

func cable(to model.NodeID, local, remote uint32) model.Edge {
	return model.Edge{Local: router(1), Remote: to, Name: "e0", IDs: model.IDPair{Local: local, Remote: remote}, Paired: true}
}

func graphOf(links ...model.Edge) model.Graph {
	return model.Graph{Self: router(1)}.With(model.Graph{Links: links})
}

func all[T zebra.TEObject](e entries) (objects []T) {
	for _, object := range e {
		if t, ok := object.(T); ok {
			objects = append(objects, t)
		}
	}
	return objects
}

func TestEveryCableHasTwoDirectionsWithKeysOfTheirOwn(t *testing.T) {
	bundle, unpaired := cable(router(4), 20, 21), cable(router(5), 9, 9)
	bundle.Members, unpaired.Paired = []model.IDPair{{Local: 1, Remote: 2}, {Local: 2, Remote: 1}}, false
	links := all[zebra.TELink](render(graphOf(
		cable(router(2), 7, 7), cable(router(3), 7, 7), cable(router(3), 7, 7).Reverse(), bundle, unpaired)))
	byKey := map[[8]byte]zebra.TELink{}
	for _, l := range links {
		byKey[[8]byte(l.LocalAddr.AsSlice()[8:])] = l
	}
	if len(links) != 8 || len(byKey) != 8 {
		t.Fatalf("%d keys for %v", len(byKey), links)
	}
	for _, l := range links {
		back := byKey[[8]byte(l.RemoteAddr.AsSlice()[8:])]
		if back.Local != l.Remote || back.LocalID != l.RemoteID || back.RemoteAddr != l.LocalAddr || l.LocalID > 7 || l.Name+back.Name != "e0" {
			t.Errorf("%v is joined to %v", l, back)
		}
	}
}

func TestStandInsAreDistinctInAnyOrder(t *testing.T) {
	want := map[model.NodeID]netip.Addr{
		{RouterID: netip.IPv4Unspecified()}:          netip.MustParseAddr("240.0.0.0"),
		{RouterID: netip.MustParseAddr("241.2.3.4")}: netip.MustParseAddr("244.50.159.158"),
		{Hash: [6]byte{1, 2, 3, 4, 0, 1}}:            netip.MustParseAddr("241.2.3.5"),
		{Hash: [6]byte{1, 2, 3, 4, 0, 2}}:            netip.MustParseAddr("241.2.3.6"),
	}
	var nodes []model.Node
	for id := range want {
		nodes = append(nodes, model.Node{ID: id})
	}
	for range 2 {
		if got := identify(nodes); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v", got)
		}
		slices.Reverse(nodes)
	}
}

func TestSharedLocatorMovesByDeletion(t *testing.T) {
	prefix := netip.MustParsePrefix("fc00:0:11::/48")
	g := graphOf(cable(router(2), 1, 1), cable(router(3), 2, 2))
	g.Locators = []model.NodePrefix{{Node: router(2), Prefix: prefix, Metric: 9}, {Node: router(3), Prefix: prefix, Metric: 5}}
	before := render(g)
	g.Locators = g.Locators[:1]
	after := render(g)
	ids, subnet := identify(g.Nodes), netip.MustParsePrefix("fc00:0:11:ffff:ffff:ffff:ffff:ffff/48")
	got := slices.Concat(before.missingFrom(after), after.changedSince(before))
	if want := []zebra.TEObject{
		zebra.TEPrefix{Node: ids[router(3)], Prefix: subnet, Metric: 5},
		zebra.TEPrefix{Node: ids[router(2)], Prefix: subnet, Metric: 9},
	}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestSubnetIsNeverTheLocatorItself(t *testing.T) {
	for locator, want := range map[string][]string{
		"fc00:0:10::/45": {"fc00:0:17:ffff:ffff:ffff:ffff:ffff/45"},
		"fc00::100/120":  {"fc00::1ff/120"},
		"fc00::100/121":  nil,
		"fc00::1/128":    nil,
	} {
		g := graphOf(cable(router(2), 1, 1))
		g.Locators = []model.NodePrefix{{Node: router(2), Prefix: netip.MustParsePrefix(locator)}}
		var got []string
		for _, subnet := range all[zebra.TEPrefix](render(g)) {
			got = append(got, subnet.Prefix.String())
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", locator, got, want)
		}
	}
}

func TestLinkBetweenHostsHasNoFormerKey(t *testing.T) {
	self, other := model.NodeID{Hash: [6]byte{1}}, model.NodeID{Hash: [6]byte{2}}
	e := render(model.Graph{Self: self}.With(model.Graph{Links: []model.Edge{
		{Local: self, Remote: other, IDs: model.IDPair{Local: 1, Remote: 2}, Paired: true},
	}}))
	if links, former := all[zebra.TELink](e), e.formerLinks(nil); len(links) != 2 || len(former) != 0 {
		t.Errorf("deletes %v for %v", former, links)
	}
}
