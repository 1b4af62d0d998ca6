package rtnl

import (
	"encoding/binary"
	"fmt"
	"math"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Offsets in a message's header, and in a route's body.
const (
	typeOffset          = 4
	flagsOffset         = 6
	senderOffset        = 12
	routeProtocolOffset = 5
)

var accept, drop = bpf.RetConstant{Val: math.MaxUint32}, bpf.RetConstant{Val: 0}

// Ignore has the kernel keep from c the notifications that other's requests cause.
func (c *Conn) Ignore(other *Conn) error {
	name, err := other.socket.Getsockname()
	own, ok := name.(*unix.SockaddrNetlink)
	if !ok {
		return fmt.Errorf("name a netlink socket: %w", err)
	}
	return c.filter(
		bpf.LoadAbsolute{Off: senderOffset, Size: 4},
		bpf.JumpIf{Val: binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, own.Pid)), SkipTrue: 1},
		accept, drop)
}

// IgnoreOtherProtocols has the kernel keep from c the news of other protocols' routes, unless one replaces another route.
func (c *Conn) IgnoreOtherProtocols(protocol uint8) error {
	loaded := func(v uint16) uint32 {
		return uint32(binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v)))
	}
	return c.filter(
		bpf.LoadAbsolute{Off: typeOffset, Size: 2},
		bpf.JumpIf{Val: loaded(unix.RTM_NEWROUTE), SkipTrue: 1},
		bpf.JumpIf{Val: loaded(unix.RTM_DELROUTE), SkipFalse: 4},
		bpf.LoadAbsolute{Off: unix.SizeofNlMsghdr + routeProtocolOffset, Size: 1},
		bpf.JumpIf{Val: uint32(protocol), SkipTrue: 2},
		bpf.LoadAbsolute{Off: flagsOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: loaded(unix.NLM_F_REPLACE), SkipFalse: 1},
		accept, drop)
}

func (c *Conn) filter(instructions ...bpf.Instruction) error {
	program, err := bpf.Assemble(instructions)
	if err != nil {
		return err
	}
	return c.socket.SetBPF(program)
}
