package model

import (
	"time"

	"lldproute/lldp/agent"
)

// Instant is a reading of a monotonic clock, so that setting the date ages nothing.
type Instant = agent.Instant

// Never is later than every other Instant.
const Never = agent.Never

// Pacer lets events pass at a rate, after a burst. The zero value has its whole burst left.
type Pacer struct {
	// rested is when the whole burst is available again.
	rested Instant
}

// Next returns when Allow will next succeed.
func (p *Pacer) Next(interval time.Duration, burst int) Instant {
	return p.rested.Add(-time.Duration(burst-1) * interval)
}

// Allow reports whether an event may pass now, and if so counts it.
func (p *Pacer) Allow(now Instant, interval time.Duration, burst int) bool {
	allowed := now >= p.Next(interval, burst)
	if allowed {
		p.rested = max(p.rested, now).Add(interval)
	}
	return allowed
}

// Steps counts the core's work in items visited, so that a test can bound it without a clock.
type Steps uint64

// Add counts so many items.
func (s *Steps) Add(items int) { *s += Steps(items) }
