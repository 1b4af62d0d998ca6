package fpm

import (
	"bytes"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
	"lldproute/zebra"
)

func routeFrame(kind uint16, protocol uint8) []byte {
	route := model.KernelRoute{
		Prefix: netip.MustParsePrefix("10.64.0.1/32"), Table: 254, Protocol: protocol,
		Hops: []model.KernelHop{{Gateway: netip.MustParseAddr("fe80::1"), Index: 3}},
	}
	m := rtnl.Message{Type: kind, Body: rtnl.AppendRoute(nil, route)}.Append(nil)
	return append([]byte{1, 1, 0, byte(4 + len(m))}, m...)
}

func TestOnlyTheLastWordOnARouteCounts(t *testing.T) {
	p, to := newPlane(197), model.Destination{Table: 254, Prefix: netip.MustParsePrefix("10.64.0.1/32")}
	for i, step := range []struct {
		frame []byte
		want  bool
	}{
		{routeFrame(unix.RTM_NEWROUTE, 197), true},
		{routeFrame(unix.RTM_NEWROUTE, 196), false},
		{routeFrame(unix.RTM_NEWROUTE, 197), true},
		{routeFrame(unix.RTM_DELROUTE, 197), false},
	} {
		if _, err := p.apply(zebra.FPMFrame(step.frame).Netlink(), nil); err != nil {
			t.Fatal(err)
		}
		if got := (&model.Route{NextHops: []model.NextHop{{Index: 3, Addr: netip.MustParseAddr("fe80::1")}}}).Matches(p.hops(to)); got != step.want {
			t.Errorf("step %d: confirmed is %v", i, got)
		}
	}
}

func FuzzStream(f *testing.F) {
	f.Add(append(routeFrame(unix.RTM_NEWROUTE, 197), routeFrame(unix.RTM_NEWNEXTHOP, 197)...))
	f.Fuzz(func(t *testing.T, stream []byte) {
		p, in, relayed := newPlane(197), bytes.NewReader(stream), []byte{}
		for frame, err := zebra.ReadFPMFrame(in, nil); err == nil; frame, err = zebra.ReadFPMFrame(in, frame) {
			relayed = append(relayed, frame...)
			told, _ := p.apply(frame.Netlink(), nil)
			for _, to := range told {
				p.hops(to)
			}
		}
		if !bytes.HasPrefix(stream, relayed) {
			t.Errorf("the frames %x are not those of the stream", relayed)
		}
	})
}
