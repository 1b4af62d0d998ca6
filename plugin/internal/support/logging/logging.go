// Package logging keeps the log from harming the daemon: a reader that stalls
// never blocks it, and a noisy neighbour never drowns the rest.
package logging

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

const queueLines = 4096

// Log is a logger whose lines are written by a goroutine of its own.
type Log struct {
	*slog.Logger
	level   slog.LevelVar
	lines   chan []byte // nil ends the writer
	dropped atomic.Uint64
	done    chan struct{}
	// ports are the throttled loggers of Add, by name.
	ports map[string]*slog.Logger
}

// New starts a log on out.
func New(out io.Writer, settings config.Log) *Log {
	l := &Log{lines: make(chan []byte, queueLines), done: make(chan struct{})}
	l.level.Set(settings.Level)
	options := &slog.HandlerOptions{Level: &l.level}
	if settings.JSON {
		// The text handler quotes all that is unprintable; JSON would let DEL and C1 through.
		options.ReplaceAttr = func(_ []string, a slog.Attr) slog.Attr {
			if _, isError := a.Value.Any().(error); isError || a.Value.Kind() == slog.KindString {
				a.Value = slog.StringValue(inert.Text(a.Value.String()))
			}
			return a
		}
		l.Logger = slog.New(slog.NewJSONHandler(l, options))
	} else {
		l.Logger = slog.New(slog.NewTextHandler(l, options))
	}
	go l.drain(out)
	return l
}

// SetLevel changes which lines are written.
func (l *Log) SetLevel(level slog.Level) { l.level.Set(level) }

// Add logs a line of the core's. Calls must not overlap.
func (l *Log) Add(line model.LogLine) {
	const mostPorts = 4096 // names come and go with containers
	log := l.Logger
	if line.Port != "" {
		if log = l.ports[line.Port]; log == nil {
			if l.ports == nil || len(l.ports) == mostPorts {
				l.ports = map[string]*slog.Logger{}
			}
			log = Throttle(l.With("port", line.Port))
			l.ports[line.Port] = log
		}
	}
	log.LogAttrs(context.Background(), line.Level, line.Message, line.Attrs...)
}

// Write queues a line, or drops it if the queue is full.
func (l *Log) Write(line []byte) (int, error) {
	select {
	case l.lines <- slices.Clone(line):
	default:
		l.dropped.Add(1)
	}
	return len(line), nil
}

func (l *Log) drain(out io.Writer) {
	defer close(l.done)
	for line := range l.lines {
		if line == nil {
			return
		}
		_, _ = out.Write(line) // there is nowhere to report a failure
		if len(l.lines) == 0 && l.dropped.Load() > 0 {
			l.Warn("log lines were dropped because the log's reader stalled", "count", l.dropped.Swap(0))
		}
	}
}

// Close gives the queued lines a moment to be written.
func (l *Log) Close() {
	select {
	case l.lines <- nil:
	default:
	}
	select {
	case <-l.done:
	case <-time.After(time.Second):
	}
}

// Throttle returns a logger that passes a burst of lines and then a few a
// second. The next line to pass says how many did not.
func Throttle(log *slog.Logger) *slog.Logger {
	const perSecond, burst = 5, 300
	return slog.New(throttle{Handler: log.Handler(), limiter: rate.NewLimiter(perSecond, burst), suppressed: new(atomic.Uint64)})
}

type throttle struct {
	slog.Handler
	limiter    *rate.Limiter
	suppressed *atomic.Uint64
}

func (t throttle) Handle(ctx context.Context, record slog.Record) error {
	if !t.limiter.Allow() {
		t.suppressed.Add(1)
		return nil
	}
	if count := t.suppressed.Swap(0); count > 0 {
		record.AddAttrs(slog.Uint64("lines_suppressed", count))
	}
	return t.Handler.Handle(ctx, record)
}

func (t throttle) WithAttrs(attrs []slog.Attr) slog.Handler {
	t.Handler = t.Handler.WithAttrs(attrs)
	return t
}
