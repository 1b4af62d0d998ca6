package rtnl

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
)

// RouteQuery is a packet, as "ip route get" takes one.
type RouteQuery struct {
	// From may be invalid, unless In is set.
	From, To netip.Addr
	// In is the index of the link that it arrives by, and Out that of the link or VRF that it is bound to. Each may be 0.
	In, Out int
}

// LookUpRoute returns the route that the kernel would use, or the error with which it would drop the packet.
func LookUpRoute(q RouteQuery) (route model.KernelRoute, err error) {
	body := make([]byte, unix.SizeofRtMsg)
	if body[0], body[1] = unix.AF_INET6, byte(q.To.BitLen()); q.To.Is4() {
		body[0] = unix.AF_INET
	}
	binary.NativeEndian.PutUint32(body[8:], unix.RTM_F_FIB_MATCH|unix.RTM_F_LOOKUP_TABLE)
	body = AppendAttribute(body, unix.RTA_DST, q.To.AsSlice())
	if q.From.IsValid() {
		body[2] = byte(q.From.BitLen())
		body = AppendAttribute(body, unix.RTA_SRC, q.From.AsSlice())
	}
	for kind, index := range map[uint16]int{unix.RTA_IIF: q.In, unix.RTA_OIF: q.Out} {
		if index != 0 {
			body = AppendAttribute(body, kind, binary.NativeEndian.AppendUint32(nil, uint32(index)))
		}
	}
	err = query(Message{Type: unix.RTM_GETROUTE, Flags: unix.NLM_F_ACK, Body: body}, false, func(m Message) error {
		route, _ = ParseRoute(m.Body)
		return nil
	})
	return route, err
}
