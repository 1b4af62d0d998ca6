package rtnl

import (
	"context"
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/support/poller"
	"lldproute/plugin/internal/support/retry"
)

// Feed is a Conn's notifications, outside Go's own poller, which cannot be told to look away from a socket.
type Feed struct {
	file   *os.File
	raw    syscall.RawConn
	poller *poller.Poller
	slots  *slots
}

// IntoFeed closes c and returns what it would have heard.
func (c *Conn) IntoFeed() (_ *Feed, failure error) {
	defer c.Close()
	f := &Feed{}
	err := c.raw.Control(func(fd uintptr) {
		var own int
		if own, failure = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0); failure == nil {
			_ = unix.SetNonblock(own, false) // Go's poller takes a file that is non-blocking when it is made
			f.file = os.NewFile(uintptr(own), "netlink")
			failure = unix.SetNonblock(own, true)
		}
	})
	if err = errors.Join(err, failure); err == nil {
		f.raw, err = f.file.SyscallConn()
	}
	if err == nil {
		f.poller, err = poller.New()
	}
	if err != nil {
		_ = f.file.Close()
		return nil, err
	}
	if f.slots, err = newSlots(); err == nil {
		err = f.poller.Add(f.raw, nil)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close closes the socket.
func (f *Feed) Close() {
	f.poller.Close()
	f.slots.free()
	_ = f.file.Close()
}

// Drain hands over a batch of the notifications that are waiting, and reports whether there may be more.
func (f *Feed) Drain(handle func(Message) error) (more bool, failure error) {
	err := f.raw.Control(func(fd uintptr) { more, failure = f.slots.read(int(fd), handle) })
	return more, errors.Join(err, failure)
}

// Wait returns once notifications may be waiting.
func (f *Feed) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-f.poller.Ready():
	}
	return ctx.Err()
}

// Interrupt ends a Wait.
func (f *Feed) Interrupt() { f.poller.Signal() }

// LookAway lets notifications queue up for a time, without waking the process.
func (f *Feed) LookAway(ctx context.Context, d time.Duration) error {
	f.poller.Remove(f.raw)
	retry.Sleep(ctx, d)
	return errors.Join(ctx.Err(), f.poller.Add(f.raw, nil))
}
