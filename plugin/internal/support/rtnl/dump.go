package rtnl

import (
	"cmp"
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
)

// ErrInterrupted means that a table changed while it was being listed.
var ErrInterrupted = errors.New("the listing was interrupted")

var errListed = errors.New("the listing is complete")

// Dump lists one of the kernel's tables, for all address families.
func Dump(request uint16, handle func(Message) error) error {
	return query(Message{Type: request, Flags: unix.NLM_F_DUMP, Body: make([]byte, unix.SizeofIfInfomsg)}, false, handle)
}

// DumpRoutes lists one protocol's routes in all tables. A link other than 0 keeps it to the routes through that link.
func DumpRoutes(protocol uint8, link int, handle func(model.KernelRoute)) error {
	for _, family := range [...]byte{unix.AF_INET, unix.AF_INET6} {
		body := make([]byte, unix.SizeofRtMsg)
		body[0], body[routeProtocolOffset] = family, protocol
		if link != 0 {
			body = AppendAttribute(body, unix.RTA_OIF, binary.NativeEndian.AppendUint32(nil, uint32(link)))
		}
		err := query(Message{Type: unix.RTM_GETROUTE, Flags: unix.NLM_F_DUMP, Body: body}, true, func(m Message) error {
			// A kernel with no IPv6 answers for every family.
			if r, ok := ParseRoute(m.Body); ok && m.Body[0] == family && r.Protocol == protocol {
				handle(r)
			}
			return nil
		})
		if err != nil && !errors.Is(err, unix.ENODEV) { // a link that is gone has no routes
			return err
		}
	}
	return nil
}

// DumpNextHops lists the next-hop objects. A kernel before 5.3 has none.
func DumpNextHops() (NextHopObjects, error) {
	objects := NextHopObjects{}
	err := query(Message{Type: unix.RTM_GETNEXTHOP, Flags: unix.NLM_F_DUMP, Body: make([]byte, unix.SizeofNhmsg)}, true, func(m Message) error {
		id, object := ParseNextHop(m.Body)
		objects[id] = object
		return nil
	})
	if errors.Is(err, unix.EOPNOTSUPP) {
		err = nil
	}
	return objects, err
}

// AwaitChanges returns once the kernel has finished the changes that it has reported. It reports a
// link or a next hop as gone before it removes their routes, under a lock that a listing does not take.
func AwaitChanges() error {
	const loopback = 1
	body := make([]byte, unix.SizeofIfInfomsg)
	binary.NativeEndian.PutUint32(body[4:], loopback)
	return query(Message{Type: unix.RTM_GETLINK, Flags: unix.NLM_F_ACK, Body: body}, false, func(Message) error { return nil })
}

// query sends a request and hands over the answer. If it is filtered, the kernel applies the request's fields as a filter.
func query(request Message, filtered bool, handle func(Message) error) error {
	c, err := Dial(0)
	if err != nil {
		return err
	}
	defer c.Close()
	if filtered {
		_ = c.socket.SetsockoptInt(unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1) // a kernel before 4.20 lists all
	}
	request.Flags |= unix.NLM_F_REQUEST
	if err := c.Send(request.Append(nil)); err != nil {
		return err
	}
	err = c.follow(0, func(m Message) error { return takeAnswer(m, handle) }, nil)
	if errors.Is(err, errListed) {
		return nil
	}
	return err
}

// takeAnswer returns errListed for the message that ends a whole listing.
func takeAnswer(m Message, handle func(Message) error) error {
	switch {
	case m.Flags&unix.NLM_F_DUMP_INTR != 0:
		return ErrInterrupted
	case m.Type == unix.NLMSG_DONE && Uint32(m.Body) != 0: // the kernel gave up half way
		return unix.Errno(-int32(Uint32(m.Body)))
	case m.Type == unix.NLMSG_DONE, m.Type == unix.NLMSG_ERROR:
		return cmp.Or(m.Err(), errListed)
	default:
		return handle(m)
	}
}
