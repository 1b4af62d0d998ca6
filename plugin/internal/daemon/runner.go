package daemon

import (
	"context"
)

// runner is a part that works beside the loop until its context ends.
type runner interface {
	Run(ctx context.Context) error
}

// service is the place of an optional runner. Its key is the configuration that
// the runner was made from, so a reload replaces it only if that changed.
type service[K comparable, R runner] struct {
	key     K
	runner  R
	running bool
	cancel  context.CancelFunc
	last    *outcome
}

type outcome struct {
	done chan struct{}
	err  error
}

func (s *service[K, R]) ensure(d *daemon, wanted bool, key K, create func() R) {
	if s.running && wanted && key == s.key {
		return
	}
	if s.running {
		s.cancel()
		var none R
		s.runner, s.running = none, false
	}
	if wanted {
		s.start(d, key, create())
	}
}

// start runs r as soon as the one before it has cleaned up.
func (s *service[K, R]) start(d *daemon, key K, r R) {
	ctx, cancel := context.WithCancel(d.ctx)
	previous, next := s.last, &outcome{done: make(chan struct{})}
	*s = service[K, R]{key: key, runner: r, running: true, cancel: cancel, last: next}
	d.tasks.Go(func() {
		defer close(next.done)
		if previous != nil {
			<-previous.done
		}
		if next.err = r.Run(ctx); next.err != nil && d.ctx.Err() == nil {
			d.log.Warn("an output that was turned off could not clean up", "error", next.err)
		}
	})
}

// err waits for the last runner, and returns its error.
func (s *service[K, R]) err() error {
	if s.last == nil {
		return nil
	}
	<-s.last.done
	return s.last.err
}

// runnerFunc is a runner that is just a function.
type runnerFunc func(ctx context.Context)

func (f runnerFunc) Run(ctx context.Context) error {
	f(ctx)
	return nil
}
