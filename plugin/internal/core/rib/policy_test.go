package rib_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

func TestAllow(t *testing.T) {
	allowed := []string{"10.64.1.0/24", "10.64.2.0/28", "10.65.0.0/24", "fc00:0:11::/48"}
	others := []string{"10.64.4.0/23", "10.64.3.0/29", "10.65.0.0/25", "10.66.0.0/24", "fc00::1/128"}
	const list = "allow = ['10.64.0.0/16 ge 24 le 28', '10.65.0.0/24', 'fc00::/32 le 64']"
	l := newLeaf(t, list)
	l.hear(1, slices.Concat(allowed, others)...)
	l.wantRouted(allowed...)
	for _, prefix := range others {
		l.wantStatus(1, prefix, model.Rejected, "allow list")
	}
	l.reload(anyPrefix)
	l.wantRouted(slices.Concat(allowed, others)...)
	l.reload(list)
	l.wantRouted(allowed...)
}

func TestUnroutableSpaceIsNeverAccepted(t *testing.T) {
	l := newLeaf(t, anyPrefix)
	for _, prefix := range []string{"127.0.0.5/32", "169.254.7.0/24", "224.0.0.5/32", "0.0.0.0/32", "::1/128", "fe80::5/128", "ff02::/16", "::/128"} {
		l.hear(1, prefix, service)
		l.wantRouted(service)
		l.wantStatus(1, prefix, model.Rejected, "never accepted")
	}
}

func TestOwnAddress(t *testing.T) {
	const subnet, waiting = "10.64.0.0/24", "10.64.0.9/32"
	addr := netip.MustParseAddr("10.64.0.0")
	own := model.HostRoute(addr).String()
	l := newLeaf(t, anyPrefix+"max_prefixes = 2")
	l.hear(1, own, subnet, waiting)
	l.wantRouted(own, subnet)

	l.own[addr] = true
	l.AddressChanged(addr)
	l.wantRouted(subnet, waiting)
	l.wantStatus(1, own, model.Rejected, "own address")
	l.hear(1, own, subnet)
	l.wantRouted(subnet)

	l.own[addr] = false
	l.AddressChanged(addr)
	l.wantRouted(own, subnet)
}

func TestMaxPrefixes(t *testing.T) {
	type step struct{ claimed, routed []int }
	for name, steps := range map[string][]step{
		"the excess displaces nothing":        {{[]int{8, 9}, []int{8, 9}}, {[]int{1, 8, 9}, []int{8, 9}}},
		"the lowest that waits gets a place":  {{[]int{8, 9, 5, 3, 4}, []int{8, 9}}, {[]int{8, 5, 3, 4}, []int{3, 8}}},
		"one that waits comes before the new": {{[]int{8, 9, 5}, []int{8, 9}}, {[]int{1, 8, 5}, []int{5, 8}}},
		"one withdrawn no longer waits":       {{[]int{8, 9, 1, 2}, []int{8, 9}}, {[]int{8, 9, 2}, []int{8, 9}}, {[]int{8, 2}, []int{2, 8}}},
		"a repeat takes no place":             {{[]int{1, 1, 2}, []int{1, 2}}, {[]int{3, 3, 2}, []int{2, 3}}},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLeaf(t, anyPrefix+"max_prefixes = 2")
			for _, s := range steps {
				l.hear(1, hostRoutes(s.claimed...)...)
				l.wantRouted(hostRoutes(s.routed...)...)
			}
		})
	}
}

func TestMaxPrefixesIsPerPortAndFollowsAReload(t *testing.T) {
	l := newLeaf(t, anyPrefix+"max_prefixes = 1")
	l.hear(1, hostRoutes(1, 2, 3)...)
	l.hear(2, hostRoutes(4)...)
	l.wantRouted(hostRoutes(1, 4)...)
	l.wantStatus(1, hostRoutes(2)[0], model.Rejected, "max_prefixes of 1")
	l.reload(anyPrefix + "max_prefixes = 2")
	l.wantRouted(hostRoutes(1, 2, 4)...)
	l.reload(anyPrefix + "max_prefixes = 1") // turns nothing out
	l.wantRouted(hostRoutes(1, 2, 4)...)
}

