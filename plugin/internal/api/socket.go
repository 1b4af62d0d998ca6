package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"lldproute/config"
	"lldproute/plugin/internal/support/filelock"
)

// Socket is the path of the API's socket, held against other instances by a lock file beside it.
type Socket struct {
	path     string
	lock     *os.File
	listener net.Listener
	// ownGID is the group that the socket was made with, and gid the one that is admitted now.
	ownGID, gid uint32
	byACL       bool
}

// ClaimSocket takes the configured path, and does not listen yet.
func ClaimSocket(cfg *config.Config) (*Socket, error) {
	s := &Socket{path: cfg.Socket}
	err := makeDirs(filepath.Dir(s.path))
	if err == nil {
		s.lock, err = filelock.Lock(s.path+".lock", os.O_RDWR|os.O_CREATE)
	}
	switch {
	case errors.Is(err, filelock.ErrLocked):
		return nil, fmt.Errorf("socket %s %w; stop that one first, or configure another socket", s.path, filelock.ErrLocked)
	case errors.Is(err, syscall.EROFS):
		return nil, fmt.Errorf("socket %s: %w; under systemd, use a path in %s or add its folder to the unit's ReadWritePaths", s.path, err, filepath.Dir(config.DefaultSocket))
	case err != nil:
		return nil, fmt.Errorf("socket %s: %w; run as root, or configure a socket in a directory of your own", s.path, err)
	}
	return s, nil
}

// Close releases the path.
func (s *Socket) Close() {
	if s.listener != nil {
		_ = s.listener.Close()
	}
	_ = s.lock.Close()
}

// Listen makes the socket. Clients wait until it is served.
func (s *Socket) Listen() (err error) {
	if info, err := os.Lstat(s.path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(s.path) // a killed daemon's, since we hold the lock
	}
	// The path takes its mode from the socket, so it is never open to more than it should be.
	listen := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		return raw.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), 0o600) })
	}}
	if s.listener, err = listen.Listen(context.Background(), "unix", s.path); err != nil {
		return fmt.Errorf("socket %s: %w", s.path, err)
	}
	var made syscall.Stat_t
	if err := errors.Join(os.Chmod(s.path, 0o660), syscall.Stat(s.path, &made)); err != nil { //nolint:gosec // the group is meant to write
		return fmt.Errorf("socket %s: %w", s.path, err)
	}
	s.ownGID, s.gid = made.Gid, made.Gid
	return nil
}

// makeDirs makes the missing folders of a path. Whatever the umask, all may enter them: the socket's own mode guards it.
func makeDirs(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return err
	}
	if err := makeDirs(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return os.Chmod(path, 0o755) //nolint:gosec // see above
}
