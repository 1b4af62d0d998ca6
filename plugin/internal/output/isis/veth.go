package isis

import (
	"errors"
	"fmt"
	"net"

	"github.com/vishvananda/netlink"

	"lldproute/config"
	"lldproute/plugin/internal/output/fib"
)

// newLock returns the claim on the veth pair, of which a network namespace has one.
func newLock() *fib.NamespaceLock { return &fib.NamespaceLock{What: "the veth pair to isisd"} }

// ownEnd returns our end of the pair, or nil if there is none.
func ownEnd() (netlink.Link, error) {
	link, err := netlink.LinkByName(config.ISISPeer)
	switch _, absent := errors.AsType[netlink.LinkNotFoundError](err); {
	case absent:
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("look up %s: %w", config.ISISPeer, err)
	case link.Type() != "veth":
		return nil, fmt.Errorf("%s exists and is not a veth; rename it", config.ISISPeer)
	}
	return link, nil
}

// ensurePair returns our end of a pair whose other end has this name. A pair that an earlier run left is kept as it is.
func ensurePair(name string) (*net.Interface, error) {
	own, err := ownEnd()
	if err != nil {
		return nil, err
	}
	far, err := netlink.LinkByName(name)
	exists := err == nil
	if exists && (own == nil || far.Attrs().ParentIndex != own.Attrs().Index) {
		return nil, fmt.Errorf("the interface %s exists already; set [isis] interface to a name that is free", name)
	}
	if !exists {
		if own, err = makePair(name); err != nil {
			return nil, fmt.Errorf("make the veth pair %s: %w", name, err)
		}
	}
	// An operator's shutdown of isisd's end stands, so only ours is set up again.
	if err := netlink.LinkSetUp(own); err != nil {
		return nil, fmt.Errorf("set %s up: %w", config.ISISPeer, err)
	}
	return &net.Interface{Index: own.Attrs().Index, HardwareAddr: own.Attrs().HardwareAddr}, nil
}

func makePair(name string) (netlink.Link, error) {
	if err := removePair(); err != nil { // one under another name
		return nil, err
	}
	// With addresses given, udev leaves them alone. With no ARP, our end answers for none of the router's.
	pair := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: name, PeerHardwareAddr: net.HardwareAddr{2, 'l', 'l', 'd', 'p', 1}}
	pair.Name, pair.HardwareAddr = config.ISISPeer, net.HardwareAddr{2, 'l', 'l', 'd', 'p', 2}
	if err := netlink.LinkAdd(pair); err != nil {
		return nil, err
	}
	const noLinkLocal = 1
	_ = netlink.LinkSetIP6AddrGenMode(pair, noLinkLocal) // a kernel with no IPv6 makes none anyway
	far, err := netlink.LinkByName(name)
	if err == nil {
		err = errors.Join(netlink.LinkSetARPOff(pair), netlink.LinkSetUp(far))
	}
	if err != nil {
		return nil, errors.Join(err, netlink.LinkDel(pair))
	}
	return pair, nil
}

// repeatLinkLocal has the kernel report an interface's link-local address again. FRR 8.4's zebra drops an address that
// reaches it before the interface does, as it can where DAD is off. isisd then has none, and ignores our hellos.
func repeatLinkLocal(name string) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return err
	}
	addresses, err := netlink.AddrList(link, netlink.FAMILY_V6)
	for _, a := range addresses {
		if a.IP.IsLinkLocalUnicast() {
			err = errors.Join(err, netlink.AddrReplace(link, &netlink.Addr{IPNet: a.IPNet, Scope: a.Scope}))
		}
	}
	return err
}

func removePair() error {
	own, err := ownEnd()
	if own == nil {
		return err
	}
	if err := netlink.LinkDel(own); err != nil {
		return fmt.Errorf("remove the veth pair of %s: %w", config.ISISPeer, err)
	}
	return nil
}

// RemoveLeftovers removes the veth pair of a run that has ended, upon which isisd stops using its LSPs.
func RemoveLeftovers() error {
	if own, _ := ownEnd(); own == nil { // what is not a veth is not ours
		return nil
	}
	lock := newLock()
	if inUse := lock.Claim() != nil; inUse {
		return nil
	}
	defer lock.Release()
	return removePair()
}
