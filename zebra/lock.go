package zebra

import (
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// ErrLocked means that another process holds the Lock.
var ErrLocked = errors.New("another lldproute owns this route type in this zebra")

// Lock claims a route type in the zebra whose sockets are in runDir, until it is
// closed. Hold it before Hello: when one of two clients of a type hangs up, zebra
// removes the other's routes, and two in graceful restart can crash it.
//
// It is a read lock on one byte of the directory, so it needs no right to write
// there and holds whatever path or namespace the directory is reached by.
func Lock(runDir string, routeType RouteType) (io.Closer, error) {
	dir, err := os.Open(runDir)
	if err != nil {
		return nil, err
	}
	lock := unix.Flock_t{Type: unix.F_RDLCK, Start: int64(routeType.Protocol()), Len: 1}
	if err = unix.FcntlFlock(dir.Fd(), unix.F_OFD_SETLK, &lock); err == nil {
		lock.Type = unix.F_WRLCK // which anyone else's read lock would block
		err = unix.FcntlFlock(dir.Fd(), unix.F_OFD_GETLK, &lock)
	}
	if err == nil && lock.Type != unix.F_UNLCK {
		err = ErrLocked
	}
	if err != nil {
		_ = dir.Close()
		return nil, fmt.Errorf("%s in %s: %w", routeType, runDir, err)
	}
	return dir, nil
}
