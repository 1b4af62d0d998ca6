// Package retry keeps a connection to another daemon alive.
package retry

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"sync/atomic"
	"syscall"
	"time"

	"lldproute/plugin/internal/model"
)

// Link is the state of one connection, for logs and for show status. It is safe for concurrent use.
type Link struct {
	name string
	// logUp and logDown are the log's messages for a change of the state.
	logUp, logDown string
	log            *slog.Logger
	status         atomic.Pointer[model.OutputStatus]
}

// NewLink returns a link that is not connected yet.
func NewLink(name string, log *slog.Logger) *Link {
	l := &Link{name: name, log: log, logUp: "connected to " + name, logDown: "no connection to " + name}
	l.status.Store(&model.OutputStatus{Name: name, Detail: "connecting"})
	return l
}

// NewListener returns the Link of a server, which is up while it listens.
func NewListener(name string, log *slog.Logger) *Link {
	l := &Link{name: name, log: log, logUp: "serving " + name, logDown: "cannot serve " + name}
	l.status.Store(&model.OutputStatus{Name: name, Detail: "starting"})
	return l
}

// Status returns the present state.
func (l *Link) Status() model.OutputStatus { return *l.status.Load() }

// Up records a connection.
func (l *Link) Up(detail string) {
	if status := (model.OutputStatus{Name: l.name, Connected: true, Detail: detail}); *l.status.Swap(&status) != status {
		l.log.Info(l.logUp, "detail", detail)
	}
}

// Down records a failure. One that repeats is logged once.
func (l *Link) Down(err error) {
	if status := (model.OutputStatus{Name: l.name, Detail: err.Error()}); *l.status.Swap(&status) != status {
		l.log.Warn(l.logDown+"; trying again", "error", err)
	}
}

// Keep runs session over and over until ctx ends, pausing longer while it fails quickly.
func (l *Link) Keep(ctx context.Context, session func() error) {
	const shortest, longest = 20 * time.Millisecond, 500 * time.Millisecond
	for pause := shortest; ctx.Err() == nil; pause = min(2*pause, longest) {
		start := time.Now()
		if err := session(); err != nil && ctx.Err() == nil {
			l.Down(err)
		}
		if time.Since(start) > longest {
			pause = shortest
		}
		Sleep(ctx, pause)
	}
}

// Sleep waits for d, and reports false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Absent reports whether a failure to connect means that the other daemon is not running.
func Absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED)
}
