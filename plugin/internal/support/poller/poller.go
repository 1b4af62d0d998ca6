// Package poller lets one goroutine read many sockets, with work only for those that have data.
package poller

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Poller is an epoll set. Only Ready and Signal may be used beside its other methods.
type Poller struct {
	fd      int
	file    *os.File
	readers map[int32]func() bool // by descriptor
	events  []unix.EpollEvent
	ready   chan struct{}
}

// New returns an empty set.
func New() (*Poller, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err == nil {
		err = unix.SetNonblock(fd, true) // so that Go's own poller takes it
	}
	if err != nil {
		return nil, fmt.Errorf("make an epoll set: %w", err)
	}
	p := &Poller{fd: fd, file: os.NewFile(uintptr(fd), "epoll"), readers: map[int32]func() bool{}, events: make([]unix.EpollEvent, 1), ready: make(chan struct{}, 1)}
	raw, err := p.file.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, p.file.Close())
	}
	go func() {
		_ = raw.Read(func(uintptr) bool { // it ends with Close
			p.Signal()
			return false
		})
	}()
	return p, nil
}

// Signal makes Ready receive.
func (p *Poller) Signal() {
	select {
	case p.ready <- struct{}{}:
	default:
	}
}

// Ready receives when a socket may have data.
func (p *Poller) Ready() <-chan struct{} { return p.ready }

// Add has Read call read whenever the socket has data. read reports whether it has left some.
func (p *Poller) Add(socket syscall.RawConn, read func() (more bool)) (failure error) {
	err := socket.Control(func(fd uintptr) {
		if failure = unix.EpollCtl(p.fd, unix.EPOLL_CTL_ADD, int(fd), &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}); failure == nil {
			p.readers[int32(fd)] = read
		}
	})
	if len(p.readers) > len(p.events) {
		p.events = make([]unix.EpollEvent, 2*len(p.readers))
	}
	return errors.Join(err, failure)
}

// Remove undoes Add. It must come before the socket is closed.
func (p *Poller) Remove(socket syscall.RawConn) {
	_ = socket.Control(func(fd uintptr) { // one that is closed has left the set
		_ = unix.EpollCtl(p.fd, unix.EPOLL_CTL_DEL, int(fd), nil)
		delete(p.readers, int32(fd))
	})
}

// Read gives each socket that has data one turn. If any has more, Ready receives again.
func (p *Poller) Read() {
	for _, event := range p.poll() {
		if read := p.readers[event.Fd]; read != nil && read() {
			p.Signal()
		}
	}
}

// poll never blocks, and so does not tell the scheduler, which would wake its monitor thread for each frame.
func (p *Poller) poll() []unix.EpollEvent {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.fd), uintptr(unsafe.Pointer(&p.events[0])), uintptr(len(p.events)), 0, 0, 0) //nolint:gosec // within the slice
	if errno != 0 {
		return nil
	}
	return p.events[:n]
}

// Close ends the poller.
func (p *Poller) Close() { _ = p.file.Close() }
