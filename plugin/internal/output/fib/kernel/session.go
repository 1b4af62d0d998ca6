package kernel

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
	"lldproute/plugin/internal/support/rtnl"
)

// gatewayMetric is above what DHCP, router advertisements and network managers
// give a default route, so that ours never displaces one.
const gatewayMetric = 2_000_000_000

// session is one look at the kernel's table, kept up by its notifications. When
// those overflow, the next session looks again.
type session struct {
	*Backend
	requests *rtnl.Conn
	// held are our routes in the kernel.
	held    map[model.Destination]held
	retries fib.Retries

	out, body []byte
	// pending are the requests in out. A request's sequence number is its index.
	pending []request
	failure error
}

type held struct {
	metric uint32
	// key and route are zero for a route that an earlier session or run left.
	key   model.Key
	route *model.Route
	// shared is whether someone has added to it.
	shared bool
}

type request struct {
	change   model.Change // with no Route for a deletion
	replaces bool
	err      error
}

func (b *Backend) withSession(use func(*session) error) error {
	if err := b.Claim(); err != nil {
		return err
	}
	requests, err := rtnl.Dial(0)
	if err != nil {
		return err
	}
	defer requests.Close()
	return use(&session{Backend: b, requests: requests, held: map[model.Destination]held{}})
}

func (s *session) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	notices, err := s.listen(ctx, cancel)
	if err == nil {
		err = s.list()
	}
	if err != nil {
		return err
	}
	s.table.SetOutage("")
	s.table.Resend(func(model.Key, *model.Route) bool { return true })
	s.link.Up(fmt.Sprint("protocol ", s.protocol))
	sweep := time.After(0)
	if s.resuming {
		sweep = time.After(fib.SweepDelay)
	}
	batch := make([]model.Change, 0, rtnl.Batch/4)
	for err == nil {
		if changes := s.table.Take(batch); len(changes) > 0 && ctx.Err() == nil {
			for _, change := range changes {
				s.queue(change)
			}
			err = s.flush()
			continue
		}
		select {
		case <-ctx.Done():
			return nil
		case <-s.table.Wake():
		case <-s.retries.Due():
			s.retries.Resend(s.table)
		case m := <-notices:
			err = s.notice(m)
		case <-sweep:
			s.resuming = false
			err = s.sweep(func(h held) bool { return h.route == nil })
		}
	}
	return err
}

// listen delivers what others do to routes and addresses. If it falls behind it ends the session.
func (s *session) listen(ctx context.Context, end context.CancelFunc) (<-chan rtnl.Message, error) {
	events, err := rtnl.Dial(unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, events.Close)
	if err := events.Ignore(s.requests); err != nil {
		return nil, err
	}
	notices := make(chan rtnl.Message, 64)
	go func() {
		defer end()
		_ = events.Follow(func(m rtnl.Message) error { // the next session lists what this one missed
			m.Body = slices.Clone(m.Body)
			select {
			case notices <- m:
			case <-ctx.Done():
			}
			return nil
		}, nil)
	}()
	return notices, nil
}

// list finds our routes. Where a crash left two to one destination, it removes one.
func (s *session) list() error {
	for {
		var extra []model.KernelRoute
		clear(s.held)
		err := rtnl.Dump(unix.RTM_GETROUTE, func(m rtnl.Message) error {
			if route, ok := rtnl.ParseRoute(m.Body); ok && route.Protocol == s.protocol {
				to := model.Destination{Table: route.Table, Prefix: route.Prefix}
				if _, twice := s.held[to]; twice {
					extra = append(extra, route)
				} else {
					s.held[to] = held{metric: route.Metric}
				}
			}
			return nil
		})
		if errors.Is(err, rtnl.ErrInterrupted) {
			continue
		}
		for _, route := range extra {
			s.remove(model.Destination{Table: route.Table, Prefix: route.Prefix}, held{metric: route.Metric})
		}
		return errors.Join(err, s.flush())
	}
}

func (s *session) sweep(unwanted func(held) bool) error {
	for to, h := range s.held {
		if unwanted(h) {
			delete(s.held, to)
			s.remove(to, h)
		}
	}
	return s.flush()
}

func (s *session) removeAll() (removed int, err error) {
	if err := s.list(); err != nil {
		return 0, err
	}
	found := len(s.held)
	if err := errors.Join(s.sweep(func(held) bool { return true }), s.list()); err != nil || len(s.held) == 0 {
		return found, err
	}
	return 0, fmt.Errorf("the kernel still has %s of protocol %d; run lldproute flush again", model.Plural(len(s.held), "route", "routes"), s.protocol)
}

// notice follows a change that was not ours.
func (s *session) notice(m rtnl.Message) error {
	if m.Type == unix.RTM_NEWADDR || m.Type == unix.RTM_DELADDR {
		// IPv4 routes go unannounced with a link's last address, or with their source.
		index := int(rtnl.Uint32(m.Body[min(4, len(m.Body)):]))
		s.table.Resend(func(_ model.Key, r *model.Route) bool {
			return r.Source.IsValid() || m.Type == unix.RTM_DELADDR &&
				slices.ContainsFunc(r.NextHops, func(hop model.NextHop) bool { return hop.Index == index })
		})
		return nil
	}
	route, ok := rtnl.ParseRoute(m.Body)
	to := model.Destination{Table: route.Table, Prefix: route.Prefix}
	h, isHeld := s.held[to]
	if !ok || !isHeld || route.Metric != h.metric {
		return nil
	}
	if h.shared = m.Type == unix.RTM_NEWROUTE; h.shared {
		// Another's route now shares the place of ours, where a replacement could hit either.
		delete(s.held, to)
		s.remove(to, h)
	}
	if h.route != nil {
		s.table.ResendKey(h.key)
	}
	return s.flush()
}

func metricOf(prefix netip.Prefix, route *model.Route) uint32 {
	if prefix.Bits() == 0 {
		return gatewayMetric
	}
	return uint32(route.Distance)
}
