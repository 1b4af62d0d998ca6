package bgpls

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

const (
	connectRetry = time.Second
	// maxConnectRetry is reached by doubling while OPENs are refused, which takes an operator to mend.
	maxConnectRetry = 16 * time.Second
)

// peer is a configured controller and its sessions. There are at most three:
// an established one, and one in each direction that is still opening.
type peer struct {
	cfg   config.BGPLSPeer
	local speaker
	name  string
	log   *slog.Logger
	feed  *feed

	mu       sync.Mutex
	sessions map[*session]bool
	// failure is why the latest attempt or session ended. It is empty once a session is established.
	failure      string
	notification string // the latest, sent or received
}

func newPeer(cfg config.BGPLSPeer, local speaker, feed *feed, log *slog.Logger) *peer {
	return &peer{cfg: cfg, local: local, name: "bgp-ls " + cfg.Address.String(), log: log, feed: feed, sessions: map[*session]bool{}}
}

// connect dials the peer whenever it has no session past OpenSent, until ctx ends.
func (p *peer) connect(ctx context.Context) {
	for pause := connectRetry; ctx.Err() == nil; {
		p.mu.Lock()
		state, _ := p.furthest()
		p.mu.Unlock()
		var err error
		if state < openConfirm {
			err = p.attempt(ctx)
		}
		if n, ok := errors.AsType[*notification](err); ok && n.code == bgp.BGP_ERROR_OPEN_MESSAGE_ERROR {
			pause = min(2*pause, maxConnectRetry)
		} else {
			pause = connectRetry
		}
		retry.Sleep(ctx, pause-rand.N(pause/4)) // the jitter of RFC 4271, 10
	}
}

func (p *peer) attempt(ctx context.Context) error {
	conn, err := dial(ctx, p.cfg)
	if err == nil {
		return p.serve(ctx, conn, true)
	}
	if ctx.Err() == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.fail(err)
	}
	return err
}

// serve runs a session on conn, and returns why it ended.
func (p *peer) serve(ctx context.Context, conn net.Conn, outbound bool) error {
	sessionCtx, end := context.WithCancelCause(context.WithoutCancel(ctx))
	defer end(nil)
	defer context.AfterFunc(ctx, func() { end(errShutdown) })()
	s := &session{peer: p, conn: conn, outbound: outbound, end: end, state: openSent}
	p.join(s)
	return s.run(sessionCtx)
}

var errShutdown error = cease(bgp.BGP_ERROR_SUB_ADMINISTRATIVE_SHUTDOWN)

// join adds a session. It replaces one in the same direction that is still opening, which the peer has evidently given up.
func (p *peer) join(s *session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for other := range p.sessions {
		if other.outbound == s.outbound && other.state != established {
			p.evict(other)
		}
	}
	p.sessions[s] = true
}

func (p *peer) evict(s *session) {
	delete(p.sessions, s)
	s.end(cease(bgp.BGP_ERROR_SUB_CONNECTION_COLLISION_RESOLUTION))
}

// confirm moves s to OpenConfirm, unless it loses a collision or has ended.
func (p *peer) confirm(ctx context.Context, s *session, remote speaker) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if state, rival := p.furthest(); state >= openConfirm && ctx.Err() == nil {
		if winsCollision(p.local, remote, s.outbound, state) {
			p.evict(rival)
		} else {
			p.evict(s)
		}
	}
	if ctx.Err() == nil {
		s.state = openConfirm
	}
	return context.Cause(ctx)
}

// establish moves s to Established and queues the whole table for it, unless it has ended.
func (p *peer) establish(ctx context.Context, s *session) error {
	p.feed.subscribe(s.out)
	p.mu.Lock()
	defer p.mu.Unlock()
	if ctx.Err() == nil {
		s.state, p.failure = established, ""
		p.log.Info("connected to " + p.name)
	}
	return context.Cause(ctx)
}

// leave removes a session that has ended.
func (p *peer) leave(s *session, cause error) {
	p.feed.unsubscribe(s.out)
	p.mu.Lock()
	defer p.mu.Unlock()
	evicted := !p.sessions[s]
	delete(p.sessions, s)
	if n, ok := errors.AsType[*notification](cause); ok {
		p.notification = n.Error()
	}
	if !evicted && !errors.Is(cause, errShutdown) {
		p.fail(cause)
	}
}

// fail records why there is no session, if there is none. A reason that repeats is logged once.
func (p *peer) fail(err error) {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without our port, which differs each time
	}
	if state, _ := p.furthest(); state < openConfirm && p.failure != err.Error() {
		p.failure = err.Error()
		p.log.Warn("no connection to "+p.name+"; trying again", "error", err)
	}
}

// furthest returns the peer's state, and the session that is in it if there is one. The caller holds the lock.
func (p *peer) furthest() (state, *session) {
	best, holder := idle, (*session)(nil)
	if p.failure != "" {
		best = active
	}
	for s := range p.sessions {
		if s.state > best {
			best, holder = s.state, s
		}
	}
	return best, holder
}

func (p *peer) status() model.OutputStatus {
	p.mu.Lock()
	defer p.mu.Unlock()
	state, s := p.furthest()
	detail := state.String()
	if p.failure != "" {
		detail += ": " + p.failure
	}
	if state == established {
		if omitted := s.out.omitted.Load(); omitted > 0 {
			detail += fmt.Sprintf("; routes too long for an UPDATE: %d", omitted)
		}
	}
	if p.notification != "" && p.notification != p.failure {
		detail += "; last " + p.notification
	}
	return model.OutputStatus{Name: p.name, Connected: state == established, Detail: detail}
}

// backlog returns how many UPDATEs the peer has yet to be sent.
func (p *peer) backlog() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	if state, s := p.furthest(); state == established {
		return int(s.out.backlog.Load())
	}
	return 0
}
