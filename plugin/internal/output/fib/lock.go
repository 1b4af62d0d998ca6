package fib

import (
	"fmt"
	"io"
	"net"
)

// NamespaceLock is a Backend's Claim on something of which a network namespace
// has one. It is an abstract socket, whose name is unique there and goes with the process.
type NamespaceLock struct {
	// What names the thing, in at most 90 characters.
	What string
	held io.Closer
}

// Claim implements Backend.
func (l *NamespaceLock) Claim() error {
	if l.held != nil {
		return nil
	}
	held, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: "@lldproute/" + l.What})
	if err != nil {
		return fmt.Errorf("another lldproute owns %s; stop that one first", l.What)
	}
	l.held = held
	return nil
}

// Release undoes Claim.
func (l *NamespaceLock) Release() {
	if l.held != nil {
		_ = l.held.Close()
	}
	l.held = nil
}
