package port

import (
	"errors"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"lldproute/lldp"
)

// buffers are borrowed only while there is something to read, so that hundreds
// of idle ports hold none.
var buffers = sync.Pool{New: func() any { return new([1 << 16]byte) }}

// Serve calls handle for each frame until the port is closed or fails. A frame's
// payload is valid only during the call. A link that goes down does not end it.
func (p *Port) Serve(handle func(lldp.Frame)) error {
	for {
		var failure error
		if err := p.raw.Read(func(fd uintptr) (done bool) {
			done, failure = drain(int(fd), handle)
			return done
		}); err != nil {
			return err
		}
		if failure != nil {
			return failure
		}
	}
}

// Drain calls handle for the frames that are waiting, as Serve does, but returns instead of waiting
// for more. It reports whether it has left some unread. Only one goroutine may call it at a time.
func (p *Port) Drain(handle func(lldp.Frame)) (more bool, failure error) {
	t := p.turn
	if t.run == nil {
		t.run = func(fd uintptr) { t.more, t.failure = drain(int(fd), t.handle) }
	}
	t.handle = handle
	if err := p.raw.Control(t.run); err != nil {
		return false, err
	}
	return t.more, t.failure
}

// turn is the argument and the results of a Drain. A closure over them would cost three allocations a frame.
type turn struct {
	run     func(fd uintptr)
	handle  func(lldp.Frame)
	more    bool
	failure error
}

// SyscallConn lets a caller that uses Drain wait for many ports at once.
func (p *Port) SyscallConn() syscall.RawConn { return p.raw }

// drain reports false once the socket is empty. It stops after a batch, so that
// a flood cannot keep Close waiting.
func drain(fd int, handle func(lldp.Frame)) (bool, error) {
	buffer, _ := buffers.Get().(*[1 << 16]byte)
	defer buffers.Put(buffer)
	const batch = 64
	for count := range batch {
		read := readQuietly
		if count == batch-1 { // a flood must wake the monitor thread, or no other socket would be polled
			read = unix.Read
		}
		n, err := read(fd, buffer[:])
		switch {
		case errors.Is(err, unix.EAGAIN):
			return false, nil
		case errors.Is(err, unix.ENETDOWN), errors.Is(err, unix.EINTR):
		case err != nil:
			return true, err
		default:
			if frame, ok := lldp.ParseFrame(buffer[:n]); ok {
				handle(frame)
			}
		}
	}
	return true, nil
}

func readQuietly(fd int, b []byte) (int, error) { return transfer(unix.SYS_READ, fd, b) }

// transfer reads or writes without telling the scheduler, which is safe since the socket never
// blocks. Telling it would wake its monitor thread for each frame of an idle daemon.
func transfer(call uintptr, fd int, b []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b))) //nolint:gosec // within the slice
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
