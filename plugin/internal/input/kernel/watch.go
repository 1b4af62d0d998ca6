// Package kernel turns the kernel's links, addresses, neighbour caches and routes into events.
package kernel

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
	"lldproute/plugin/internal/support/rtnl"
)

// Update is what a watch has seen since the last one.
type Update[E any] struct {
	// Full marks a listing of everything, which follows a start or lost events.
	Full   bool
	Events []E
}

// parser reports false for a message of no interest, and errStale for one after which only a new listing is right.
type parser[E any] func(m rtnl.Message, listing bool) (E, bool, error)

var errStale = errors.New("the listing is stale")

// subject is what one watch looks at.
type subject[E any] struct {
	groups uint32
	dumps  []uint16
	// start is called before each listing.
	start func() parser[E]
}

// WatchInterfaces reports links, addresses and neighbours until ctx ends. Its first Update is Full.
func WatchInterfaces(ctx context.Context, log *slog.Logger, deliver func(Update[model.NetworkChange])) {
	subject[model.NetworkChange]{
		groups: unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR | unix.RTMGRP_NEIGH,
		dumps:  []uint16{unix.RTM_GETLINK, unix.RTM_GETADDR, unix.RTM_GETNEIGH},
		start: func() parser[model.NetworkChange] {
			return func(m rtnl.Message, _ bool) (model.NetworkChange, bool, error) {
				event, ok := parse(m)
				return event, ok, nil
			}
		},
	}.watch(ctx, log, deliver)
}

func (s subject[E]) watch(ctx context.Context, log *slog.Logger, deliver func(Update[E])) {
	for ctx.Err() == nil {
		pause := 20 * time.Millisecond // lets a storm of changes pass before the next listing
		switch err := s.follow(ctx, deliver); {
		case ctx.Err() != nil, errors.Is(err, errStale), errors.Is(err, rtnl.ErrInterrupted):
		case errors.Is(err, unix.ENOBUFS):
			log.Info("netlink overflowed; reading the kernel's state again")
		default:
			log.Error("cannot follow the kernel's state; trying again", "error", err)
			pause = time.Second
		}
		retry.Sleep(ctx, pause)
	}
}

// follow subscribes before it lists, so that no change falls between the two.
func (s subject[E]) follow(ctx context.Context, deliver func(Update[E])) error {
	events, err := rtnl.Dial(s.groups)
	if err != nil {
		return err
	}
	defer events.Close()
	defer context.AfterFunc(ctx, events.Close)()

	update, parse := Update[E]{Full: true}, s.start()
	collect := func(m rtnl.Message) error {
		event, ok, err := parse(m, update.Full)
		if ok {
			update.Events = append(update.Events, event)
		}
		return err
	}
	for _, request := range s.dumps {
		if err := rtnl.Dump(request, collect); err != nil {
			return err
		}
	}
	deliver(update)
	update = Update[E]{}
	var storm storm
	return events.Follow(collect, func() bool {
		if len(update.Events) == 0 {
			return false
		}
		if storm.gathers(len(update.Events), time.Now()) {
			return retry.Sleep(ctx, stormLull)
		}
		deliver(update)
		update = Update[E]{}
		return false
	})
}

// WatchHostname calls changed whenever the host name may have changed, until ctx ends.
func WatchHostname(ctx context.Context, changed func()) error {
	file, err := os.Open("/proc/sys/kernel/hostname")
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	raw, err := file.SyscallConn()
	if err == nil {
		// The kernel wakes those who poll this file on each change.
		err = raw.Read(func(uintptr) bool {
			changed()
			return false
		})
	}
	if ctx.Err() != nil {
		return nil
	}
	return errors.Join(err, file.Close())
}
