// Package frames is the ports' raw sockets. The loop reads them itself, so that it can
// take in every waiting frame before it lets a timer run.
package frames

import (
	"sync"

	"lldproute/lldp"
	rawport "lldproute/lldp/port"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/poller"
)

// Sockets is all open sockets. It is not safe for concurrent use.
type Sockets struct {
	poller  *poller.Poller
	open    map[int]*socket // by ifindex
	closing sync.WaitGroup
}

type socket struct {
	*rawport.Port // nil after a failure
	member        bool
	counters      model.SocketCounters
	// failures counts the sends in a row that failed, the last of them with failure.
	failures int
	failure  error
}

// New returns an empty set whose sockets wake p.
func New(p *poller.Poller) *Sockets { return &Sockets{poller: p, open: map[int]*socket{}} }

// Open opens a port's socket unless it has one of that kind. While the poller is read, deliver gets its frames and its failure.
func (s *Sockets) Open(order core.Socket, deliver func(core.Event)) error {
	index := order.Port
	if s.open[index] == nil {
		s.open[index] = &socket{}
	}
	sock := s.open[index]
	if sock.Port != nil && sock.member == order.Member {
		return nil
	}
	s.release(sock)
	raw, err := rawport.Open(index, order.Member)
	if err != nil {
		return err
	}
	sock.Port, sock.member = raw, order.Member
	handle := func(frame lldp.Frame) { deliver(core.Frame{Port: index, Frame: frame}) }
	err = s.poller.Add(raw.SyscallConn(), func() bool {
		more, err := raw.Drain(handle)
		if err != nil {
			s.release(sock)
			deliver(core.SocketState{Port: index, Failure: err.Error()})
		}
		return more
	})
	if err != nil {
		s.release(sock)
	}
	return err
}

// Send never waits: a frame that the interface cannot take now is counted and lost.
func (s *Sockets) Send(frame core.Frame) {
	switch sock := s.open[frame.Port]; {
	case sock == nil:
	case sock.Port == nil:
		sock.counters.SendErrors++
	default:
		sock.count(len(frame.Payload), sock.Send(frame.Frame))
	}
}

func (s *socket) count(size int, err error) {
	if s.failure = err; err == nil {
		s.failures = 0
		s.counters.BytesOut += uint64(size)
	} else {
		s.failures++
		s.counters.SendErrors++
	}
}

// SendFailure returns the error of a port whose interface takes no frame at all, or nil.
func (s *Sockets) SendFailure(index int) error {
	const lasting = 3 // fewer may be a queue that was full for a moment
	if sock := s.open[index]; sock != nil && sock.failures >= lasting {
		return sock.failure
	}
	return nil
}

// Counters returns what a port's socket has counted.
func (s *Sockets) Counters(index int) model.SocketCounters {
	sock := s.open[index]
	if sock == nil {
		return model.SocketCounters{}
	}
	if sock.Port != nil {
		sock.counters.Overruns += sock.Dropped()
	}
	return sock.counters
}

// Close closes a port's socket.
func (s *Sockets) Close(index int) {
	if sock := s.open[index]; sock != nil {
		s.release(sock)
		delete(s.open, index)
	}
}

func (s *Sockets) release(sock *socket) {
	if raw := sock.Port; raw != nil {
		s.poller.Remove(raw.SyscallConn())
		sock.Port = nil
		s.closing.Go(func() { _ = raw.Close() }) // it takes the kernel milliseconds
	}
}

// Wait returns once the kernel has closed the sockets given to Close.
func (s *Sockets) Wait() { s.closing.Wait() }
