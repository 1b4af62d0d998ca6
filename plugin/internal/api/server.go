// Package api serves gRPC. It reads the core between two of its batches, and changes it only by events.
package api

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
)

// Daemon is what the API needs of the running daemon.
type Daemon interface {
	// Post hands the core an event.
	Post(core.Event)
	// Inspect has the loop call read, and waits for that. It reports false if the daemon is stopping.
	Inspect(read func(*core.Machine)) bool
	// Reload reads the configuration again, and waits until it is in force or refused.
	Reload() (*config.Config, error)
	// Files returns those of the configuration in force.
	Files() config.Files
	// ConfigDigest returns that of the configuration in force.
	ConfigDigest() string
	// Start returns the time of the core's Instant 0.
	Start() time.Time

	// The rest tell what the edges know, and may be called only while the loop inspects or publishes.
	Outputs() []model.OutputStatus
	SocketCounters(port int) model.SocketCounters
	SendFailure(port int) error
	// Peers says how intents stand in bgpd.
	Peers([]model.PeerIntent) []model.Peer
	// DataPlane returns the next hops that FPM has carried for a route. It reports false without [fpm].
	DataPlane(model.Key) ([]model.KernelHop, bool)
}

// Server implements the gRPC API.
type Server struct {
	apiv1.UnimplementedLldprouteServer
	apiv1.UnimplementedDeliveryServer
	apiv1.UnimplementedControlServer
	daemon Daemon
	// stopping ends with the daemon's loop.
	stopping <-chan struct{}
	// These two belong to the loop.
	watchers map[*watcher]struct{}
	awaiters map[*awaiter]struct{}

	mu          sync.Mutex
	lastRequest core.RequestID
	waiting     map[core.RequestID]chan core.Reply
}

// NewServer returns the API of a daemon whose loop runs until ctx ends.
func NewServer(ctx context.Context, daemon Daemon) *Server {
	return &Server{
		daemon: daemon, stopping: ctx.Done(), watchers: map[*watcher]struct{}{}, awaiters: map[*awaiter]struct{}{},
		waiting: map[core.RequestID]chan core.Reply{},
	}
}

// Serve answers on a socket until the daemon stops.
func (s *Server) Serve(socket *Socket) error {
	server := grpc.NewServer(grpc.MaxRecvMsgSize(apiv1.MaxMessageSize), grpc.WaitForHandlers(true))
	apiv1.RegisterLldprouteServer(server, s)
	apiv1.RegisterDeliveryServer(server, s)
	apiv1.RegisterControlServer(server, s)
	reflection.Register(server)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(socket.listener) }()
	defer server.Stop()
	select {
	case err := <-failed:
		return err
	case <-s.stopping:
		return nil
	}
}

// Publish passes a batch's replies and changes on to the clients. Only the loop may call it.
func (s *Server) Publish(m *core.Machine, effects *core.Effects) {
	for _, reply := range effects.Replies {
		s.mu.Lock()
		if replies := s.waiting[reply.ID]; replies != nil {
			replies <- reply
		}
		s.mu.Unlock()
	}
	s.tellAwaiters(m, effects.Changed)
	s.tellWatchers(m, effects.Changed)
}

var errStopping = status.Error(codes.Unavailable, "the daemon is stopping")

// inspect returns what read makes of the core.
func inspect[T any](s *Server, read func(*core.Machine) T) (T, error) {
	result := make(chan T, 1)
	if !s.daemon.Inspect(func(m *core.Machine) { result <- read(m) }) {
		var none T
		return none, errStopping
	}
	return <-result, nil
}

// call is a request that has been posted to the core.
type call struct {
	server  *Server
	id      core.RequestID
	replies chan core.Reply
}

func (s *Server) begin(request core.Request) call {
	const mostReplies = 2
	s.mu.Lock()
	s.lastRequest++
	c := call{server: s, id: s.lastRequest, replies: make(chan core.Reply, mostReplies)}
	s.waiting[c.id], request.ID = c.replies, c.id
	s.mu.Unlock()
	s.daemon.Post(request)
	return c
}

func (c call) end() {
	c.server.mu.Lock()
	defer c.server.mu.Unlock()
	delete(c.server.waiting, c.id)
}

var refusalCodes = map[core.Refusal]codes.Code{core.NoRoom: codes.ResourceExhausted, core.NotOwner: codes.FailedPrecondition, core.Evicted: codes.Aborted}

// await returns the next reply, with an error if that is a refusal.
func (c call) await(ctx context.Context) (core.Reply, error) {
	select {
	case reply := <-c.replies:
		return reply, status.Error(refusalCodes[reply.Refusal], reply.Reason)
	case <-c.server.stopping:
		return core.Reply{}, errStopping
	case <-ctx.Done():
		return core.Reply{}, status.FromContextError(ctx.Err()).Err()
	}
}

func (s *Server) request(ctx context.Context, request core.Request) (core.Reply, error) {
	c := s.begin(request)
	defer c.end()
	return c.await(ctx)
}
