package staticd

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"lldproute/frr/mgmtd"
	"lldproute/frr/northbound"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
)

const (
	// maxBatch bounds how long one transaction keeps staticd from the operator.
	maxBatch = 1000
	// holdOff is the pause before a route that FRR refused is tried again.
	holdOff = 30 * time.Second
	// While the operator holds the lock, the pause between attempts doubles from the first to the last.
	firstLockPause, lastLockPause = 20 * time.Millisecond, 640 * time.Millisecond
	// A poll of a large configuration comes this many times its own cost after the last, up to maxPoll.
	pollFactor, maxPoll = 100, 30 * time.Second
)

// confirmer says when the kernel has the routes that staticd has been given, and which of them need a repair.
type confirmer interface {
	configured(key model.Key, route *model.Route, omitted []model.HopStatus)
	forget(key model.Key)
	// nextRepair returns when to call overdue, or zero for never. rescheduled receives when that has come forward.
	nextRepair() time.Time
	rescheduled() <-chan struct{}
	// overdue returns the routes to repair now. They stay so until they are passed to attempted.
	overdue() []lostRoute
	attempted(routes []lostRoute)
}

// session compares all that is desired with all that staticd has. That is no
// waste, since FRR copies and checks its whole configuration for each transaction anyway.
type session struct {
	*Backend
	client client
	traits traits
	audit  confirmer

	desired map[destination]desire
	refused map[destination]refusal
	// forgotten are routes that staticd was given, and that mgmtd may not know of.
	forgotten map[destination]*model.Route
	// running is the last read.
	running  configuration
	nextPoll time.Time

	pace pace
	// batch is less than maxBatch while a refusal is being narrowed down.
	batch int
	// lockPause is zero unless the last commit met the operator's lock.
	lockPause time.Duration
	// repairsResume keeps repairs apart, however many routes fall due.
	repairsResume time.Time
}

// desire has no Route for what is to be removed even while an earlier run's routes are spared.
type desire struct {
	model.Change
	// configured is whether the confirmer has been told of it, with these next hops omitted.
	configured bool
	omitted    []model.HopStatus
}

type refusal struct {
	reason string
	route  *model.Route
	until  time.Time
	// removing is whether it was a removal that FRR refused.
	removing bool
}

func newSession(b *Backend, c client, audit confirmer) *session {
	s := &session{
		Backend: b, client: c, traits: c.traits(), audit: audit, batch: maxBatch,
		desired: map[destination]desire{}, refused: map[destination]refusal{}, forgotten: map[destination]*model.Route{},
	}
	if s.traits.relayed { // mgmtd may have restarted
		maps.Copy(s.forgotten, b.given)
	}
	return s
}

func (s *session) run(ctx context.Context) error {
	if err := s.read(); err != nil {
		return err
	}
	s.table.SetOutage("")
	s.table.Resend(func(model.Key, *model.Route) bool { return true })
	s.link.Up(s.traits.name)
	buffer := make([]model.Change, 0, maxBatch)
	// begun is whether work is left over, which new changes then join and do not put off.
	for next, begun := time.Now(), true; ctx.Err() == nil; {
		if s.take(buffer) && !begun {
			next = s.pace.due()
		}
		if due := s.repairDue(); !begun && !due.IsZero() && !time.Now().Before(due) {
			var err error
			if begun, err = s.repair(); err != nil {
				return err
			} else if begun {
				next = latest(s.pace.rested(), time.Now().Add(removalTime))
			}
		}
		if !time.Now().Before(next) {
			var err error
			if begun, err = s.advance(); err != nil {
				return err
			}
			next = s.nextTurn(begun)
		}
		wake := next
		if due := s.repairDue(); !begun && !due.IsZero() {
			wake = earliest(next, due)
		}
		select {
		case <-ctx.Done():
		case <-s.table.Wake():
		case <-s.audit.rescheduled():
		case <-time.After(time.Until(wake)):
		case <-s.client.lost():
			return errors.New("the connection was closed")
		}
	}
	return nil
}

// take reports whether the table had changes.
func (s *session) take(buffer []model.Change) (changed bool) {
	for changes := s.table.Take(buffer); len(changes) > 0; changes = s.table.Take(buffer) {
		for _, change := range changes {
			s.want(change)
		}
		changed = true
	}
	if changed {
		s.pace.noteChange(time.Now())
	}
	return changed
}

func (s *session) want(change model.Change) {
	to := destinationOf(change.Key)
	if change.Route == nil {
		s.audit.forget(change.Key)
		// A VRF that was made anew has another key, but the same name.
		if d := s.desired[to]; d.Route != nil && d.Key != change.Key {
			change = d.Change
		}
	}
	s.desired[to] = desire{Change: change}
}

