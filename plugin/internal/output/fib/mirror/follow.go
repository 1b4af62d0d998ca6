package mirror

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/support/retry"
	"lldproute/plugin/internal/support/rtnl"
)

// errBurst ends a subscription once it is cheaper to list the routes afterwards than to hear of each change.
// A notification costs zebra and us together about eight times what a listed route does.
var errBurst = errors.New("a burst of changes")

// Follower is the back end's part in Follow.
type Follower struct {
	// Lock guards the mirror. Follow holds it whenever it uses the mirror, and during Listed.
	Lock sync.Locker
	Log  *slog.Logger
	// Listed is called after each listing of the routes.
	Listed func()
	// Failed, if not nil, is called after each error that is logged.
	Failed func()
	// AwaitCalm returns once a burst of changes has passed, or ctx has ended.
	AwaitCalm func(ctx context.Context)
}

// following is the state of one subscription to the kernel's notifications.
type following struct {
	events *rtnl.Conn
	burst  burst
	lost   error // why the notifications can no longer be relied on
}

// burst counts the notifications that came in quick succession.
type burst struct {
	length, recent int
	since          time.Time
}

// hear counts notifications, and reports whether they make a burst for a table of this size.
func (b *burst) hear(now time.Time, count, routes int) bool {
	const window, least, listedPerHeard = 40 * time.Millisecond, 256, 8
	if elapsed := now.Sub(b.since); elapsed > window {
		if b.recent < least || elapsed > 2*window {
			b.length = 0
		}
		b.recent, b.since = 0, now
	}
	b.length, b.recent = b.length+count, b.recent+count
	return b.length > max(least, routes/listedPerHeard)
}

// Follow keeps the mirror up to date until ctx ends. After a burst, lost notifications or an error, it lists the routes again.
func (m *Mirror) Follow(ctx context.Context, f Follower) {
	for ctx.Err() == nil {
		err := m.subscribe(ctx, f.Lock, f.Listed)
		if errors.Is(err, errBurst) || errors.Is(err, unix.ENOBUFS) {
			f.AwaitCalm(ctx)
		} else if ctx.Err() == nil {
			f.Log.Error("cannot follow the kernel's routes, so none counts as installed; trying again", "error", err)
			if f.Failed != nil {
				f.Failed()
			}
			retry.Sleep(ctx, time.Second)
		}
	}
}

// subscribe lists the routes, calls listed, and applies notifications until ctx ends, some are lost or a burst begins.
func (m *Mirror) subscribe(ctx context.Context, lock sync.Locker, listed func()) error {
	const nextHopGroup = 1 << (unix.RTNLGRP_NEXTHOP - 1)
	events, err := rtnl.Dial(unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | nextHopGroup)
	if err != nil {
		return err
	}
	defer events.Close()
	defer context.AfterFunc(ctx, events.Close)()
	if err := events.IgnoreOtherProtocols(m.protocol); err != nil {
		return err
	}
	lock.Lock()
	if m.following = (following{events: events, lost: m.Refresh(nil)}); m.lost == nil {
		listed()
	}
	lock.Unlock()
	err = events.Await(func() (done bool) {
		lock.Lock()
		defer lock.Unlock()
		m.CatchUp()
		return m.lost != nil
	})
	lock.Lock()
	defer lock.Unlock()
	if m.lost == nil {
		m.lost = err
	}
	m.events = nil
	return m.lost
}

// Following reports whether the mirror hears of each change.
func (m *Mirror) Following() bool { return m.events != nil && m.lost == nil }

// CatchUp takes in the notifications that Follow has not come to yet.
func (m *Mirror) CatchUp() {
	for heard := 1; heard > 0 && m.Following(); {
		heard = 0
		m.lost = m.events.Drain(func(message rtnl.Message) error {
			heard++
			m.Apply(message)
			return nil
		})
		if m.lost == nil && m.burst.hear(time.Now(), heard, m.routes.Len()) {
			m.lost = errBurst
		}
		if m.lost != nil {
			m.events.Interrupt()
		}
	}
}
