// Package filelock keeps a second lldproute off a path.
package filelock

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ErrLocked means that another process has the directory or file.
var ErrLocked = errors.New("is in use by another lldproute")

// Lock opens a file or directory and holds it against other processes until it is closed.
func Lock(path string, flag int) (*os.File, error) {
	file, err := os.OpenFile(path, flag, 0o600)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	}
	// A process that was just killed holds on until the kernel has closed its sockets.
	for deadline := time.Now().Add(time.Second); ; time.Sleep(5 * time.Millisecond) {
		if unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) == nil {
			return file, nil
		}
		if time.Now().After(deadline) {
			return nil, errors.Join(fmt.Errorf("%s %w; stop that one first, or configure another path", path, ErrLocked), file.Close())
		}
	}
}
