package bgpls

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	// openHoldTime is the hold time until the peer's OPEN arrives (RFC 4271, 8.2.2).
	openHoldTime = 4 * time.Minute
	// sendHoldTime is how long a peer may read nothing (RFC 9687).
	sendHoldTime = 8 * time.Minute
	// closeTimeout limits the wait for a peer to take our NOTIFICATION and close.
	closeTimeout = time.Second
)

var (
	errClosed   = errors.New("the peer closed the connection")
	errSendHold = errors.New("the peer has read nothing for " + sendHoldTime.String())
)

// state is that of RFC 4271's state machine, with Connect counted as Active.
type state uint8

const (
	idle state = iota
	active
	openSent
	openConfirm
	established
)

func (s state) String() string {
	return [...]string{"idle", "active", "opensent", "openconfirm", "established"}[s]
}

// session is one TCP connection to a peer, from our OPEN to its close.
type session struct {
	peer     *peer
	conn     net.Conn
	outbound bool
	// end stops the session. A *notification of ours is sent first.
	end context.CancelCauseFunc
	// state is written only by run's goroutine, under the peer's lock.
	state state

	holdTime time.Duration
	out      *ribOut // from OpenConfirm on, and empty until Established
	sender   sync.WaitGroup
	// broken is set by the sender if a write failed, perhaps within a message.
	broken bool
}

// run serves the connection until it fails or ctx, which end cancels, is done. It returns the cause.
func (s *session) run(ctx context.Context) error {
	messages := make(chan message)
	var receiver sync.WaitGroup
	receiver.Go(func() { s.receive(ctx, messages) })
	s.end(s.follow(ctx, messages))
	cause := context.Cause(ctx)
	s.peer.leave(s, cause)

	defer s.conn.Close()
	defer time.AfterFunc(closeTimeout, func() { s.conn.Close() }).Stop()
	n, notify := errors.AsType[*notification](cause)
	if notify = notify && !n.received; !notify {
		s.conn.Close()
	}
	s.sender.Wait()
	if notify && !s.broken {
		// The session is over whether or not the peer gets this.
		_ = writeMessage(s.conn, bgp.NewBGPNotificationMessage(n.code, n.subcode, n.data))
		if tcp, ok := s.conn.(*net.TCPConn); ok {
			_ = tcp.CloseWrite()
		}
	}
	receiver.Wait()
	return cause
}

// receive passes on the peer's messages. Once the session has ended it discards the rest,
// since closing with unread data resets the connection, and that can lose our NOTIFICATION.
func (s *session) receive(ctx context.Context, messages chan<- message) {
	r := bufio.NewReader(s.conn)
	for ctx.Err() == nil {
		switch m, err := readMessage(r); {
		case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
			s.end(errClosed)
		case err != nil:
			s.end(err)
		case m.kind == bgp.BGP_MSG_NOTIFICATION:
			s.end(parseNotification(m.body))
		default:
			select {
			case messages <- m:
			case <-ctx.Done():
			}
		}
	}
	_, _ = io.Copy(io.Discard, r)
}

// follow runs the state machine from OpenSent on (RFC 4271, 8.2.2).
func (s *session) follow(ctx context.Context, messages <-chan message) error {
	if err := writeMessage(s.conn, openMessage(s.peer.local)); err != nil {
		return err
	}
	hold := time.NewTimer(openHoldTime)
	defer hold.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-hold.C:
			return &notification{code: bgp.BGP_ERROR_HOLD_TIMER_EXPIRED}
		case m := <-messages:
			if err := s.handle(ctx, m); err != nil {
				return err
			}
			if hold.Stop(); s.holdTime > 0 {
				hold.Reset(s.holdTime)
			}
		}
	}
}

func (s *session) handle(ctx context.Context, m message) error {
	switch {
	case s.state == openSent && m.kind == bgp.BGP_MSG_OPEN:
		return s.confirm(ctx, m.body)
	case s.state == openConfirm && m.kind == bgp.BGP_MSG_KEEPALIVE:
		return s.peer.establish(ctx, s)
	case s.state != established || m.kind == bgp.BGP_MSG_OPEN:
		// The subcodes count the states from OpenSent (RFC 6608).
		return &notification{code: bgp.BGP_ERROR_FSM_ERROR, subcode: uint8(s.state-openSent) + 1, data: []byte{m.kind}}
	case m.kind == bgp.BGP_MSG_ROUTE_REFRESH && isLinkState(m.body):
		s.out.refresh()
	}
	return nil // an UPDATE, like a KEEPALIVE, only shows that the peer is alive
}

// confirm answers the peer's OPEN.
func (s *session) confirm(ctx context.Context, body []byte) error {
	p := s.peer
	remote, err := parseOpen(body)
	if err != nil {
		return err
	}
	if s.holdTime, err = negotiate(p.local, p.cfg.AS, remote); err != nil {
		return err
	}
	s.out = newRIBOut(newEncoder(p.local.as, remote, hostOf(s.conn.LocalAddr())), p.cfg.SIDs, p.log.With("peer", p.cfg.Address))
	if err := p.confirm(ctx, s, remote.speaker); err != nil {
		return err
	}
	if err := writeMessage(s.conn, bgp.NewBGPKeepAliveMessage()); err != nil {
		return err
	}
	s.sender.Go(func() {
		err := s.send(ctx)
		if s.broken = err != nil; errors.Is(err, os.ErrDeadlineExceeded) {
			s.end(errSendHold)
		} else if s.broken {
			// The receiver fails too, but may first find a NOTIFICATION that says why.
			time.AfterFunc(closeTimeout, func() { s.end(err) })
		}
	})
	return nil
}

// send writes KEEPALIVEs and UPDATEs until ctx ends.
func (s *session) send(ctx context.Context) error {
	keepalives := time.Tick(s.holdTime / 3) // nil for hold time 0
	for {
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-keepalives:
			err = writeMessage(s, bgp.NewBGPKeepAliveMessage())
		case <-s.out.ready:
			if batch := s.out.next(); len(batch) > 0 {
				_, err = s.Write(batch)
			}
		}
		if err != nil {
			return err
		}
	}
}

// Write writes to the peer under the send hold timer, which hold time 0 turns off.
func (s *session) Write(octets []byte) (int, error) {
	if s.holdTime > 0 {
		if err := s.conn.SetWriteDeadline(time.Now().Add(sendHoldTime)); err != nil {
			return 0, err
		}
	}
	return s.conn.Write(octets)
}
