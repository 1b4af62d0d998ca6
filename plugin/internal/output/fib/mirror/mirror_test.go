package mirror

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

const ours = 197

func number(n uint32) []byte { return binary.NativeEndian.AppendUint32(nil, n) }

func to(name byte) model.Destination {
	return model.Destination{Table: unix.RT_TABLE_MAIN, Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, 0, name}), 32)}
}

func route(kind uint16, name byte, protocol uint8, object uint32, links ...int) rtnl.Message {
	r := model.KernelRoute{Prefix: to(name).Prefix, Table: to(name).Table, Metric: zebraMetric, Protocol: protocol}
	for _, link := range links {
		r.Hops = append(r.Hops, model.KernelHop{Gateway: netip.MustParseAddr("10.1.0.1"), Index: link})
	}
	const attributeNextHopID = 30
	return rtnl.Message{Type: kind, Body: rtnl.AppendAttribute(rtnl.AppendRoute(nil, r), attributeNextHopID, number(object))}
}

func object(kind uint16, id, link uint32, members ...uint32) rtnl.Message {
	body := rtnl.AppendAttribute(make([]byte, unix.SizeofNhmsg), unix.NHA_ID, number(id))
	var group []byte
	for _, member := range members {
		group = append(append(group, number(member)...), 0, 0, 0, 0)
	}
	if group != nil {
		return rtnl.Message{Type: kind, Body: rtnl.AppendAttribute(body, unix.NHA_GROUP, group)}
	}
	return rtnl.Message{Type: kind, Body: rtnl.AppendAttribute(body, unix.NHA_OIF, number(link))}
}

func link(index, flags uint32) rtnl.Message {
	return rtnl.Message{Type: unix.RTM_NEWLINK, Body: slices.Concat(number(0), number(index), number(flags), number(0))}
}

func TestMirrorFollowsSilentLosses(t *testing.T) {
	replacement := route(unix.RTM_NEWROUTE, 'a', unix.RTPROT_BGP, 2)
	replacement.Flags = unix.NLM_F_REPLACE
	// Each route's links as digits. a and b use one object each, c the group of both, and d no object.
	const whole = "a1 b2 c12 d12"
	for name, test := range map[string]struct {
		events        []rtnl.Message
		want, changed string
	}{
		"a running link changes": {[]rtnl.Message{link(1, unix.IFF_RUNNING)}, whole, ""},
		"another link goes down": {[]rtnl.Message{link(3, 0)}, whole, ""},
		"another's route goes":   {[]rtnl.Message{route(unix.RTM_DELROUTE, 'a', unix.RTPROT_BGP, 0)}, whole, ""},
		"a route is deleted":     {[]rtnl.Message{route(unix.RTM_DELROUTE, 'a', ours, 1)}, "a b2 c12 d12", "a"},
		"a route is replaced":    {[]rtnl.Message{replacement}, "a b2 c12 d12", "a"},
		"a group is deleted":     {[]rtnl.Message{object(unix.RTM_DELNEXTHOP, 3, 0, 1, 2)}, "a1 b2 c d12", "c"},
		"an object is deleted and made again": {
			[]rtnl.Message{object(unix.RTM_DELNEXTHOP, 1, 1), object(unix.RTM_NEWNEXTHOP, 3, 0, 2), object(unix.RTM_NEWNEXTHOP, 1, 1)}, "a b2 c2 d12", "ac",
		},
		"a link flaps": {[]rtnl.Message{link(1, 0), link(1, unix.IFF_RUNNING), object(unix.RTM_NEWNEXTHOP, 1, 1)}, "a b2 c2 d2", "acd"},
		"an address goes": {
			[]rtnl.Message{{Type: unix.RTM_DELADDR, Body: append([]byte{unix.AF_INET, 24, 0, 0}, number(2)...)}}, "a1 b2 c12 d1", "d",
		},
	} {
		t.Run(name, func(t *testing.T) {
			var changed []byte
			m := NewMirror(ours, func(d model.Destination) { changed = append(changed, d.Prefix.Addr().As4()[3]) })
			for _, message := range []rtnl.Message{
				object(unix.RTM_NEWNEXTHOP, 1, 1), object(unix.RTM_NEWNEXTHOP, 2, 2), object(unix.RTM_NEWNEXTHOP, 3, 0, 1, 2),
				route(unix.RTM_NEWROUTE, 'a', ours, 1), route(unix.RTM_NEWROUTE, 'b', ours, 2),
				route(unix.RTM_NEWROUTE, 'c', ours, 3), route(unix.RTM_NEWROUTE, 'd', ours, 0, 1, 2),
			} {
				m.Apply(message)
			}
			changed = nil
			for _, message := range test.events {
				m.Apply(message)
			}
			var got []byte
			for _, name := range []byte("abcd") {
				got = append(got, ' ', name)
				for _, hop := range m.Hops(to(name)) {
					got = append(got, '0'+byte(hop.Index))
				}
			}
			if slices.Sort(changed); string(got[1:]) != test.want || string(changed) != test.changed {
				t.Errorf("routes %q and changes %q, want %q and %q", got[1:], changed, test.want, test.changed)
			}
		})
	}
}
