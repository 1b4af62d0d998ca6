package staticd

import "time"

// A commit through mgmtd takes a lock, and an operator's command that meets it fails.
// So each is followed by a rest, in proportion to how long it held the lock.
const (
	// quiet is the gap that parts a lone change from a stream of them.
	quiet = 250 * time.Millisecond
	// The short rest follows every commit.
	shortRestFactor, maxShortRest = 4, time.Second
	// The long rest holds for as long as a stream lasts.
	longRestFactor, maxLongRest = 400, 5 * time.Second
)

// pace says when changes may be committed. Its zero value says at once.
type pace struct {
	// committed is when the last commit ended, and locked is how long it held the lock.
	committed time.Time
	locked    time.Duration
	// changed is when the last change came, and streaming whether that was close behind another, or a commit.
	changed   time.Time
	streaming bool
}

func (p *pace) noteChange(now time.Time) {
	p.streaming = now.Sub(p.changed) < quiet || now.Sub(p.committed) < quiet
	p.changed = now
}

func (p *pace) noteCommit(now time.Time, locked time.Duration) { p.committed, p.locked = now, locked }

// rested returns when work that is already begun may go on.
func (p *pace) rested() time.Time {
	return p.committed.Add(min(shortRestFactor*p.locked, maxShortRest))
}

// longRested returns when the next commit of a stream may go.
func (p *pace) longRested() time.Time {
	return p.committed.Add(min(longRestFactor*p.locked, maxLongRest))
}

// due returns when the changes so far may go.
func (p *pace) due() time.Time {
	if !p.streaming {
		return p.rested()
	}
	return latest(p.rested(), earliest(p.changed.Add(quiet), p.longRested()))
}

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
