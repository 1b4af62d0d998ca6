package bgpls

import "sync"

// feed passes the table's changes to the established sessions. It is safe for concurrent use.
type feed struct {
	mu          sync.Mutex
	table       *table
	subscribers map[*ribOut]bool
}

func (f *feed) apply(c changes) {
	f.mu.Lock()
	defer f.mu.Unlock()
	updates := f.table.apply(c)
	for out := range f.subscribers {
		out.put(updates)
	}
}

// subscribe gives out the whole table, and from then on each change.
func (f *feed) subscribe(out *ribOut) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribers[out] = true
	out.put(f.table.all())
}

func (f *feed) unsubscribe(out *ribOut) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.subscribers, out)
}

// signal wakes one goroutine. Raising it never blocks, and raises that are not yet seen merge.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
