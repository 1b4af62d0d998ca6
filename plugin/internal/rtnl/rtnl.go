// Package rtnl is a routing netlink socket that reads and writes in batches and
// without allocating, which netlink libraries' request-and-reply calls do not.
package rtnl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math"
	"syscall"

	"github.com/mdlayher/socket"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// ErrInterrupted means that a table changed while it was being listed.
var ErrInterrupted = errors.New("the listing was interrupted")

// Message is a netlink message. Its body is valid only until the next is read.
type Message struct {
	Type, Flags uint16
	Sequence    uint32
	// Sender is the port of the socket that caused it.
	Sender uint32
	Body   []byte
}

// Cut splits the first message off b. It reports false if there is no whole one.
func Cut(b []byte) (m Message, rest []byte, ok bool) {
	size := int(Uint32(b))
	if size < unix.SizeofNlMsghdr || size > len(b) {
		return Message{}, nil, false
	}
	return Message{
		Type:     binary.NativeEndian.Uint16(b[4:]),
		Flags:    binary.NativeEndian.Uint16(b[6:]),
		Sequence: Uint32(b[8:]),
		Sender:   Uint32(b[12:]),
		Body:     b[unix.SizeofNlMsghdr:size],
	}, b[min(len(b), align(size)):], true
}

// Append appends the message's wire form to b.
func (m Message) Append(b []byte) []byte {
	b = binary.NativeEndian.AppendUint32(b, uint32(unix.SizeofNlMsghdr+len(m.Body)))
	b = binary.NativeEndian.AppendUint16(binary.NativeEndian.AppendUint16(b, m.Type), m.Flags)
	b = binary.NativeEndian.AppendUint32(binary.NativeEndian.AppendUint32(b, m.Sequence), m.Sender)
	return append(b, m.Body...)
}

// Err returns the error that an acknowledgement carries, with the kernel's own words for it.
func (m Message) Err() error {
	code := -int32(Uint32(m.Body))
	if m.Type != unix.NLMSG_ERROR || code == 0 {
		return nil
	}
	const echoed = 4 + unix.SizeofNlMsghdr
	if m.Flags&unix.NLM_F_ACK_TLVS != 0 && len(m.Body) > echoed {
		for kind, value := range Attributes(m.Body[echoed:]) {
			if kind == unix.NLMSGERR_ATTR_MSG {
				return fmt.Errorf("%s: %w", unix.ByteSliceToString(value), unix.Errno(code))
			}
		}
	}
	return unix.Errno(code)
}

func align(n int) int { return (n + 3) &^ 3 }

// Attributes yields the type and value of each attribute in b, up to the first that is cut short.
func Attributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			size, kind := int(binary.NativeEndian.Uint16(b)), binary.NativeEndian.Uint16(b[2:])
			if size < unix.SizeofRtAttr || size > len(b) || !yield(kind&nl.NLA_TYPE_MASK, b[unix.SizeofRtAttr:size]) {
				return
			}
			b = b[min(len(b), align(size)):]
		}
	}
}

// AppendAttribute appends an attribute and its padding to b.
func AppendAttribute(b []byte, kind uint16, value []byte) []byte {
	b = binary.NativeEndian.AppendUint16(b, uint16(unix.SizeofRtAttr+len(value)))
	b = append(binary.NativeEndian.AppendUint16(b, kind), value...)
	return append(b, make([]byte, align(len(value))-len(value))...)
}

// Uint32 reads a number in the machine's byte order, or 0 if b is too short.
func Uint32(b []byte) uint32 {
	if len(b) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(b)
}

// Conn is a routing netlink socket.
type Conn struct {
	socket *socket.Conn
	raw    syscall.RawConn
	buffer []byte
}

// Dial opens a socket that also hears the given multicast groups.
func Dial(groups uint32) (*Conn, error) {
	s, err := socket.Socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE, "netlink", nil)
	if err != nil {
		return nil, err
	}
	if err := s.Bind(&unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	// Without these, bursts cost a new listing and errors are terser.
	_ = s.SetReadBuffer(4 << 20)
	_ = s.SetsockoptInt(unix.SOL_NETLINK, unix.NETLINK_EXT_ACK, 1)
	_ = s.SetsockoptInt(unix.SOL_NETLINK, unix.NETLINK_CAP_ACK, 1)
	raw, err := s.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return &Conn{socket: s, raw: raw, buffer: make([]byte, 1<<16)}, nil
}

// Close closes the socket, and ends a Receive that waits.
func (c *Conn) Close() { _ = c.socket.Close() }

// Send writes one or more messages. The kernel has acted on them when it returns.
func (c *Conn) Send(messages []byte) error {
	_, err := c.socket.Write(messages)
	return err
}

// Receive waits for a message, then hands over it and a batch of those already waiting.
func (c *Conn) Receive(handle func(Message) error) error { return c.read(true, handle) }

// Drain hands over a batch of the messages that are waiting, if any.
func (c *Conn) Drain(handle func(Message) error) error { return c.read(false, handle) }

// Batch is the most datagrams that one Receive or Drain reads.
const Batch = 512

func (c *Conn) read(wait bool, handle func(Message) error) (failure error) {
	err := c.raw.Read(func(fd uintptr) bool {
		for count := 0; count < Batch && failure == nil; count++ {
			n, err := unix.Read(int(fd), c.buffer)
			if errors.Is(err, unix.EAGAIN) {
				return count > 0 || !wait
			}
			failure = err
			for m, rest, ok := Cut(c.buffer[:max(0, n)]); ok && failure == nil; m, rest, ok = Cut(rest) {
				failure = handle(m)
			}
		}
		return true
	})
	return errors.Join(err, failure)
}

// Dump lists one of the kernel's tables, for all address families.
func Dump(request uint16, handle func(Message) error) error {
	c, err := Dial(0)
	if err != nil {
		return err
	}
	defer c.Close()
	m := Message{Type: request, Flags: unix.NLM_F_REQUEST | unix.NLM_F_DUMP, Body: make([]byte, unix.SizeofIfInfomsg)}
	err = c.Send(m.Append(nil))
	for done := false; err == nil && !done; {
		err = c.Receive(func(m Message) error {
			switch {
			case m.Flags&unix.NLM_F_DUMP_INTR != 0:
				return ErrInterrupted
			case m.Type == unix.NLMSG_DONE, m.Type == unix.NLMSG_ERROR:
				done = true
				return m.Err()
			default:
				return handle(m)
			}
		})
	}
	return err
}

// Ignore has the kernel keep from c the notifications that other's requests cause.
func (c *Conn) Ignore(other *Conn) error {
	name, err := other.socket.Getsockname()
	own, ok := name.(*unix.SockaddrNetlink)
	if !ok {
		return fmt.Errorf("name a netlink socket: %w", err)
	}
	const senderOffset = 12
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: senderOffset, Size: 4},
		bpf.JumpIf{Val: binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, own.Pid)), SkipTrue: 1},
		bpf.RetConstant{Val: math.MaxUint32},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return err
	}
	return c.socket.SetBPF(program)
}
