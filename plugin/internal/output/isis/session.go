package isis

import (
	"context"
	"reflect"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/isis/lspset"
	"lldproute/plugin/internal/output/isis/speaker"
)

const (
	// readDelay merges a burst of LSPs into one look at the database.
	readDelay = 50 * time.Millisecond
	// areaTrust is how long the area is still exported without an adjacency, as while isisd restarts.
	areaTrust = 30 * time.Second
	// purgeTimeout is how long a stop waits for isisd to acknowledge the purges. It covers one retransmission.
	purgeTimeout = 4 * time.Second
)

// session is the life of one socket.
type session struct {
	*Flooder
	circuit *circuit
	speaker *speaker.Speaker
	start   time.Time
	sets    map[model.Level]*lspset.Set
	leftOut int
	// readAt is when to look at the database, and area what was last delivered.
	readAt model.Instant
	area   Area
	// addressRepeated is whether repeatLinkLocal has been tried.
	addressRepeated bool
}

func (f *Flooder) session(ctx context.Context) error {
	end, err := ensurePair(f.cfg.Interface)
	if err != nil {
		return err
	}
	c, err := openCircuit(end)
	if err != nil {
		return err
	}
	defer c.close()
	s := &session{
		Flooder: f, circuit: c, start: time.Now(), sets: map[model.Level]*lspset.Set{}, readAt: model.Instant(areaTrust),
		speaker: speaker.New(speaker.Config{System: f.cfg.SystemID, Password: string(f.cfg.Password), MAC: lldp.MAC(end.HardwareAddr)}),
	}
	for ctx.Err() == nil {
		s.advance()
		status := s.speaker.Status()
		s.report(status)
		s.mendAddress(status.Problems)
		if err := s.wait(ctx, min(s.readAt, s.speaker.Deadline())); err != nil {
			f.deliver(nil)
			return err
		}
	}
	if !f.staysBehind(ctx) {
		s.purge(context.WithoutCancel(ctx))
	}
	return nil
}

// mendAddress tries once what may help if isisd ignores our hellos.
func (s *session) mendAddress(problems []speaker.Problem) {
	ignored := func(p speaker.Problem) bool { return p.Kind == speaker.NoAdjacency }
	if !s.addressRepeated && slices.ContainsFunc(problems, ignored) {
		s.addressRepeated = true
		_ = repeatLinkLocal(s.cfg.Interface) // if it fails, the problem stays on show
	}
}

func (s *session) now() model.Instant { return model.Instant(time.Since(s.start)) }

// wait takes in the next frames or graph, if they come before the deadline.
func (s *session) wait(ctx context.Context, deadline model.Instant) error {
	select {
	case <-ctx.Done():
	case <-time.After(time.Duration(deadline - s.now())):
	case <-s.wake:
		s.originate()
	case frame, ok := <-s.circuit.frames:
		if !ok {
			return s.circuit.failure
		}
		s.speaker.Receive(s.now(), frame)
	}
	for range len(s.circuit.frames) { // so that no timer runs ahead of a hello that is waiting
		s.speaker.Receive(s.now(), <-s.circuit.frames)
	}
	return nil
}

func (s *session) advance() {
	now := s.now()
	out := s.speaker.Advance(now)
	s.circuit.send(out.Frames)
	_, adjacent := s.speaker.Router()
	switch {
	case adjacent && (out.DatabaseChanged || out.RouterChanged):
		s.readAt = min(s.readAt, now.Add(readDelay))
	case out.RouterChanged:
		s.readAt = now.Add(areaTrust)
	}
	read := now >= s.readAt
	if read {
		s.readAt = model.Never
		s.readArea()
	}
	if read || out.RouterChanged { // the database names the far ends of pairs
		s.originate()
	}
}

// routers returns isisd's router on each of its levels, or none without an adjacency.
func (s *session) routers() (routers []lspset.Router) {
	if r, adjacent := s.speaker.Router(); adjacent {
		for _, level := range r.Levels {
			routers = append(routers, lspset.Router{System: r.System, Own: s.cfg.SystemID, Level: level, Areas: r.Areas, Topologies: r.Topologies})
		}
	}
	return routers
}

func (s *session) readArea() {
	area := Area{}
	for _, r := range s.routers() {
		area[r.Level] = lspset.Read(r, s.speaker.Database(r.Level))
	}
	if !reflect.DeepEqual(area, s.area) {
		s.area = area
		s.deliver(area)
	}
}

func (s *session) originate() {
	graph := s.graph.Load()
	if graph == nil {
		return
	}
	s.leftOut = 0
	for _, r := range s.routers() {
		if s.sets[r.Level] == nil {
			s.sets[r.Level] = &lspset.Set{}
		}
		fragments, leftOut := s.sets[r.Level].Fragments(r, *graph, s.speaker.Database(r.Level))
		s.speaker.Originate(r.Level, fragments)
		s.leftOut = max(s.leftOut, leftOut)
	}
}

func (s *session) purge(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, purgeTimeout)
	defer cancel()
	s.graph.Store(nil)
	for s.speaker.Shutdown(s.now()); ; {
		s.circuit.send(s.speaker.Advance(s.now()).Frames)
		if s.speaker.Done() || ctx.Err() != nil || s.wait(ctx, s.speaker.Deadline()) != nil {
			return
		}
	}
}
