package rtnl

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const slotCount, slotSize = 16, 1 << 16

// slots takes many datagrams in one system call. Its room is outside
// Go's heap, so that only the pages that a datagram reaches use memory.
type slots struct {
	room    []byte
	vectors [slotCount]unix.Iovec
	headers [slotCount]struct { // mmsghdr
		unix.Msghdr
		length uint32
	}
}

func newSlots() (*slots, error) {
	room, err := unix.Mmap(-1, 0, slotCount*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, err
	}
	s := &slots{room: room}
	for i := range slotCount {
		s.vectors[i].Base = &room[i*slotSize]
		s.vectors[i].SetLen(slotSize)
		s.headers[i].Iov = &s.vectors[i]
		s.headers[i].SetIovlen(1)
	}
	return s, nil
}

func (s *slots) free() {
	if s != nil {
		_ = unix.Munmap(s.room)
	}
}

// read never blocks, and so does not tell the scheduler. It reports whether it read anything:
// an error that cuts a batch short, such as an overflow, comes only with the next call.
func (s *slots) read(fd int, handle func(Message) error) (more bool, _ error) {
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&s.headers)), slotCount, unix.MSG_DONTWAIT, 0, 0) //nolint:gosec // within the array
	if errno == unix.EAGAIN {
		return false, nil
	} else if errno != 0 {
		return false, errno
	}
	for i, header := range s.headers[:count] {
		for m, rest, ok := Cut(s.room[i*slotSize:][:header.length]); ok; m, rest, ok = Cut(rest) {
			if err := handle(m); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}
