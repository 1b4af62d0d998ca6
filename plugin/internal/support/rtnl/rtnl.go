// Package rtnl is a routing netlink socket that reads and writes in batches and
// without allocating, which netlink libraries' request-and-reply calls do not.
package rtnl

import (
	"encoding/binary"
	"fmt"
	"iter"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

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
