package kernel

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv6"

	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

// Solicit has the kernel resolve addresses on a link. The answers show up in its cache.
func Solicit(s learn.Solicitation) error {
	if err := solicit(s.Link.Index, s.Addrs); err != nil || !s.AllNodes {
		return err
	}
	return solicitAll(s.Link)
}

func solicit(link int, addrs []netip.Addr) error {
	var errs []error
	for _, addr := range addrs {
		errs = append(errs, netlink.NeighSet(&netlink.Neigh{LinkIndex: link, IP: addr.AsSlice(), Flags: netlink.NTF_USE}))
	}
	return errors.Join(errs...)
}

// solicitAll pings a link's IPv6 nodes and solicits those that answer. That finds
// a link-local address that is neither advertised nor made from the MAC address.
func solicitAll(link model.Link) error {
	const patience, mostAnswers = 200 * time.Millisecond, 256
	conn, err := icmp.ListenPacket("ip6:ipv6-icmp", "::")
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	var filter ipv6.ICMPFilter
	filter.SetAll(true)
	filter.Accept(ipv6.ICMPTypeEchoReply)
	packets := conn.IPv6PacketConn()
	request, err := (&icmp.Message{Type: ipv6.ICMPTypeEchoRequest, Body: &icmp.Echo{}}).Marshal(nil)
	if err = errors.Join(err, packets.SetICMPFilter(&filter), packets.SetMulticastLoopback(false),
		conn.SetDeadline(time.Now().Add(patience))); err != nil {
		return err
	}
	if _, err := packets.WriteTo(request, &ipv6.ControlMessage{IfIndex: link.Index}, &net.IPAddr{IP: net.IPv6linklocalallnodes}); err != nil {
		return err
	}
	for range mostAnswers {
		_, from, err := conn.ReadFrom(request)
		if err != nil {
			break // the time is up
		}
		if sender, ok := from.(*net.IPAddr); ok && sender.Zone == link.Name {
			addr, _ := netip.AddrFromSlice(sender.IP)
			if err := solicit(link.Index, []netip.Addr{addr}); err != nil {
				return err
			}
		}
	}
	return nil
}
