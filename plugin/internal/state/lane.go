package state

import (
	"sync"
	"time"
)

// lane writes some files in the background. Of the writes that wait for one file, only the last is done.
type lane struct {
	// settle is the wait before a first write, and pause that after each round of writes.
	settle, pause time.Duration
	hurry         <-chan struct{}
	running       *sync.WaitGroup

	mu      sync.Mutex
	order   []string
	pending map[string]func()
	busy    bool
}

func (l *lane) queue(name string, write func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.pending == nil {
		l.pending = map[string]func(){}
	}
	if l.pending[name] == nil {
		l.order = append(l.order, name)
	}
	if l.pending[name] = write; !l.busy {
		l.busy = true
		l.running.Go(l.work)
	}
}

func (l *lane) work() {
	for l.wait(l.settle); ; l.wait(l.pause) {
		l.mu.Lock()
		order, pending := l.order, l.pending
		l.order, l.pending, l.busy = nil, nil, len(order) > 0
		l.mu.Unlock()
		if len(order) == 0 {
			return
		}
		for _, name := range order {
			pending[name]()
		}
	}
}

func (l *lane) wait(d time.Duration) {
	if d > 0 {
		select {
		case <-l.hurry:
		case <-time.After(d):
		}
	}
}
