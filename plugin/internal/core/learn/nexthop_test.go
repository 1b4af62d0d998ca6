package learn

import (
	"net/netip"
	"strings"
	"testing"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

func TestChoose(t *testing.T) {
	source := lldp.MAC{2, 0, 0, 0, 0, 9}
	const fromMAC = "fe80::ff:fe00:9"
	for _, c := range []struct {
		name, own, management, answers, failed, previous string
		waited                                           bool
		want4, want6                                     string
	}{
		{name: "in the subnet", own: "10.0.0.1/24 fe80::1/64", management: "10.0.0.2 " + fromMAC, want4: "10.0.0.2", want6: fromMAC},
		{name: "no addresses", own: "fe80::1/64", management: fromMAC, want4: fromMAC, want6: fromMAC},
		{name: "another interface's link-local", own: "fe80::1/64", management: "fe80::77"},
		{name: "link-local that answers", own: "fe80::1/64", management: "fe80::77", answers: "fe80::77", want4: "fe80::77", want6: "fe80::77"},
		{name: "cache over another network", own: "fe80::1/64", management: "192.0.2.9", answers: "192.0.2.9 fe80::5", waited: true, want4: "fe80::5", want6: "fe80::5"},
		{name: "another network must wait", own: "fe80::1/64", management: "192.0.2.9", answers: "192.0.2.9"},
		{name: "another network at last", own: "fe80::1/64", management: "192.0.2.9", answers: "192.0.2.9", waited: true, want4: "192.0.2.9"},
		{name: "another network that is silent", own: "10.0.0.1/32", management: "192.0.2.9", waited: true},
		{name: "silent address gives way", own: "10.0.0.1/24", management: "10.0.0.2", failed: "10.0.0.2", answers: "10.0.0.3", want4: "10.0.0.3"},
		{name: "forgotten by the kernel", own: "fe80::1/64", previous: "fe80::5", want4: "fe80::5", want6: "fe80::5"},
		{name: "our own address", own: "10.0.0.1/24", management: "10.0.0.1"},
		{name: "FRR's placeholder", own: "10.0.0.1/24", answers: "169.254.0.1"},
		{name: "IPv6 off here", own: "10.0.0.1/24", management: fromMAC},
	} {
		f := Facts{Source: source, Waited: c.waited, Cache: map[netip.Addr]model.CacheEntry{}}
		for s := range strings.FieldsSeq(c.own) {
			p := netip.MustParsePrefix(s)
			f.Own = append(f.Own, model.Address{Addr: p.Addr(), Subnet: p.Masked()})
		}
		for s := range strings.FieldsSeq(c.management) {
			f.Management = append(f.Management, netip.MustParseAddr(s))
		}
		for s := range strings.FieldsSeq(c.answers) {
			f.Cache[netip.MustParseAddr(s)] = model.CacheEntry{MAC: source}
		}
		for s := range strings.FieldsSeq(c.failed) {
			f.Cache[netip.MustParseAddr(s)] = model.CacheEntry{Failed: true}
		}
		f.Previous.Addr, _ = netip.ParseAddr(c.previous)
		for ipv4, text := range map[bool]string{true: c.want4, false: c.want6} {
			want, _ := netip.ParseAddr(text)
			if got := f.Choose(ipv4); got.Addr != want || got.OnLink != (text == "192.0.2.9") {
				t.Errorf("%s, IPv4 %v: got %+v, want %q", c.name, ipv4, got, text)
			}
		}
	}
}
