package daemon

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

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/state"
)

// apiSocket is the path of the API's socket, held against other instances by a lock file beside it.
type apiSocket struct {
	path, group string
	lock        *os.File
	listener    net.Listener
}

func claimSocket(cfg *config.Config) (*apiSocket, error) {
	s := &apiSocket{path: cfg.Socket, group: cfg.SocketGroup}
	err := os.MkdirAll(filepath.Dir(s.path), 0o755) //nolint:gosec // the socket's own mode guards it
	if err == nil {
		s.lock, err = state.Lock(s.path+".lock", os.O_RDWR|os.O_CREATE)
	}
	switch {
	case errors.Is(err, state.ErrLocked):
		return nil, fmt.Errorf("socket %s %w; stop that one first, or configure another socket", s.path, state.ErrLocked)
	case err != nil:
		return nil, fmt.Errorf("socket %s: %w; run as root, or configure a socket in a directory of your own", s.path, err)
	}
	return s, nil
}

func (s *apiSocket) release() {
	if s.listener != nil {
		_ = s.listener.Close()
	}
	_ = s.lock.Close()
}

func (s *apiSocket) listen() (err error) {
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

// server implements the gRPC API.
type server struct {
	apiv1.UnimplementedLldprouteServer
	d *Daemon
}

func (d *Daemon) serveAPI(socket *apiSocket) {
	s := grpc.NewServer(grpc.MaxRecvMsgSize(apiv1.MaxMessageSize), grpc.WaitForHandlers(true))
	apiv1.RegisterLldprouteServer(s, &server{d: d})
	reflection.Register(s)
	d.tasks.Go(func() {
		if err := s.Serve(socket.listener); err != nil && d.ctx.Err() == nil {
			d.log.Error("the API has stopped", "error", err)
		}
	})
	d.tasks.Go(func() {
		<-d.ctx.Done()
		s.Stop()
	})
}

// ask is call for an API handler.
func ask[T any](s *server, f func() T) (T, error) {
	value, err := call(s.d, f)
	if err != nil {
		return value, status.Error(codes.Unavailable, err.Error())
	}
	return value, nil
}
