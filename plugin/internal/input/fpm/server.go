// Package fpm listens to what zebra tells the data plane, as evidence of which
// routes reached it, and relays that to the router's own FPM peer.
package fpm

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/logging"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

const (
	// zebra makes one connection. The rest are for strays, which must not lock it out.
	maxConnections = 8
	// firstFrameTimeout ends a stray that says nothing. zebra starts with its whole table.
	firstFrameTimeout = time.Minute
	dialTimeout       = 3 * time.Second
)

// Settings are what a Server is made from.
type Settings struct {
	config.FPM
	// Protocol is the one that our routes have in netlink.
	Protocol uint8
}

// Server is an FPM listener.
type Server struct {
	settings Settings
	log      *slog.Logger
	link     *retry.Link
	told     func([]model.Destination)

	mu     sync.Mutex
	planes map[*plane]struct{}
}

// New returns a server that calls told, from a goroutine of its own, with the destinations of our routes as they pass.
func New(settings Settings, log *slog.Logger, told func([]model.Destination)) *Server {
	log = logging.Throttle(log)
	return &Server{settings: settings, log: log, link: retry.NewLink("fpm", log), told: told, planes: map[*plane]struct{}{}}
}

// Status says whether zebra is connected.
func (s *Server) Status() model.OutputStatus { return s.link.Status() }

// Hops returns the next hops that the data plane was given for a route of ours, if any.
func (s *Server) Hops(to model.Destination) []model.KernelHop {
	s.mu.Lock()
	defer s.mu.Unlock()
	for p := range s.planes {
		if hops := p.hops(to); len(hops) > 0 {
			return hops
		}
	}
	return nil
}

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	s.link.Keep(ctx, func() error {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.settings.Listen.String())
		if err != nil {
			return err
		}
		listener = netutil.LimitListener(listener, maxConnections)
		defer func() { _ = listener.Close() }()
		defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
		for {
			conn, err := listener.Accept()
			if err != nil {
				return err
			}
			connections.Go(func() { s.serve(ctx, conn) })
		}
	})
	return nil
}

func (s *Server) serve(ctx context.Context, conn net.Conn) {
	connected, hangUp := context.WithCancelCause(ctx)
	context.AfterFunc(connected, func() { _ = conn.Close() })
	p := newPlane(s.settings.Protocol)
	hangUp(s.follow(connected, hangUp, conn, p))

	s.mu.Lock()
	defer s.mu.Unlock()
	switch delete(s.planes, p); {
	case ctx.Err() != nil:
	case len(s.planes) == 0:
		s.link.Down(context.Cause(connected))
	default:
		s.log.Warn("an FPM connection has ended", "from", conn.RemoteAddr(), "error", context.Cause(connected))
	}
}

// follow relays each frame before it counts it: a route is confirmed only once the real peer has been sent it.
func (s *Server) follow(ctx context.Context, hangUp func(error), conn net.Conn, p *plane) error {
	in := bufio.NewReaderSize(conn, 1<<16)
	_ = conn.SetReadDeadline(time.Now().Add(firstFrameTimeout)) // if it fails, so does the read
	frame, err := zebra.ReadFPMFrame(in, nil)
	if err != nil {
		return err
	}
	_ = conn.SetReadDeadline(time.Time{})
	relay, err := s.dialRelay(ctx, hangUp, conn)
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.planes[p] = struct{}{}
	s.link.Up("zebra is connected")
	s.mu.Unlock()

	var told []model.Destination
	for ; err == nil; frame, err = zebra.ReadFPMFrame(in, frame) {
		if _, err := relay.Write(frame); err != nil {
			return fmt.Errorf("forward: %w", err)
		}
		s.mu.Lock()
		told, err = p.apply(frame.Netlink(), told)
		s.mu.Unlock()
		if err != nil {
			return err
		}
		if len(told) > 0 && (in.Buffered() == 0 || len(told) >= 1024) {
			s.told(told)
			told = nil
		}
	}
	return err
}

// dialRelay ties the two connections together. When the peer's ends so does
// zebra's, and zebra then replays its table as it would with no relay between.
func (s *Server) dialRelay(ctx context.Context, hangUp func(error), zebra net.Conn) (io.Writer, error) {
	if !s.settings.Forward.IsValid() {
		return io.Discard, nil
	}
	peer, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", s.settings.Forward.String())
	if err != nil {
		return nil, fmt.Errorf("forward: %w", err)
	}
	context.AfterFunc(ctx, func() { _ = peer.Close() })
	go func() {
		_, err := io.Copy(zebra, peer)
		hangUp(errors.Join(errors.New("forward: the peer has hung up"), err))
	}()
	return peer, nil
}
