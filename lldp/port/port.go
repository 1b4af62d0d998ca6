// Package port sends and receives LLDP frames on a Linux interface, by raw socket.
package port

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"lldproute/lldp"
)

const (
	// Some NICs drop LLDP frames that are not sent as control traffic.
	controlPriority = 7
	// receiveBuffer holds a window of jumbo Extension PDUs.
	receiveBuffer = 1 << 20
)

// Port is an open interface. One goroutine may Serve while another uses the other methods.
type Port struct {
	conn *packet.Conn
	raw  syscall.RawConn
	turn *turn
}

// Open opens the interface with this index, and joins 802.1AB's group addresses.
//
// The member of a bond or bridge must say so. Its master takes frames before a
// socket bound to the EtherType sees them, so it is tapped for all protocols
// instead, which other ports are spared since it costs every packet a filter run.
func Open(index int, member bool) (*Port, error) {
	protocol := lldp.EtherType
	if member {
		protocol = unix.ETH_P_ALL
	}
	program, err := bpf.Assemble(filter(index))
	if err != nil {
		return nil, fmt.Errorf("assemble the socket filter: %w", err)
	}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Raw, protocol, &packet.Config{Filter: program})
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("open a raw socket: %w (run as root, or with CAP_NET_RAW)", err)
	}
	if err != nil {
		return nil, fmt.Errorf("open a raw socket: %w", err)
	}
	p := &Port{conn: conn, turn: &turn{}}
	if p.raw, err = conn.SyscallConn(); err == nil {
		err = p.control(func(fd int) error { return configure(fd, index) })
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up the raw socket: %w", err), conn.Close())
	}
	return p, nil
}

// filter passes LLDP frames that arrived on the interface itself, untagged or
// with only a priority tag. The kernel also offers those of devices stacked on
// it (VLAN, MACsec), under their index, and marks those of an unknown VLAN as
// another host's.
func filter(index int) []bpf.Instruction {
	const vlanIDMask = 0x0fff
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: 12, Size: 2},
		bpf.JumpIf{Val: lldp.EtherType, SkipFalse: 9},
		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
		bpf.JumpIf{Val: uint32(index), SkipFalse: 7},
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: unix.PACKET_MULTICAST, SkipTrue: 5},
		bpf.LoadExtension{Num: bpf.ExtVLANTagPresent},
		bpf.JumpIf{Val: 0, SkipTrue: 2},
		bpf.LoadExtension{Num: bpf.ExtVLANTag},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: vlanIDMask, SkipTrue: 1},
		bpf.RetConstant{Val: 1 << 17},
		bpf.RetConstant{Val: 0},
	}
}

func configure(fd, index int) error {
	for _, group := range lldp.GroupAddresses() {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_MULTICAST, Alen: uint16(len(group))}
		copy(request.Address[:], group[:])
		if err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request); err != nil {
			return fmt.Errorf("join %s: %w", group, err)
		}
	}
	// These three only improve things, and need a newer kernel or more rights than the socket itself.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority)
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, receiveBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer)
	}
	return nil
}

func (p *Port) control(f func(fd int) error) error {
	var inner error
	if err := p.raw.Control(func(fd uintptr) { inner = f(int(fd)) }); err != nil {
		return err
	}
	return inner
}

// Send never waits: a frame that the interface cannot take now is an error.
func (p *Port) Send(frame lldp.Frame) error {
	return p.control(func(fd int) error {
		octets := frame.Marshal()
		_, err := transfer(unix.SYS_WRITE, fd, octets)
		if errors.Is(err, unix.ENETDOWN) {
			// That may be the socket's pending error from an earlier link loss, now cleared.
			_, err = transfer(unix.SYS_WRITE, fd, octets)
		}
		return err
	})
}

// Close closes the socket and ends Serve. It takes the kernel some milliseconds.
func (p *Port) Close() error { return p.conn.Close() }

// Dropped returns how many frames the kernel has dropped for want of buffer since the last call.
func (p *Port) Dropped() uint64 {
	stats, err := p.conn.Stats()
	if err != nil {
		return 0
	}
	return uint64(stats.Drops)
}
