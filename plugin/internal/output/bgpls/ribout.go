package bgpls

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"lldproute/plugin/internal/output/bgpls/lstlv"
)

// batchSize is how many octets of UPDATEs make a write.
const batchSize = 16 << 10

// ribOut is the Adj-RIB-Out of an established session: what the peer has, and what it has yet to be sent.
// It keeps only the latest update of an NLRI, so a slow peer's backlog never exceeds
// the table plus the routes that the peer has. It is safe for concurrent use.
type ribOut struct {
	encoder encoder
	sids    bool
	log     *slog.Logger
	// ready is signalled while next may have something.
	ready signal
	// backlog and omitted are the sizes of pending and tooLong, for readers that must not wait.
	backlog, omitted atomic.Int64

	mu         sync.Mutex
	advertised map[lstlv.NLRI]string
	pending    map[lstlv.NLRI]update
	// round has the NLRIs that were pending when it began, nodes first.
	round      []lstlv.NLRI
	tooLong    map[lstlv.NLRI]bool
	refreshDue bool
}

func newRIBOut(encoder encoder, sids bool, log *slog.Logger) *ribOut {
	return &ribOut{
		encoder: encoder, sids: sids, log: log, ready: newSignal(),
		advertised: map[lstlv.NLRI]string{}, pending: map[lstlv.NLRI]update{}, tooLong: map[lstlv.NLRI]bool{},
	}
}

// put queues updates. It never waits for the peer.
func (r *ribOut) put(updates []update) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, u := range updates {
		_, advertised := r.advertised[u.NLRI]
		switch {
		case u.NLRI.IsSID() && !r.sids:
		case u.withdraw && !advertised:
			delete(r.pending, u.NLRI)
			delete(r.tooLong, u.NLRI)
		default:
			r.pending[u.NLRI] = u
		}
	}
	r.publish()
}

// refresh has every route sent again, in the next round (RFC 2918).
func (r *ribOut) refresh() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshDue = true
	r.publish()
}

// next returns the next batch of UPDATEs, which may be empty, and counts them as sent.
func (r *ribOut) next() (batch []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.round) == 0 {
		r.beginRound()
	}
	for ; len(r.round) > 0 && len(batch) < batchSize; r.round = r.round[1:] {
		if u, pending := r.pending[r.round[0]]; pending {
			delete(r.pending, u.NLRI)
			batch = append(batch, r.advertise(u)...)
		}
	}
	r.publish()
	return batch
}

func (r *ribOut) beginRound() {
	if r.refreshDue {
		r.refreshDue = false
		for nlri, attribute := range r.advertised {
			if _, pending := r.pending[nlri]; !pending {
				r.pending[nlri] = update{Route: lstlv.Route{NLRI: nlri, Attribute: attribute}}
			}
		}
	}
	r.round = slices.Sorted(maps.Keys(r.pending))
}

// advertise returns the UPDATE for u. A route that fits none is reported, and its older version is withdrawn (RFC 4271, 9.2).
func (r *ribOut) advertise(u update) []byte {
	octets, err := r.encoder.encode(u)
	if err != nil {
		if !r.tooLong[u.NLRI] {
			r.log.Warn("a BGP-LS route is too long for an UPDATE and is not exported", "nlri", fmt.Sprintf("%x", u.NLRI), "error", err)
		}
		if _, advertised := r.advertised[u.NLRI]; advertised {
			octets = r.advertise(update{Route: lstlv.Route{NLRI: u.NLRI}, withdraw: true})
		}
		r.tooLong[u.NLRI] = true
		return octets
	}
	delete(r.tooLong, u.NLRI)
	if u.withdraw {
		delete(r.advertised, u.NLRI)
	} else {
		r.advertised[u.NLRI] = u.Attribute
	}
	return octets
}

func (r *ribOut) publish() {
	r.backlog.Store(int64(len(r.pending)))
	r.omitted.Store(int64(len(r.tooLong)))
	if len(r.pending) > 0 || r.refreshDue {
		r.ready.raise()
	}
}
