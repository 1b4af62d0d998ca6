// Package staticd is the northbound back end: it commits routes to staticd's
// configuration. It owns those that have one of its distances and one of its tags.
package staticd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/frrload"
	"lldproute/plugin/internal/support/retry"
)

// Ownership tells our routes from the operator's.
type Ownership struct {
	Distances []uint8
	Tags      []uint32
}

func (o Ownership) owns(e entry) bool {
	return e.table == 0 && slices.Contains(o.Distances, e.distance) && slices.Contains(o.Tags, e.tag)
}

// Target is where staticd is configured: by its gRPC module at Address, or if that is invalid by mgmtd.
type Target struct {
	Address netip.AddrPort
	// RunDir has FRR's sockets.
	RunDir string
}

// Backend implements fib.Backend.
type Backend struct {
	fib.NamespaceLock
	target Target
	owned  Ownership
	table  *fib.Table
	link   *retry.Link
	log    *slog.Logger
	// given are the routes that staticd has had from us. They outlast a session, as they do a restart of mgmtd.
	given map[destination]*model.Route
	// keepUntil is when the routes that an earlier run left stop being spared.
	keepUntil time.Time
}

// New returns the back end. Resuming says that an earlier run left its routes in place.
func New(target Target, owned Ownership, table *fib.Table, resuming bool, log *slog.Logger) *Backend {
	what := "the routes in mgmtd"
	if target.Address.IsValid() {
		what = "the routes in the staticd at " + target.Address.String()
	}
	b := &Backend{
		NamespaceLock: fib.NamespaceLock{What: what},
		target:        target, owned: owned, table: table, link: retry.NewLink("northbound", log), log: log,
		given: map[destination]*model.Route{},
	}
	if resuming {
		b.keepUntil = time.Now().Add(fib.SweepDelay)
	}
	return b
}

// Status implements fib.Backend.
func (b *Backend) Status() model.OutputStatus { return b.link.Status() }

// Run implements fib.Backend.
func (b *Backend) Run(ctx context.Context) error {
	defer b.Release()
	b.table.SetOutage("connecting to staticd")
	b.link.Keep(ctx, func() error {
		err := b.serve(ctx)
		if err != nil {
			b.noteOutage(err)
		}
		return err
	})
	if fib.Restarting(ctx) {
		return nil
	}
	return b.removeBy((*session).removeAll)
}

// serve runs one session, once FRR is ready for it.
func (b *Backend) serve(ctx context.Context) error {
	runDir := b.target.RunDir
	if err := checkLoaded(runDir); err != nil {
		return err
	}
	return b.withSession(func(c client, audit *auditor) error {
		ctx, cancel := context.WithCancel(ctx)
		var following sync.WaitGroup
		defer following.Wait()
		defer cancel()
		waiting := func(reason error) {
			b.link.Down(reason)
			b.noteOutage(reason)
		}
		if !c.traits().relayed {
			c = loadGuard{c, runDir}
		} else if err := awaitRelay(ctx, runDir, waiting); err != nil {
			return err
		}
		following.Go(func() { audit.follow(ctx) })
		return newSession(b, c, audit).run(ctx)
	})
}

func (b *Backend) noteOutage(err error) {
	b.table.SetOutage("no connection to staticd: " + err.Error())
}

// Flush implements fib.Backend.
func (b *Backend) Flush() (removed int, err error) {
	defer b.Release()
	err = b.removeBy(func(s *session) error {
		if err := s.read(); err != nil {
			return err
		}
		found := s.countOwned()
		if err := s.removeAll(); err != nil {
			return err
		}
		removed = found
		return nil
	})
	return removed, err
}

// removeBy calls remove with a new session, and tells a staticd that is not running from one that fails.
func (b *Backend) removeBy(remove func(*session) error) error {
	b.keepUntil = time.Time{}
	frrload.Await(context.Background(), b.target.RunDir)
	err := b.withSession(func(c client, audit *auditor) error { return remove(newSession(b, c, audit)) })
	switch {
	case err == nil || errors.Is(err, errBehindMgmtd):
		return nil
	case status.Code(err) == codes.Unavailable || retry.Absent(err):
		return fib.ErrAway
	}
	return fmt.Errorf("remove the routes from staticd: %w; run lldproute flush once it answers", err)
}

func (b *Backend) withSession(use func(client, *auditor) error) error {
	if err := b.Claim(); err != nil {
		return err
	}
	c, err := b.dial()
	if err != nil {
		return err
	}
	defer c.close()
	return use(c, newAuditor(b.table, b.log))
}

func (b *Backend) dial() (client, error) {
	if b.target.Address.IsValid() {
		return dialGRPC(b.target.Address, b.owned)
	}
	return dialMgmtd(b.target.RunDir, b.owned)
}
