// Package fib is the queue between the core, which decides on routes, and a back end, which converges on them at its own pace.
package fib

import (
	"context"
	"errors"
	"time"

	"lldproute/plugin/internal/model"
)

// ErrRestart is the cause with which a Backend's context ends if it is to leave its routes in place.
var ErrRestart = errors.New("leaving for a restart")

// ErrAway is a Backend's error for a stop at which its other end was not running. That is
// no failure, but a daemon that was killed may have left routes, for the next run to remove.
var ErrAway = errors.New("the routes' owner is not running")

// Backend puts a Table's routes somewhere.
type Backend interface {
	// Claim fails if another instance owns the routes that this one would.
	Claim() error
	// Run converges on the table until ctx ends, and then removes all its routes,
	// an earlier run's too, unless the cause is ErrRestart. It outlasts every
	// fault until then; its error says that routes may have been left behind.
	Run(ctx context.Context) error
	// Flush takes the place of Run where no daemon is to run. It removes an earlier run's routes, and counts them.
	Flush() (removed int, err error)
	// Status returns the state of its connection.
	Status() model.OutputStatus
}

// Restarting reports whether ctx ended with ErrRestart.
func Restarting(ctx context.Context) bool { return errors.Is(context.Cause(ctx), ErrRestart) }

// SweepDelay is how long a resumed back end leaves routes that it does not know,
// so that the hosts can repeat what a crash kept from being saved.
const SweepDelay = 4 * time.Second

// StopTimeout is how long a back end may take to remove its routes.
const StopTimeout = 10 * time.Second

// Retries spaces out the attempts at routes that failed. It is not safe for concurrent use.
type Retries struct {
	keys  map[model.Key]struct{}
	delay time.Duration
	last  time.Time
	due   <-chan time.Time
}

const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = 5 * time.Second
)

// Add notes a route that failed.
func (r *Retries) Add(key model.Key) {
	if r.keys == nil {
		r.keys = map[model.Key]struct{}{}
	}
	r.keys[key] = struct{}{}
	if r.due != nil {
		return
	}
	if time.Since(r.last) > time.Second {
		r.delay = 0 // a new trouble, not the last attempt's echo
	}
	r.delay = min(max(firstRetry, 2*r.delay), lastRetry)
	r.due = time.After(r.delay)
}

// Remove notes a route that needs no further attempt.
func (r *Retries) Remove(key model.Key) { delete(r.keys, key) }

// Succeeded notes that a further attempt has worked, so that the next failure counts as a new trouble.
func (r *Retries) Succeeded() { r.last = time.Time{} }

// Hurry makes the next attempt at once, since whatever failed may work now.
func (r *Retries) Hurry() {
	if len(r.keys) > 0 {
		r.delay, r.due = 0, time.After(0)
	}
}

// Due receives when it is time to call Resend.
func (r *Retries) Due() <-chan time.Time { return r.due }

// Resend queues the failed routes again.
func (r *Retries) Resend(table *Table) {
	for key := range r.keys {
		table.ResendKey(key)
	}
	r.keys, r.due, r.last = nil, nil, time.Now()
}
