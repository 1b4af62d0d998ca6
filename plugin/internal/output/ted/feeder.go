// Package ted feeds the topology through zebra into FRR's TE database, which pathd keeps.
package ted

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"sync/atomic"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

var errSilent = errors.New("zebra does not answer")

// Feeder keeps the TE database in step with a graph. It is safe for concurrent use.
type Feeder struct {
	socket string
	link   *retry.Link
	// patience bounds each wait for a zebra that has answered once, and the whole of a stop.
	patience time.Duration
	graph    atomic.Pointer[model.Graph]
	wake     chan struct{}
	// sent is what the database may hold, since it outlives connections. It belongs to Run.
	sent entries
}

// New returns a feeder that does nothing until Run.
func New(frr config.FRR, log *slog.Logger) *Feeder {
	f := &Feeder{
		socket: frr.ZebraSocket(), link: retry.NewLink("te-database", log), patience: fib.StopTimeout,
		wake: make(chan struct{}, 1), sent: entries{},
	}
	f.graph.Store(&model.Graph{})
	return f
}

// SetGraph replaces the graph. It never blocks.
func (f *Feeder) SetGraph(g model.Graph) {
	f.graph.Store(&g)
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// Status returns the state of the connection to zebra.
func (f *Feeder) Status() model.OutputStatus { return f.link.Status() }

// Run feeds the database until ctx ends. Then it takes the entries out, unless the daemon is restarting.
func (f *Feeder) Run(ctx context.Context) error {
	var err error
	f.link.Keep(ctx, func() error {
		err = f.connect(ctx)
		return err
	})
	if err == nil || len(f.sent) == 0 || fib.Restarting(ctx) || retry.Absent(err) {
		return nil
	}
	return fmt.Errorf("entries may be left in the TE database: %w", err)
}

// session is one connection to zebra. It is not the one that owns the routes.
type session struct {
	*Feeder
	client *zebra.Client
	// alive ends with the connection, and has the cause.
	alive  context.Context
	hangUp context.CancelCauseFunc
	events chan zebra.Event
	// syncs are the daemons that have asked for everything and wait for it.
	syncs map[zebra.ClientID]bool
}

func (f *Feeder) connect(ctx context.Context) error {
	client, err := zebra.Dial(ctx, f.socket)
	if err != nil {
		return err
	}
	s := &session{Feeder: f, client: client, events: make(chan zebra.Event), syncs: map[zebra.ClientID]bool{}}
	s.alive, s.hangUp = context.WithCancelCause(context.WithoutCancel(ctx))
	defer s.hangUp(nil)
	context.AfterFunc(s.alive, func() { _ = client.Close() })
	defer context.AfterFunc(ctx, func() {
		if !fib.Restarting(ctx) {
			retry.Sleep(s.alive, f.patience)
		}
		s.hangUp(errSilent)
	})()
	go s.receive()
	return s.run(ctx)
}

func (s *session) receive() {
	for {
		event, err := s.client.Receive()
		if err != nil {
			s.hangUp(fmt.Errorf("lost zebra: %w", err))
			return
		}
		switch event.(type) {
		case zebra.SyncRequested, zebra.BarrierPassed:
			select {
			case s.events <- event:
			case <-s.alive.Done():
			}
		}
	}
}

func (s *session) run(ctx context.Context) error {
	s.client.ServeTE(uint32(os.Getpid()))
	if err := s.settle(); err != nil {
		return err
	}
	// A pathd that has any data never asks for more, so a session starts by sending everything.
	var known entries
	for {
		if err := s.send(render(*s.graph.Load()), known); err != nil {
			return err
		}
		known = s.sent
		s.link.Up("connected to zebra, which relays the entries to pathd if pathd is running")
		if len(s.syncs) > 0 {
			continue
		}
		select {
		case <-s.wake:
		case event := <-s.events:
			s.note(event)
		case <-s.alive.Done():
			return context.Cause(s.alive)
		case <-ctx.Done():
			if fib.Restarting(ctx) {
				return nil
			}
			return s.send(entries{}, nil)
		}
	}
}

// send makes the database hold want, given that it is sure to hold known, and answers the sync requests.
func (s *session) send(want, known entries) error {
	for _, object := range s.sent.missingFrom(want) {
		s.client.DeleteTE(object)
	}
	for _, object := range want.formerLinks(known) {
		s.client.DeleteTE(object)
	}
	for _, object := range want.changedSince(known) {
		s.client.UpdateTE(object)
	}
	for asker := range s.syncs {
		for _, object := range want.changedSince(nil) {
			s.client.ResendTE(asker, object)
		}
	}
	if len(s.syncs) == 0 && maps.Equal(want, known) && len(want) == len(s.sent) {
		return nil
	}
	clear(s.syncs)
	s.client.Barrier()
	if err := s.settle(); err != nil {
		maps.Copy(s.sent, want)
		return err
	}
	s.sent = want
	return nil
}

// settle sends what is queued, which ends in a barrier, and waits for that:
// zebra may drop what it has not read when a client hangs up.
func (s *session) settle() error {
	defer time.AfterFunc(s.patience, func() { s.hangUp(errSilent) }).Stop()
	if err := s.client.Flush(); err != nil {
		s.hangUp(err)
	}
	for {
		select {
		case event := <-s.events:
			if event == (zebra.BarrierPassed{}) {
				return nil
			}
			s.note(event)
		case <-s.alive.Done():
			return context.Cause(s.alive)
		}
	}
}

func (s *session) note(event zebra.Event) {
	if request, ok := event.(zebra.SyncRequested); ok {
		s.syncs[request.By] = true
	}
}
