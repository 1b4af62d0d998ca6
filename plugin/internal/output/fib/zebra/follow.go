package zebra

import (
	"context"
	"time"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib/mirror"
	"lldproute/plugin/internal/support/retry"
)

// longestBurst is how long a burst may put off the news of what the kernel has gained or lost.
const longestBurst = 2 * time.Second

// follow watches the kernel until ctx ends. It calls listed after each attempt to list the routes.
func (a *auditor) follow(ctx context.Context, listed func()) {
	a.kernel.Follow(ctx, mirror.Follower{
		Lock: &a.mu, Log: a.log, Failed: listed, AwaitCalm: a.awaitCalm,
		Listed: func() {
			a.verifyWaiting()
			listed()
		},
	})
}

// awaitCalm returns once zebra has worked off a burst.
func (a *auditor) awaitCalm(ctx context.Context) {
	const tick, fewNotices = 25 * time.Millisecond, 64
	for range longestBurst / tick {
		before := a.notices.Load()
		retry.Sleep(ctx, tick)
		if ctx.Err() != nil || a.notices.Load()-before < fewNotices && a.table.Backlog() == 0 {
			return
		}
	}
}

func (a *auditor) verifyWaiting() {
	for key, route := range a.unverified.All() {
		if a.table.Sent(key) == route {
			a.verify(key, route)
		}
	}
	a.unverified = model.KeyMap[*model.Route]{}
}
