package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
)

// firstIndex is above the ifindexes that the kernel picks by itself.
const firstIndex = 10000

// Port is one end of a link.
type Port struct {
	Node *Node
	Name string
	// Index is the ifindex, unique in the lab: the kernel delays the carrier
	// events of a veth by up to a second if its peer has the same one.
	Index int
}

// Link joins two nodes with a veth pair, which is up and has only link-local addresses.
func (l *Lab) Link(a *Node, aName string, b *Node, bName string) (Port, Port, error) {
	near, far := l.port(a, aName), l.port(b, bName)
	err := a.IP(fmt.Sprintf("link add %s type veth peer %s netns %s", near.spec(), far.spec(), b.Namespace()))
	if err != nil {
		return near, far, err
	}
	if err := errors.Join(a.awaitInterface(near), b.awaitInterface(far)); err != nil {
		return near, far, err
	}
	return near, far, errors.Join(near.Up(), far.Up())
}

func (l *Lab) port(n *Node, name string) Port {
	return Port{Node: n, Name: name, Index: firstIndex + int(l.ports.Add(1))}
}

func (p Port) spec() string {
	return fmt.Sprintf("name %s index %d address %s", p.Name, p.Index, p.MAC())
}

// MAC is the address that the port was made with.
func (p Port) MAC() net.HardwareAddr {
	return net.HardwareAddr{0x02, 0, 0, 0, byte(p.Index >> 8), byte(p.Index)}
}

// LinkLocal is the IPv6 address that the kernel derives from MAC.
func (p Port) LinkLocal() netip.Addr {
	return netip.AddrFrom16([16]byte{0: 0xfe, 1: 0x80, 11: 0xff, 12: 0xfe, 14: byte(p.Index >> 8), 15: byte(p.Index)})
}

// Up enables the port.
func (p Port) Up() error { return p.Node.IP("link set dev " + p.Name + " up") }

// Down disables the port, so that the other end loses its carrier.
func (p Port) Down() error { return p.Node.IP("link set dev " + p.Name + " down") }

// DefaultVia gives the port's node static default routes, for both families, through the link's other end.
func (p Port) DefaultVia(router Port) error {
	via := fmt.Sprintf("via inet6 %s dev %s", router.LinkLocal(), p.Name)
	return p.Node.IP("route replace 0.0.0.0/0 "+via, "route replace ::/0 "+via)
}
