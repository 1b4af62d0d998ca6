package bgpls

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/config"
)

const (
	// dialTimeout restarts an attempt before the kernel's pauses between SYNs grow long.
	dialTimeout = 4 * time.Second
	// ttl reaches a controller at any distance, and satisfies one that checks it (RFC 5082).
	ttl = 255
)

func dial(ctx context.Context, peer config.BGPLSPeer) (net.Conn, error) {
	dialer := net.Dialer{Timeout: dialTimeout, Control: socketOptions(peer)}
	dialer.SetMultipathTCP(false) // MPTCP has no MD5
	if peer.LocalAddress.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(peer.LocalAddress, 0))
	}
	return dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(peer.Address, peer.Port).String())
}

func listen(ctx context.Context, cfg config.BGPLS) (net.Listener, error) {
	listener := net.ListenConfig{Control: socketOptions(cfg.Peers...)}
	listener.SetMultipathTCP(false)
	network := "tcp"
	if cfg.Listen.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would take IPv6 too
	}
	return listener.Listen(ctx, network, cfg.Listen.String())
}

// socketOptions sets the TTL and the peers' TCP-MD5 keys, before the socket connects or listens.
func socketOptions(peers ...config.BGPLSPeer) func(network, address string, raw syscall.RawConn) error {
	return func(network, _ string, raw syscall.RawConn) error {
		var err error
		failure := raw.Control(func(fd uintptr) { err = setOptions(int(fd), network == "tcp6", peers) })
		return errors.Join(failure, err)
	}
}

func setOptions(fd int, ipv6 bool, peers []config.BGPLSPeer) error {
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, ttl) // an IPv6 listener takes IPv4 too
	if err == nil && ipv6 {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl)
	}
	if err != nil {
		return fmt.Errorf("cannot set the TTL: %w", err)
	}
	for _, peer := range peers {
		address := peer.Address.Unmap()
		if peer.Password == "" || address.Is6() && !ipv6 {
			continue
		}
		key := unix.TCPMD5Sig{}
		key.Keylen = uint16(copy(key.Key[:], peer.Password))
		// Data starts with the port, which in IPv6 is followed by the flow label.
		if mapped := address.As16(); ipv6 {
			key.Addr.Family = unix.AF_INET6
			copy(key.Addr.Data[6:], mapped[:])
		} else {
			key.Addr.Family = unix.AF_INET
			copy(key.Addr.Data[2:], address.AsSlice())
		}
		if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &key); err != nil {
			return fmt.Errorf("cannot set the TCP-MD5 key for %s: %w", address, err)
		}
	}
	return nil
}

func hostOf(addr net.Addr) netip.Addr {
	tcp, _ := addr.(*net.TCPAddr)
	return tcp.AddrPort().Addr().Unmap()
}

// admits reports whether a connection from remote to local is the peer's.
func admits(peer config.BGPLSPeer, local, remote netip.Addr) bool {
	anyLocal := !peer.LocalAddress.IsValid() || peer.LocalAddress.IsUnspecified()
	return sameHost(peer.Address, remote) && (anyLocal || sameHost(peer.LocalAddress, local))
}

// sameHost compares a configured address, whose zone may be absent or an index, with a socket's.
func sameHost(configured, actual netip.Addr) bool {
	if configured.Zone() == "" {
		return configured.Unmap() == actual.WithZone("")
	}
	if index, err := strconv.Atoi(configured.Zone()); err == nil {
		if link, err := net.InterfaceByIndex(index); err == nil {
			configured = configured.WithZone(link.Name)
		}
	}
	return configured == actual
}
