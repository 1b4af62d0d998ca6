package mirror

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/support/rtnl"
)

// More than burstSize notifications in gatherTime are a burst, which is read only once in each
// gatherTime. On two cores, reading along would slow zebra's installing by a fifth.
const (
	burstSize  = 64
	gatherTime = 40 * time.Millisecond
)

// following is the state of a Follow.
type following struct {
	feed    *rtnl.Feed
	heard   int // notifications since counted
	counted time.Time
	inBurst bool
	lost    error // why the feed can no longer be relied on
}

// Follow lists the routes, calls listed, and keeps the mirror up to date until ctx ends or
// notifications are lost. It holds the lock whenever it uses the mirror.
func (m *Mirror) Follow(ctx context.Context, lock sync.Locker, listed func()) error {
	feed, err := m.subscribe()
	if err != nil {
		return err
	}
	defer func() {
		lock.Lock()
		defer lock.Unlock()
		m.following = following{}
		feed.Close()
	}()
	lock.Lock()
	m.feed, err = feed, m.Refresh(nil)
	lock.Unlock()
	if err == nil {
		listed()
	}
	for inBurst := false; err == nil; {
		if inBurst {
			err = feed.LookAway(ctx, gatherTime)
		} else {
			err = feed.Wait(ctx)
		}
		if err == nil {
			lock.Lock()
			m.CatchUp()
			inBurst, err = m.detectBurst(), m.lost
			lock.Unlock()
		}
	}
	return err
}

func (m *Mirror) subscribe() (*rtnl.Feed, error) {
	const nextHopGroup = 1 << (unix.RTNLGRP_NEXTHOP - 1)
	events, err := rtnl.Dial(unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE | unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | nextHopGroup)
	if err != nil {
		return nil, err
	}
	if err := events.IgnoreOtherProtocols(m.protocol); err != nil {
		events.Close()
		return nil, err
	}
	return events.IntoFeed()
}

func (f *following) detectBurst() bool {
	f.inBurst = f.heard > burstSize
	if now := time.Now(); f.inBurst || now.Sub(f.counted) > gatherTime {
		f.heard, f.counted = 0, now
	}
	return f.inBurst
}

// InBurst reports whether Follow is letting notifications queue up.
func (m *Mirror) InBurst() bool { return m.inBurst }

// CatchUp takes in the notifications that Follow has not come to yet.
func (m *Mirror) CatchUp() {
	for more := m.feed != nil && m.lost == nil; more; {
		more, m.lost = m.feed.Drain(func(message rtnl.Message) error {
			m.heard++
			m.Apply(message)
			return nil
		})
		if m.lost != nil {
			m.feed.Interrupt()
		}
	}
}