// nextTurn returns when to advance again if no change comes.
func (s *session) nextTurn(begun bool) time.Time {
	switch now := time.Now(); {
	case begun:
		return latest(s.pace.rested(), now.Add(s.lockPause))
	case now.Before(s.keepUntil):
		return earliest(s.keepUntil, s.nextPoll)
	}
	return s.nextPoll
}

// countOwned returns how many destinations of the last read have a route of ours.
func (s *session) countOwned() (count int) {
	for _, entries := range s.running {
		if slices.ContainsFunc(entries, s.owned.owns) {
			count++
		}
	}
	return count
}

// removeAll takes no rests, since a stop has little time.
func (s *session) removeAll() error {
	for progress := time.Now(); ; time.Sleep(min(s.lockPause, quiet)) {
		before := len(s.running)
		if left, err := s.advance(); err != nil {
			return err
		} else if !left {
			break
		}
		if len(s.running) < before {
			progress = time.Now()
		}
		switch stuck := time.Since(progress) > fib.StopTimeout/2; {
		case stuck && s.lockPause > 0:
			return mgmtd.ErrLocked
		case stuck:
			return errors.New("staticd's configuration does not settle")
		}
	}
	for _, r := range s.refused {
		return northbound.Refusal(r.reason)
	}
	return nil
}

func (s *session) read() (err error) {
	start := time.Now()
	s.running, err = s.client.read()
	pause := s.traits.poll
	if s.traits.relayed {
		pause = max(pause, min(pollFactor*time.Since(start), maxPoll))
	}
	s.nextPoll = time.Now().Add(pause)
	return err
}

// advance makes at most one commit, and reports whether work is left.
func (s *session) advance() (left bool, err error) {
	if !time.Now().Before(s.nextPoll) {
		if err := s.read(); err != nil {
			return false, err
		}
	}
	steps := s.plan()
	if len(steps) > 0 {
		if err := s.commit(steps); err != nil {
			return false, err
		}
		steps = s.plan()
	}
	if len(steps) == 0 {
		s.batch, s.lockPause = maxBatch, 0
	}
	return len(steps) > 0, nil
}

// commit tries the first batch of the steps. It narrows a refused one down by halves, over the turns that follow.
func (s *session) commit(all []step) error {
	steps := all[:min(len(all), s.batch)]
	locked, err := s.client.commit(steps)
	if errors.Is(err, mgmtd.ErrLocked) {
		s.awaitLock(all)
		return nil
	}
	s.lockPause = 0
	s.pace.noteCommit(time.Now(), locked)
	switch reason, refused := errors.AsType[northbound.Refusal](err); {
	case err == nil:
		return s.verify(steps)
	case refused && len(steps) > 1:
		s.batch = len(steps) / 2
	case refused:
		s.batch = maxBatch
		s.refuse(steps[0], string(reason))
	case !errors.Is(err, northbound.ErrChanged):
		return err
	}
	return s.read()
}

func (s *session) refuse(failed step, reason string) {
	if s.forgotten[failed.to] != nil {
		delete(s.forgotten, failed.to)
		return
	}
	s.refused[failed.to] = refusal{reason, s.desired[failed.to].Route, time.Now().Add(holdOff), len(failed.want) == 0}
}

// verify reads what a commit has left. On FRR 10.3, a vtysh that exits
// during one makes mgmtd forget it, although staticd has carried it out.
func (s *session) verify(steps []step) error {
	for _, done := range steps {
		if s.forgotten[done.to] == nil && len(done.want) > 0 {
			s.given[done.to] = s.desired[done.to].Route
		}
	}
	if err := s.read(); err != nil {
		return err
	}
	for _, done := range steps {
		switch lost := s.traits.relayed && len(done.want) > 0 && !s.has(done.to, done.want); {
		case !lost:
			delete(s.forgotten, done.to)
		case s.forgotten[done.to] == nil: // or else it was a recall, which is made again
			s.forgotten[done.to] = s.given[done.to]
		}
	}
	return nil
}

// awaitLock lengthens the pause, and says why routes wait once the lock has outlasted any one command.
func (s *session) awaitLock(steps []step) {
	if s.lockPause = min(max(firstLockPause, 2*s.lockPause), lastLockPause); s.lockPause < lastLockPause {
		return
	}
	for _, waiting := range steps {
		if d := s.desired[waiting.to]; len(waiting.want) > 0 && d.Route != nil && !d.configured {
			s.table.Report(d.Key, model.Status{State: model.Pending, Reason: "someone else holds the lock on FRR's configuration"})
		}
	}
}
