package daemon

import (
	"bytes"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"lldproute/lldp"
	rawport "lldproute/lldp/port"
)

// socket is a port's raw socket and the gate that its frames pass before they reach the loop.
type socket struct {
	*rawport.Port
	// Established neighbours have a budget of their own, so that a flood from others cannot age them out.
	known               atomic.Pointer[map[string]bool]
	established, others *rate.Limiter
	limited             atomic.Uint64
}

func (s *socket) admit(frame lldp.Frame, at time.Time) bool {
	limiter := s.others
	if known := s.known.Load(); known != nil && (*known)[string(lldp.MSAPOctets(frame.Payload))] {
		limiter = s.established
	}
	if !limiter.AllowN(at, 1) {
		s.limited.Add(1)
		return false
	}
	return true
}

func (p *port) openSocket() {
	const reopenDelay = time.Second
	raw, err := rawport.Open(p.link.Index, p.routed.Index != p.link.Index)
	if p.err = err; err != nil {
		p.Log.Error("cannot open the port; trying again", "error", err)
		p.d.after(reopenDelay, p.reopenSocket)
		return
	}
	limit := p.Policy.MaxRxRate
	s := &socket{Port: raw, established: rate.NewLimiter(rate.Limit(limit), limit), others: rate.NewLimiter(rate.Limit(limit), limit)}
	p.socket = s
	p.d.tasks.Go(func() {
		err := raw.Serve(p.relayFrames(s))
		p.d.post(func() {
			if !p.closed {
				p.Log.Error("the port's socket failed; opening it again", "error", err)
				p.releaseSocket()
				p.err = err
				p.d.after(reopenDelay, p.reopenSocket)
			}
		})
	})
}

// relayFrames returns what takes the socket's frames to the loop. Nearly every one repeats the last, and then allocates nothing.
func (p *port) relayFrames(s *socket) func(lldp.Frame) {
	var last lldp.Frame
	var repeat func()
	return func(frame lldp.Frame) {
		at := time.Now()
		if !s.admit(frame, at) {
			return
		}
		if frame.Source != last.Source || frame.Destination != last.Destination || !bytes.Equal(frame.Payload, last.Payload) {
			kept := lldp.Frame{Destination: frame.Destination, Source: frame.Source, Payload: bytes.Clone(frame.Payload)}
			last, repeat = kept, nil
			p.d.post(func() { p.receive(kept, at) })
			return
		}
		if repeat == nil {
			kept := last
			repeat = func() { p.receive(kept, time.Now()) }
		}
		p.d.post(repeat)
	}
}

func (p *port) reopenSocket() {
	if !p.closed {
		p.openSocket()
		p.d.syncPort(p.link.Index)
	}
}

func (p *port) closeSocket() {
	p.closed = true
	p.timer.Stop()
	p.releaseSocket()
}

func (p *port) releaseSocket() {
	if s := p.socket; s != nil {
		p.socket = nil
		p.d.tasks.Go(func() { _ = s.Close() }) // it takes the kernel milliseconds
	}
}

// syncGate tells the socket whose frames to prefer, and how many to pass.
func (p *port) syncGate() {
	if p.socket == nil {
		return
	}
	known := map[string]bool{string(p.settings().MSAP.Octets()): true} // requests bear our own
	for msap := range p.neighbors {
		known[string(msap.Octets())] = true
	}
	p.socket.known.Store(&known)
	for _, limiter := range [...]*rate.Limiter{p.socket.established, p.socket.others} {
		limiter.SetLimit(rate.Limit(p.Policy.MaxRxRate))
		limiter.SetBurst(p.Policy.MaxRxRate)
	}
}

func (p *port) receive(frame lldp.Frame, at time.Time) {
	if p.closed {
		return
	}
	p.counters.bytesIn += uint64(len(frame.Payload))
	p.d.rib.Heard(at)
	p.agent.Receive(p.d.now(), frame)
	p.want(advance)
}

func (p *port) send(frame lldp.Frame) {
	if p.socket == nil {
		return
	}
	if err := p.socket.Send(frame); err != nil {
		p.counters.sendErrors++
		p.Log.Debug("cannot send", "error", err)
		return
	}
	p.counters.bytesOut += uint64(len(frame.Payload))
}
