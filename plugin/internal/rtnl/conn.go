package rtnl

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"syscall"
	"unsafe"

	"github.com/mdlayher/socket"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// ErrInterrupted means that a table changed while it was being listed.
var ErrInterrupted = errors.New("the listing was interrupted")

var errListed = errors.New("the listing is complete")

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

// Close closes the socket, and ends a Follow.
func (c *Conn) Close() { _ = c.socket.Close() }

// Send writes one or more messages. The kernel has acted on them when it returns.
func (c *Conn) Send(messages []byte) error {
	_, err := c.socket.Write(messages)
	return err
}

// Drain hands over a batch of the messages that are waiting, if any.
func (c *Conn) Drain(handle func(Message) error) (failure error) {
	err := c.raw.Control(func(fd uintptr) { _, failure = c.readBatch(int(fd), 0, handle) })
	return errors.Join(err, failure)
}

// Follow hands over the notifications as they come, until handle fails or c is closed. If there is an
// afterBatch, it follows each batch, empty ones too, and reports whether to read again without waiting.
func (c *Conn) Follow(handle func(Message) error, afterBatch func() (again bool)) error {
	const readsOfALoneNotification = 2
	return c.follow(readsOfALoneNotification, handle, afterBatch)
}

func (c *Conn) follow(quietReads int, handle func(Message) error, afterBatch func() bool) (failure error) {
	for failure == nil {
		if err := c.raw.Read(func(fd uintptr) (done bool) {
			var more bool
			more, failure = c.readBatch(int(fd), quietReads, handle)
			return failure != nil || afterBatch != nil && afterBatch() || more
		}); err != nil {
			return err
		}
	}
	return failure
}

// Batch is the most datagrams that are read in one go.
const Batch = 512

// readBatch reports whether more may be waiting.
func (c *Conn) readBatch(fd, quietReads int, handle func(Message) error) (more bool, _ error) {
	for count := range Batch {
		read := unix.Read
		if count < quietReads {
			read = readQuietly
		}
		n, err := read(fd, c.buffer)
		if errors.Is(err, unix.EAGAIN) {
			return false, nil
		}
		for m, rest, ok := Cut(c.buffer[:max(0, n)]); ok && err == nil; m, rest, ok = Cut(rest) {
			err = handle(m)
		}
		if err != nil {
			return false, err
		}
	}
	return true, nil
}

// readQuietly does not tell the scheduler, and so does not wake its monitor thread. It is not for
// a listing, whose reads can block, nor for a burst, which only that thread would preempt.
func readQuietly(fd int, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b))) //nolint:gosec // within the slice
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// Dump lists one of the kernel's tables, for all address families.
func Dump(request uint16, handle func(Message) error) error {
	c, err := Dial(0)
	if err != nil {
		return err
	}
	defer c.Close()
	m := Message{Type: request, Flags: unix.NLM_F_REQUEST | unix.NLM_F_DUMP, Body: make([]byte, unix.SizeofIfInfomsg)}
	if err := c.Send(m.Append(nil)); err != nil {
		return err
	}
	err = c.follow(0, func(m Message) error {
		switch {
		case m.Flags&unix.NLM_F_DUMP_INTR != 0:
			return ErrInterrupted
		case m.Type == unix.NLMSG_DONE, m.Type == unix.NLMSG_ERROR:
			return cmp.Or(m.Err(), errListed)
		default:
			return handle(m)
		}
	}, nil)
	if errors.Is(err, errListed) {
		return nil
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