func TestRestoreKeepsThePlaces(t *testing.T) {
	for name, c := range map[string]struct {
		limit, limitAfter int
		first, want       []int
	}{
		"few wait":         {4, 4, []int{3, 4, 5, 6}, []int{3, 4, 5, 6}},
		"most wait":        {2, 2, []int{5, 6}, []int{5, 6}},
		"none waits":       {6, 6, nil, upTo(6)},
		"the limit is new": {2, 3, []int{5, 6}, []int{1, 5, 6}},
	} {
		t.Run(name, func(t *testing.T) {
			all := hostRoutes(upTo(6)...)
			before := newLeaf(t, fmt.Sprint(anyPrefix, "max_prefixes = ", c.limit))
			before.hear(1, hostRoutes(c.first...)...)
			before.hear(1, all...)
			places := before.Places(before.host(1).Port)
			if saved := len(places.Excess) + len(places.Admitted); saved != min(c.limit, len(all)-c.limit) {
				t.Errorf("%v is not the shorter list", places)
			}
			after := newLeaf(t, fmt.Sprint(anyPrefix, "max_prefixes = ", c.limitAfter))
			after.Restore(after.host(1).Port, places, func() { after.hear(1, all...) })
			after.wantRouted(hostRoutes(c.want...)...)
		})
	}
}

func TestAChangeCostsTheSameWhateverTheExcess(t *testing.T) {
	cost := func(excess int) model.Steps {
		l := newLeaf(t, anyPrefix+"max_prefixes = 10")
		l.hear(1, hostRoutes(upTo(10+excess)...)...)
		l.Places(l.host(1).Port)
		start := l.steps
		for _, prefix := range hostRoutes(upTo(20)...) {
			l.Patch(l.host(1), claims(rib.Attributes{}, prefix), nil)
			l.flush()
			l.Places(l.host(1).Port)
		}
		l.wantRouted(hostRoutes(upTo(30)[20:]...)...)
		return l.steps - start
	}
	if small, large := cost(100), cost(10_000); large != small {
		t.Errorf("%d steps with 100 waiting, %d with 10,000", small, large)
	}
}

func TestWaitingListOutlastsChurn(t *testing.T) {
	l := newLeaf(t, anyPrefix+"max_prefixes = 1")
	for range 200 {
		l.hear(1, hostRoutes(9, 5, 1)...)
		l.hear(1, hostRoutes(9, 5)...)
	}
	l.hear(1, hostRoutes(5)...)
	l.wantRouted(hostRoutes(5)...)
}

func TestPatchStopsAtARepeat(t *testing.T) {
	l := newLeaf(t, anyPrefix)
	l.hear(1, hostRoutes(1, 2, 3)...)
	part := func(numbers ...int) []rib.Claim { return claims(rib.Attributes{}, hostRoutes(numbers...)...) }
	if !l.Patch(l.host(1), part(2, 3), part(3, 4)) {
		t.Error("a patch without repeats was refused")
	}
	l.wantRouted(hostRoutes(1, 3, 4)...)
	if l.Patch(l.host(1), part(4), part(1)) {
		t.Error("a repeat went unnoticed")
	}
}

func TestNewNextHopLeavesRejectedPathsAlone(t *testing.T) {
	l := newLeaf(t, "allow = ['10.64.0.0/16 le 32']")
	l.hear(1, "10.64.0.1/32", "10.65.0.1/32", "10.65.0.2/32")
	l.flush()
	l.SetHops(l.host(1), [2]rib.Hop{hopOn(2), hopOn(2)})
	if _, touched := l.Flush(nil); len(touched) != 1 {
		t.Errorf("chose again for %v, want only the accepted prefix", touched)
	}
}
