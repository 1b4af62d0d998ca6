package fib

import (
	"slices"
	"sync"
	"time"
	"unique"

	"lldproute/plugin/internal/model"
)

// Table is the desired routes, what of them a back end has yet to see, and what
// it reported. Many changes to a key merge into one, so a stalled back end
// costs memory in proportion to the table and not to time.
type Table struct {
	mu      sync.Mutex
	entries model.KeyMap[entry]
	queue   []model.Key
	// shortQueue backs the queue, so that a small change allocates nothing and a burst leaves nothing behind.
	shortQueue [8]model.Key
	wake       chan struct{}
	// reasons are kept apart since few routes have one.
	reasons map[model.Key]unique.Handle[string]
	// exceptions are the next hops that are not in use, of the few routes that have such.
	exceptions map[model.Key][]model.HopStatus
	// reported are the keys whose status has changed since the last TakeReports.
	reported []model.Key
	news     chan struct{}
	// outage says why the back end cannot take routes now.
	outage string

	timer func(time.Duration)
	epoch time.Time

	sinceCompaction int // calls of Apply
}

type entry struct {
	route *model.Route // nil while its removal is queued
	heard stamp
	state model.State
	flags flags
}

// flags share an octet, which keeps an entry to 16 bytes.
type flags uint8

const (
	// queued and reported are set while the key is in Table.queue and Table.reported.
	queued flags = 1 << iota
	reported
	// taken is set if the back end may hold a route for the key.
	taken
	// awaitsInstall and awaitsDataPlane are the ends of a route's way that are still to be timed.
	awaitsInstall
	awaitsDataPlane
)

func (e entry) has(f flags) bool { return e.flags&f != 0 }

// NewTable returns an empty table.
func NewTable() *Table {
	return &Table{
		epoch: time.Now(), wake: make(chan struct{}, 1), news: make(chan struct{}, 1),
		reasons: map[model.Key]unique.Handle[string]{}, exceptions: map[model.Key][]model.HopStatus{},
	}
}

// Apply sets desired routes, and wakes the back end if any differs. Heard is when
// the LLDPDU behind them came, or zero if they have another cause.
func (t *Table) Apply(changes []model.Change, heard time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queue = slices.Grow(t.queue, len(changes))
	for _, c := range changes {
		if e := t.entries.Get(c.Key); !e.route.Equal(c.Route) {
			e.route, e.state = c.Route, model.Pending
			e.flags &^= awaitsInstall | awaitsDataPlane
			if !heard.IsZero() {
				e.heard = t.stamp(heard)
				e.flags |= awaitsInstall | awaitsDataPlane
			}
			delete(t.reasons, c.Key)
			delete(t.exceptions, c.Key)
			t.enqueue(c.Key, e)
		}
	}
	t.compact()
}

// Inherit notes routes that an earlier run left with the back end, which must remove them unless they are desired.
func (t *Table) Inherit(keys []model.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, key := range keys {
		e := t.entries.Get(key)
		e.flags |= taken
		t.enqueue(key, e)
	}
}

func (t *Table) enqueue(key model.Key, e entry) {
	if !e.has(queued) {
		e.flags |= queued
		t.queue = append(t.queue, key)
	}
	t.entries.Set(key, e)
	signal(t.wake)
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// compact forgets the routes that came and went while the back end was away.
func (t *Table) compact() {
	const slack = 1 << 16
	if t.sinceCompaction++; len(t.queue) < slack || t.sinceCompaction < 64 {
		return
	}
	t.sinceCompaction = 0
	kept := t.queue[:0]
	for _, key := range t.queue {
		if e := t.entries.Get(key); e.route == nil && !e.has(taken) {
			t.entries.Delete(key)
		} else {
			kept = append(kept, key)
		}
	}
	t.queue = kept
}

// Wake receives when there may be changes to Take.
func (t *Table) Wake() <-chan struct{} { return t.wake }

// Take fills the buffer, up to its capacity, with the oldest changes.
func (t *Table) Take(buffer []model.Change) []model.Change {
	t.mu.Lock()
	defer t.mu.Unlock()
	changes := buffer[:0]
	for len(t.queue) > 0 && len(changes) < cap(changes) {
		key := t.queue[0]
		t.queue = t.queue[1:]
		e := t.entries.Get(key)
		if e.route != nil || e.has(taken) {
			changes = append(changes, model.Change{Key: key, Route: e.route})
		}
		if e.route == nil {
			t.entries.Delete(key)
		} else {
			e.flags = e.flags&^queued | taken
			t.entries.Set(key, e)
		}
	}
	if len(t.queue) == 0 {
		t.queue = t.shortQueue[:0]
	}
	return changes
}

// Resend queues again the desired routes that match.
func (t *Table) Resend(match func(model.Key, *model.Route) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for key, e := range t.entries.All() {
		if e.route != nil && match(key, e.route) {
			t.enqueue(key, e)
		}
	}
}

// ResendKey queues again one route, if it is desired.
func (t *Table) ResendKey(key model.Key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entries.Get(key); e.route != nil {
		t.enqueue(key, e)
	}
}

// Keys returns those of the desired routes and of the queued removals.
func (t *Table) Keys() []model.Key {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(t.entries.Keys())
}

// Desired returns the route for a key, or nil.
func (t *Table) Desired(key model.Key) *model.Route {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.entries.Get(key).route
}

// Sent returns the desired route for a key if the back end has taken that version, or else nil.
func (t *Table) Sent(key model.Key) *model.Route {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entries.Get(key); !e.has(queued) {
		return e.route
	}
	return nil
}

// Installed returns the desired route for a key if it is installed, or else nil.
func (t *Table) Installed(key model.Key) *model.Route {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := t.entries.Get(key); e.state == model.Installed {
		return e.route
	}
	return nil
}

// Backlog returns how many changes wait for the back end.
func (t *Table) Backlog() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.queue)
}
