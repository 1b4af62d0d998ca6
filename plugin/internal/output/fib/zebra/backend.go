// Package zebra is the back end that hands routes to zebra.
package zebra

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"sync"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

const (
	// patience is how long zebra may take to answer before the status says so.
	patience = 3 * time.Second
	// staleTime is how long the releases that honour it keep our routes if we never return.
	staleTime = 2 * time.Minute
	// maxRemoving bounds the removals on record, since zebra confirms none of a route that it never installed.
	maxRemoving = 250_000
	// handOver is time for zebra to see one connection end before the next says hello.
	handOver = 100 * time.Millisecond
)

// Backend implements fib.Backend.
type Backend struct {
	frr       config.FRR
	routeType zebra.RouteType
	table     *fib.Table
	link      *retry.Link
	log       *slog.Logger
	lock      io.Closer
	// resuming is whether zebra may hold an earlier run's routes, not yet swept.
	resuming bool
	// swept is called whenever there is no longer anything to sweep.
	swept func()
	// removing are the removals that zebra has not confirmed. It may drop them, and one
	// that dies first leaves the route in the kernel, which the next does not always sweep.
	removing map[model.Key]struct{}
}

// New returns the back end. Resuming says that an earlier run left its routes in place.
func New(frr config.FRR, routeType zebra.RouteType, table *fib.Table, resuming bool, log *slog.Logger) *Backend {
	return &Backend{
		frr: frr, routeType: routeType, table: table, link: retry.NewLink("zebra", log), log: log,
		resuming: resuming, removing: map[model.Key]struct{}{},
		swept: sync.OnceFunc(func() {
			if resuming {
				log.Info("the earlier run's routes are taken over, or removed where nobody announces them")
			}
		}),
	}
}

// Claim implements fib.Backend. FRR's directory need not be there yet.
func (b *Backend) Claim() error {
	if err := b.claim(); errors.Is(err, zebra.ErrLocked) {
		return fmt.Errorf("%w; stop it, or give this one another [routes] type", err)
	}
	return nil
}

// claim locks anew each time, since FRR's directory may have been made again.
func (b *Backend) claim() error {
	b.release()
	lock, err := zebra.Lock(b.frr.RunDir, b.routeType)
	b.lock = lock
	return err
}

func (b *Backend) release() {
	if b.lock != nil {
		_ = b.lock.Close()
	}
	b.lock = nil
}

// Status implements fib.Backend.
func (b *Backend) Status() model.OutputStatus { return b.link.Status() }

// Run implements fib.Backend.
func (b *Backend) Run(ctx context.Context) error {
	defer b.release()
	b.table.SetOutage("connecting to zebra")
	var s *session
	b.link.Keep(ctx, func() error {
		var err error
		if s, err = b.connect(ctx); err == nil {
			if err = s.run(ctx); ctx.Err() != nil && err == nil {
				return nil
			}
			s.close()
			s = nil
		}
		if err != nil {
			b.table.SetOutage("no connection to zebra: " + err.Error())
		} else {
			retry.Sleep(ctx, handOver)
		}
		return err
	})
	if fib.Restarting(ctx) {
		if s != nil {
			s.close()
		}
		return nil
	}
	return b.removeAll(s)
}

var errSilent = errors.New("zebra does not answer")

// connect waits for a frozen zebra. Hanging up would cost other daemons their changes once it thaws.
func (b *Backend) connect(ctx context.Context) (*session, error) {
	dialed := make(chan struct{})
	var reporting sync.WaitGroup
	reporting.Go(func() {
		select {
		case <-dialed:
		case <-time.After(patience):
			b.link.Down(errSilent)
			b.table.SetOutage(errSilent.Error())
		}
	})
	client, err := zebra.Dial(ctx, b.frr.ZebraSocket())
	close(dialed)
	reporting.Wait()
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w (it is open to the user frr alone; see lldproute doctor)", err)
	}
	if err != nil {
		return nil, err
	}
	if err = b.claim(); err == nil {
		err = client.Hello(b.routeType)
	}
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return newSession(b, client), nil
}
