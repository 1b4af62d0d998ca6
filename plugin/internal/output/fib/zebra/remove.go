package zebra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/output/fib/mirror"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

// Flush implements fib.Backend. It counts the routes that leave the kernel.
func (b *Backend) Flush() (removed int, err error) {
	defer b.release()
	before, errBefore := mirror.List(b.routeType.Protocol())
	err = b.removeAll(nil)
	after, errAfter := mirror.List(b.routeType.Protocol())
	return max(0, len(before)-len(after)), cmp.Or(err, errBefore, errAfter)
}

// removeAll removes every route of our type, and returns nil only once the kernel has none.
// It takes over s, the open session, if there is one.
func (b *Backend) removeAll(s *session) error {
	ctx, cancel := context.WithTimeout(context.Background(), fib.StopTimeout)
	defer cancel()
	// Hanging up with graceful restart off makes zebra drop all our routes in one step.
	switch err := b.withSession(ctx, s, (*session).disableRestart); {
	case errors.Is(err, syscall.ECONNREFUSED): // a zebra that was killed has left its routes in the kernel
		if err := b.removeFromKernel(ctx); err != nil {
			return err
		}
		return fib.ErrAway
	case retry.Absent(err), errors.Is(err, zebra.ErrUnsupported):
		return fib.ErrAway
	case err != nil:
		return fmt.Errorf("remove the routes from zebra: %w; run lldproute flush once it answers", errors.Join(ctx.Err(), err))
	}
	if left, err := b.awaitRemoval(ctx); err != nil || len(left) == 0 {
		return err
	}
	// It drops none while graceful restart is on in any VRF, even in one that was deleted while we were away.
	if err := b.withSession(ctx, nil, func(s *session) error { return s.removeEach(ctx) }); ctx.Err() != nil {
		return fmt.Errorf("remove the routes from zebra one by one: %w; run lldproute flush once it answers", errors.Join(ctx.Err(), err))
	} else if err != nil {
		b.log.Warn("zebra went away while it removed the routes; the rest are deleted from the kernel", "error", err)
	}
	return b.removeFromKernel(ctx)
}

// withSession calls use with s or a new session, and closes that.
func (b *Backend) withSession(ctx context.Context, s *session, use func(*session) error) (err error) {
	if s == nil {
		if s, err = b.connect(ctx); err != nil {
			return err
		}
	}
	defer s.close()
	defer context.AfterFunc(ctx, s.close)()
	return use(s)
}

func (s *session) disableRestart() error {
	if err := s.settle(); err != nil {
		return err
	}
	for vrf := range s.graceful { // complete now that zebra has listed its VRFs
		s.client.DisableGracefulRestart(vrf)
	}
	return s.settle()
}

// removeEach deletes the routes that zebra lists. It lists only those in use, so the others are left to a sweep.
func (s *session) removeEach(ctx context.Context) error {
	if err := s.settle(); err != nil {
		return err
	}
	for vrf := range s.graceful {
		s.client.ListRoutes(vrf)
	}
	if err := s.settle(); err != nil {
		return err
	}
	for _, listed := range s.adoption.listed {
		s.client.DeleteRoute(listed.VRF, listed.Prefix)
	}
	for _, key := range s.table.Keys() {
		s.client.DeleteRoute(zebra.VRF(key.VRF.Value().Index), key.Prefix)
	}
	for vrf := range s.graceful {
		s.client.SweepStaleRoutes(vrf)
	}
	if err := s.settle(); err != nil {
		return err
	}
	if _, err := s.awaitRemoval(ctx); err != nil { // hanging up sooner would drop what zebra has queued
		return err
	}
	return s.disableRestart()
}

// awaitRemoval waits while our routes are leaving the kernel, and returns those that stay.
func (b *Backend) awaitRemoval(ctx context.Context) (mirror.Routes, error) {
	const firstPause, mostIdle = 2 * time.Millisecond, time.Second
	var progress time.Time
	for pause, before := firstPause, 0; ; pause = min(2*pause, mostIdle/8) {
		left, err := mirror.List(b.routeType.Protocol())
		if err != nil {
			return nil, fmt.Errorf("check that the routes have left the kernel: %w", err)
		}
		if len(left) != before {
			before, progress = len(left), time.Now()
		}
		if len(left) == 0 || time.Since(progress) > mostIdle || !retry.Sleep(ctx, pause) {
			return left, nil
		}
	}
}

// removeFromKernel deletes what zebra has left, and checks that it stays away.
func (b *Backend) removeFromKernel(ctx context.Context) error {
	left, err := mirror.List(b.routeType.Protocol())
	if err == nil && len(left) > 0 {
		err = left.Remove()
		retry.Sleep(ctx, handOver) // a zebra that still wants them puts them back
		left, _ = mirror.List(b.routeType.Protocol())
	}
	if len(left) > 0 {
		return errors.Join(fmt.Errorf("the kernel still has %s of type %s; run lldproute flush again", model.Plural(len(left), "route", "routes"), b.routeType), err)
	}
	return err
}
