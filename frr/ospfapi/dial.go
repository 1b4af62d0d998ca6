package ospfapi

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"
)

// Dial connects to ospfd, and waits for ospfd to connect back to the next higher port.
func Dial(ctx context.Context, address netip.AddrPort) (*Client, error) {
	// Connecting a UDP socket sends nothing, and tells which of our addresses faces ospfd.
	route, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	local := route.LocalAddr().(*net.UDPAddr).IP
	_ = route.Close()

	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for tries := 16; ; tries-- {
		client, err := dialFrom(ctx, local, address)
		if tries == 0 || !errors.Is(err, syscall.EADDRINUSE) {
			return client, err
		}
	}
}

func dialFrom(ctx context.Context, local net.IP, address netip.AddrPort) (*Client, error) {
	listener, err := net.ListenTCP("tcp4", &net.TCPAddr{IP: local})
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.SetDeadline(time.Now()) })()

	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: local, Port: listener.Addr().(*net.TCPAddr).Port - 1}}
	requests, err := dialer.DialContext(ctx, "tcp4", address.String())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, withoutPorts(err))
	}
	for {
		events, err := listener.Accept()
		if err != nil {
			_ = requests.Close()
			return nil, fmt.Errorf("ospfd does not connect back: %w", withoutPorts(err))
		}
		// ospfd does not bind this socket, so the kernel gives it 127.0.0.1 for all of the loopback network.
		from, ospfd := peer(events), peer(requests)
		if from == ospfd || ospfd.IsLoopback() && from == netip.AddrFrom4([4]byte{127, 0, 0, 1}) {
			return &Client{requests: requests, events: events, reader: bufio.NewReader(events)}, nil
		}
		_ = events.Close()
	}
}

func peer(conn net.Conn) netip.Addr {
	return conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
}

// withoutPorts drops the ephemeral port from an error, so that a failure that repeats reads the same.
func withoutPorts(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
