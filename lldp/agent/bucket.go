package agent

import "time"

// bucket is a token bucket on the agent's clock. It keeps the moment at which it
// will be full again, so it needs no refilling and starts out full.
type bucket struct {
	interval time.Duration // between two tokens
	depth    int
	fullAt   Instant
}

// ready returns when the bucket next holds a token.
func (b *bucket) ready() Instant {
	return b.fullAt.Add(-time.Duration(b.depth-1) * b.interval)
}

func (b *bucket) take(now Instant) bool {
	if now < b.ready() {
		return false
	}
	b.fullAt = max(b.fullAt, now).Add(b.interval)
	return true
}
