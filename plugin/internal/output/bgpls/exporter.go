// Package bgpls exports the topology to controllers by BGP-LS, through an embedded GoBGP.
package bgpls

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpls/lstlv"
	"lldproute/plugin/internal/support/retry"
)

// Exporter keeps its peers up to date. It is safe for concurrent use, and only Run ever waits for GoBGP or a peer.
type Exporter struct {
	cfg      config.BGPLS
	log      *slog.Logger
	sessions []*session
	wake     chan struct{}
	// taken counts the changes that Run has taken and not finished.
	taken atomic.Int64

	mu      sync.Mutex
	pending changes
}

// changes is the latest of what was set since Run last looked.
type changes struct {
	graph    *model.Graph
	prefixes map[model.Key][]model.NodePrefix
}

func (c changes) count() int {
	if c.graph != nil {
		return len(c.prefixes) + 1
	}
	return len(c.prefixes)
}

// New returns an exporter that does nothing until Run.
func New(cfg config.BGPLS, log *slog.Logger) *Exporter {
	e := &Exporter{cfg: cfg, log: log, wake: make(chan struct{}, 1)}
	for _, peer := range cfg.Peers {
		e.sessions = append(e.sessions, newSession(peer, log))
	}
	return e
}

// SetGraph replaces the nodes, the links, and the locators with their SIDs.
func (e *Exporter) SetGraph(g model.Graph) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.pending.graph = &g
	e.signal()
}

// SetPrefixes replaces the host prefixes of key. An NLRI stays while any key has it.
func (e *Exporter) SetPrefixes(key model.Key, prefixes []model.NodePrefix) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.pending.prefixes == nil {
		e.pending.prefixes = map[model.Key][]model.NodePrefix{}
	}
	e.pending.prefixes[key] = prefixes
	e.signal()
}

func (e *Exporter) signal() {
	select {
	case e.wake <- struct{}{}:
	default:
	}
}

// Sessions returns the state of each peer, in the order of the config.
func (e *Exporter) Sessions() []retry.Status {
	statuses := make([]retry.Status, len(e.sessions))
	for i, s := range e.sessions {
		statuses[i] = *s.status.Load()
	}
	return statuses
}

// Backlog returns how many changes GoBGP has yet to be given.
func (e *Exporter) Backlog() int {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.pending.count() + int(e.taken.Load())
}

func (e *Exporter) take() changes {
	e.mu.Lock()
	defer e.mu.Unlock()
	c := e.pending
	e.pending = changes{}
	e.taken.Store(int64(c.count()))
	return c
}

// Run exports until ctx ends.
func (e *Exporter) Run(ctx context.Context) error {
	speakers := e.speakers()
	for _, s := range speakers {
		defer s.stop()
		s.start(ctx)
	}
	for _, s := range speakers {
		s.connect(ctx)
	}
	routes := newTable(lstlv.Domain(e.cfg.DomainAS))
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-e.wake:
		}
		updates := routes.apply(e.take())
		for i := 0; i < len(updates) && ctx.Err() == nil; i++ {
			e.taken.Store(int64(len(updates) - i))
			for _, s := range speakers {
				if err := s.send(ctx, updates[i]); err != nil {
					e.log.Warn("cannot export by BGP-LS", "nlri", fmt.Sprintf("%x", updates[i].NLRI), "error", err)
				}
			}
		}
		e.taken.Store(0)
	}
}

// speakers returns one for the peers that take SIDs and one for those that do not, where there are such.
// A policy would not do: GoBGP sends a withdrawal even to a peer that was denied the route.
func (e *Exporter) speakers() []*speaker {
	var speakers []*speaker
	cfg := e.cfg
	for _, session := range e.sessions {
		i := slices.IndexFunc(speakers, func(s *speaker) bool { return s.sids == session.peer.SIDs })
		if i < 0 {
			i = len(speakers)
			speakers = append(speakers, newSpeaker(cfg, session.peer.SIDs, e.log))
			cfg.Listen = netip.AddrPort{} // only one can have the port
		}
		if i > 0 && e.cfg.Listen.IsValid() {
			e.log.Warn("this BGP-LS peer cannot connect to us, only we to it, as its srv6_sids differs from the first peer's",
				"peer", session.peer.Address)
		}
		speakers[i].sessions = append(speakers[i].sessions, session)
	}
	return speakers
}
