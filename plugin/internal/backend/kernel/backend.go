// Package kernel is the back end that puts routes straight into the kernel, for
// machines with no FRR. It owns the routes of one protocol number and no others.
package kernel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"

	"lldproute/plugin/internal/retry"
	"lldproute/plugin/internal/routing"
)

// Backend implements routing.Backend.
type Backend struct {
	protocol uint8
	table    *routing.Table
	link     *retry.Link
	lock     io.Closer
	resuming bool
}

// New returns the back end. Resuming says that an earlier run left its routes in place.
func New(protocol uint8, table *routing.Table, resuming bool, log *slog.Logger) *Backend {
	return &Backend{protocol: protocol, table: table, link: retry.NewLink("kernel", log), resuming: resuming}
}

// Claim implements routing.Backend. An abstract socket's name is unique in a network namespace, as its routes are.
func (b *Backend) Claim() error {
	if b.lock != nil {
		return nil
	}
	lock, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: fmt.Sprintf("@lldproute/protocol/%d", b.protocol)})
	if err != nil {
		return fmt.Errorf("another lldproute owns the kernel's routes of protocol %d; stop it, or give this one another [routes] protocol", b.protocol)
	}
	b.lock = lock
	return nil
}

// Status implements routing.Backend.
func (b *Backend) Status() retry.Status { return b.link.Status() }

// Run implements routing.Backend.
func (b *Backend) Run(ctx context.Context) error {
	b.link.Keep(ctx, func() error {
		err := b.withSession(func(s *session) error { return s.run(ctx) })
		if err != nil {
			b.table.SetOutage("cannot reach the kernel's routes: " + err.Error())
		}
		return err
	})
	var err error
	if !routing.Restarting(ctx) {
		err = b.withSession((*session).removeAll)
	}
	if b.lock != nil {
		err = errors.Join(err, b.lock.Close())
	}
	return err
}
