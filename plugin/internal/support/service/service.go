// Package service runs the optional parts that a reload turns on, replaces and turns off.
package service

import (
	"context"
	"log/slog"
	"sync"
)

// Runner works until its context ends.
type Runner interface {
	Run(ctx context.Context) error
}

// Func is a Runner that is just a function.
type Func func(ctx context.Context)

// Run implements Runner.
func (f Func) Run(ctx context.Context) error {
	f(ctx)
	return nil
}

// Group is what the runners of one daemon share.
type Group struct {
	// Context ends them all.
	Context context.Context
	Tasks   *sync.WaitGroup
	Log     *slog.Logger
}

// Slot is the place of an optional runner. Its key is the configuration that
// the runner was made from, so a reload replaces it only if that changed.
type Slot[K comparable, R Runner] struct {
	// Runner is valid while Running.
	Runner  R
	Running bool

	key    K
	cancel context.CancelFunc
	last   *outcome
}

type outcome struct {
	done chan struct{}
	err  error
}

// Ensure stops the runner if it is unwanted or was made from another key, and makes one if that is wanted.
func (s *Slot[K, R]) Ensure(g Group, wanted bool, key K, create func() R) {
	if s.Running && wanted && key == s.key {
		return
	}
	if s.Running {
		s.cancel()
		*s = Slot[K, R]{last: s.last}
	}
	if wanted {
		s.start(g, key, create())
	}
}

// start runs r as soon as the one before it has cleaned up.
func (s *Slot[K, R]) start(g Group, key K, r R) {
	ctx, cancel := context.WithCancel(g.Context)
	previous, next := s.last, &outcome{done: make(chan struct{})}
	*s = Slot[K, R]{key: key, Runner: r, Running: true, cancel: cancel, last: next}
	g.Tasks.Go(func() {
		defer close(next.done)
		if previous != nil {
			<-previous.done
		}
		if next.err = r.Run(ctx); next.err != nil && g.Context.Err() == nil {
			g.Log.Warn("an output that was turned off could not clean up", "error", next.err)
		}
	})
}

// Err waits for the last runner, and returns its error.
func (s *Slot[K, R]) Err() error {
	if s.last == nil {
		return nil
	}
	<-s.last.done
	return s.last.err
}
