package rib_test

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

const (
	anyPrefix = "allow = 'any'\n"
	service   = "10.64.0.1/32"
)

// leaf is a RIB with a host on each port, and the table that its changes have built.
type leaf struct {
	*rib.RIB
	t     *testing.T
	cfg   *config.Config
	steps model.Steps
	own   map[netip.Addr]bool
	hosts map[int]*rib.Sender
	table map[model.Key]*model.Route
	log   []model.LogLine
}

// newLeaf takes the keys of the one [[port]] table, which other tables may follow.
func newLeaf(t *testing.T, text string) *leaf {
	t.Helper()
	l := &leaf{t: t, own: map[netip.Addr]bool{}, hosts: map[int]*rib.Sender{}, table: map[model.Key]*model.Route{}}
	l.RIB = rib.New(func(_ model.VRF, addr netip.Addr) bool { return l.own[addr] }, &l.steps)
	l.reload(text)
	return l
}

func (l *leaf) reload(text string) {
	l.t.Helper()
	cfg, err := config.Parse("test", "[[port]]\nmatch = 'swp*'\nlearn = 'prefixes'\n"+text)
	if err != nil {
		l.t.Fatal(err)
	}
	l.cfg = cfg
	l.Configure(cfg)
	for _, s := range l.hosts {
		l.SetPolicy(s.Port, &cfg.Ports[0])
	}
}

func hopOn(port int) rib.Hop {
	return rib.Hop{NextHop: model.NextHop{Addr: netip.MustParseAddr("fe80::2"), Index: port}}
}

func key(prefix string) model.Key {
	return model.Key{VRF: unique.Make(model.VRF{}), Prefix: netip.MustParsePrefix(prefix)}
}

func (l *leaf) host(port int) *rib.Sender {
	if l.hosts[port] == nil {
		p := &rib.Port{Name: strconv.Itoa(port), VRF: unique.Make(model.VRF{}), Policy: &l.cfg.Ports[0], Log: model.Log{Lines: &l.log}}
		l.hosts[port] = l.NewSender(p, lldp.MSAP{Chassis: lldp.ChassisID{Value: p.Name}})
		l.SetHops(l.hosts[port], [2]rib.Hop{hopOn(port), hopOn(port)})
	}
	return l.hosts[port]
}

func claims(a rib.Attributes, prefixes ...string) (list []rib.Claim) {
	for _, prefix := range prefixes {
		list = append(list, rib.Claim{Prefix: netip.MustParsePrefix(prefix), Attributes: a})
	}
	return list
}

// hear makes the prefixes all that a port's host claims.
func (l *leaf) hear(port int, prefixes ...string) { l.hearWith(port, rib.Attributes{}, prefixes...) }

func (l *leaf) hearWith(port int, a rib.Attributes, prefixes ...string) {
	l.Replace(l.host(port), claims(a, prefixes...))
	l.flush()
}

func (l *leaf) flush() []model.Change {
	changes, _ := l.Flush(nil)
	for _, c := range changes {
		if l.table[c.Key] = c.Route; c.Route == nil {
			delete(l.table, c.Key)
		}
	}
	return changes
}

func (l *leaf) wantRouted(want ...string) {
	l.t.Helper()
	l.flush()
	var got []string
	for k := range maps.Keys(l.table) {
		got = append(got, k.Prefix.String())
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		l.t.Errorf("routed %v, want %v", got, want)
	}
}

func (l *leaf) wantVia(prefix string, want ...int) {
	l.t.Helper()
	l.flush()
	var got []int
	if route := l.table[key(prefix)]; route != nil {
		for _, hop := range route.NextHops {
			got = append(got, hop.Index)
		}
	}
	if !slices.Equal(got, want) {
		l.t.Errorf("%s goes by ports %v, want %v", prefix, got, want)
	}
}

func (l *leaf) wantStatus(port int, prefix string, state model.State, reason string) {
	l.t.Helper()
	var got *model.Status
	for path := range l.PathsOf(key(prefix)) {
		if path.Sender == l.hosts[port] {
			got = &path.Status
		}
	}
	if got == nil || got.State != state || !strings.Contains(got.Reason, reason) {
		l.t.Errorf("%s on port %d is %v, want %v: %s", prefix, port, got, state, reason)
	}
}

// hostRoutes returns the host routes with these numbers, which sort as the numbers do.
func hostRoutes(numbers ...int) (prefixes []string) {
	for _, n := range numbers {
		prefixes = append(prefixes, fmt.Sprintf("10.64.%d.%d/32", n/256, n%256))
	}
	return prefixes
}

func upTo(last int) (numbers []int) {
	for n := range last {
		numbers = append(numbers, n+1)
	}
	return numbers
}
