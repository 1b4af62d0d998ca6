package api

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"

	"lldproute/config"
	"lldproute/plugin/internal/support/filelock"
)

// Socket is the path of the API's socket, held against other instances by a lock file beside it.
type Socket struct {
	path, group string
	lock        *os.File
	listener    net.Listener
}

// ClaimSocket takes the configured path, and does not listen yet.
func ClaimSocket(cfg *config.Config) (*Socket, error) {
	s := &Socket{path: cfg.Socket, group: cfg.SocketGroup}
	err := os.MkdirAll(filepath.Dir(s.path), 0o755) //nolint:gosec // the socket's own mode guards it
	if err == nil {
		s.lock, err = filelock.Lock(s.path+".lock", os.O_RDWR|os.O_CREATE)
	}
	switch {
	case errors.Is(err, filelock.ErrLocked):
		return nil, fmt.Errorf("socket %s %w; stop that one first, or configure another socket", s.path, filelock.ErrLocked)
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
	gid := -1
	if s.group != "" {
		if gid, err = lookUpGroup(s.group); err != nil {
			return fmt.Errorf("socket_group: %w; create the group, or remove the key", err)
		}
	}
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
	if err := errors.Join(os.Chown(s.path, -1, gid), os.Chmod(s.path, 0o660)); err != nil { //nolint:gosec // the group is meant to write
		return fmt.Errorf("socket %s: %w; the daemon's user must be in socket_group", s.path, err)
	}
	return nil
}

func lookUpGroup(name string) (int, error) {
	if gid, err := strconv.Atoi(name); err == nil {
		return gid, nil
	}
	group, err := user.LookupGroup(name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(group.Gid)
}
