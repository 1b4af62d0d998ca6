// Package kernel is the back end that puts routes straight into the kernel, for
// machines with no FRR. It owns the routes of one protocol number and no others.
package kernel

import (
	"context"
	"fmt"
	"log/slog"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/retry"
)

// Backend implements fib.Backend.
type Backend struct {
	fib.NamespaceLock
	protocol uint8
	table    *fib.Table
	link     *retry.Link
	resuming bool
}

// New returns the back end. Resuming says that an earlier run left its routes in place.
func New(protocol uint8, table *fib.Table, resuming bool, log *slog.Logger) *Backend {
	return &Backend{
		NamespaceLock: fib.NamespaceLock{What: fmt.Sprint("the kernel's routes of protocol ", protocol)},
		protocol:      protocol, table: table, link: retry.NewLink("kernel", log), resuming: resuming,
	}
}

// Status implements fib.Backend.
func (b *Backend) Status() model.OutputStatus { return b.link.Status() }

// Run implements fib.Backend.
func (b *Backend) Run(ctx context.Context) error {
	defer b.Release()
	b.link.Keep(ctx, func() error {
		err := b.withSession(func(s *session) error { return s.run(ctx) })
		if err != nil {
			b.table.SetOutage("cannot reach the kernel's routes: " + err.Error())
		}
		return err
	})
	if fib.Restarting(ctx) {
		return nil
	}
	_, err := b.Flush()
	return err
}

// Flush implements fib.Backend.
func (b *Backend) Flush() (removed int, err error) {
	defer b.Release()
	err = b.withSession(func(s *session) (err error) {
		removed, err = s.removeAll()
		return err
	})
	return removed, err
}
