package core

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
)

const (
	// maxAnnouncements limits the plain announcements, and again the held ones. It
	// is above what a database of jumbo frames holds.
	maxAnnouncements = 250_000
	// maxWaiting limits the requests that wait for the disk.
	maxWaiting = 10_000
)

// requests is the API's changes. Each is checked, then saved, and only then announced.
type requests struct {
	plain, held requestQueue
	// holds are the held sets, by owner.
	holds map[announce.Owner]*hold
	// grace ends the restored holds whose clients have not returned.
	grace timer
}

// requestQueue takes one book's requests in turn. The first is with the disk.
type requestQueue struct {
	waiting []*pendingRequest
	// prefixes is how many the book has.
	prefixes int
}

type pendingRequest struct {
	// A Hold with no ID only saves the owner's present set, and nobody waits for it.
	Request
	reply  Reply
	change announce.Delta
	// growth is by how many prefixes the change grows the book.
	growth int
	// released is set for a Hold whose client has gone meanwhile.
	released bool
}

type hold struct {
	set announce.Set
	// by is 0 for a hold of an earlier run.
	by RequestID
}

func (m *Machine) restoreBooks(cfg *config.Config, saved *Saved) {
	r := &m.requests
	r.holds = map[announce.Owner]*hold{}
	for owner, set := range saved.Announcements.Sets {
		m.announcer.Apply(owner, announce.Delta{Put: set})
		r.plain.prefixes += len(set)
	}
	for owner, set := range saved.Holds.Sets {
		m.setHold(owner, &hold{set: set})
	}
	m.announcer.SetDrain(saved.Announcements.Drain)
	r.grace.fire = func() {
		for owner := range r.holds {
			Release{Owner: owner}.apply(m)
		}
	}
	if len(r.holds) > 0 {
		m.timers.set(&r.grace, m.now.Add(cfg.HoldGrace))
	}
}

func (r *requests) queue(held bool) *requestQueue {
	if held {
		return &r.held
	}
	return &r.plain
}

func (e Request) apply(m *Machine) {
	q := m.requests.queue(e.Action == Hold)
	if len(q.waiting) >= maxWaiting && e.ID != 0 {
		m.out.Replies = append(m.out.Replies, Reply{ID: e.ID, Refusal: NoRoom,
			Reason: fmt.Sprintf("%d changes are waiting for the disk of state_dir; nothing has changed; see that it works", maxWaiting)})
		return
	}
	if q.waiting = append(q.waiting, &pendingRequest{Request: e, reply: Reply{ID: e.ID}}); len(q.waiting) == 1 {
		m.serve(q)
	}
}

// serve answers a queue's requests until one has to wait for the disk.
func (m *Machine) serve(q *requestQueue) {
	for len(q.waiting) > 0 {
		r := q.waiting[0]
		if change, needsDisk := m.check(q, r); needsDisk {
			m.out.Save.Books = append(m.out.Save.Books, BookSave{Held: r.Action == Hold, BookChange: change})
			return
		}
		m.finish(q)
	}
}

// check works out what a request changes, or refuses it.
func (m *Machine) check(q *requestQueue, r *pendingRequest) (change announce.BookChange, needsDisk bool) {
	var old announce.Set // the part of the owner's set that the request replaces
	next := r.Set
	switch r.Action {
	case SetDrain:
		return announce.BookChange{Drain: r.Drain}, true
	case Hold:
		if h := m.requests.holds[r.Owner]; h != nil {
			old = h.set
		}
		if r.ID == 0 {
			return announce.BookChange{Owner: r.Owner, Delta: announce.Delta{Put: old}, Whole: true}, true
		}
	case Replace:
		old = m.announcer.SetOf(r.Owner)
	case Withdraw:
		old, next = m.announcer.Requested(r.Owner, r.Set), nil
		m.checkWithdrawal(r)
	case Announce:
		old = m.announcer.Requested(r.Owner, r.Set)
	}
	r.change, r.growth = announce.Difference(old, next), len(next)-len(old)
	if r.growth > 0 && q.prefixes+r.growth > maxAnnouncements {
		r.refuse(NoRoom, "more than the limit of %d announcements; nothing has changed; announce shorter prefixes instead", maxAnnouncements)
	} else if len(r.change.Put) > 0 {
		m.checkFit(r, old, next)
	}
	change = announce.BookChange{Owner: r.Owner, Delta: r.change}
	if r.Action == Hold {
		change = announce.BookChange{Owner: r.Owner, Delta: announce.Delta{Put: next}, Whole: true}
	}
	return change, r.reply.Refusal == NotRefused && len(r.change.Put)+len(r.change.Remove) > 0
}

func (r *pendingRequest) refuse(refusal Refusal, format string, args ...any) {
	r.reply = Reply{ID: r.ID, Refusal: refusal, Reason: fmt.Sprintf(format, args...)}
}

func (m *Machine) checkWithdrawal(r *pendingRequest) {
	for _, p := range r.Set {
		switch owners := m.announcer.Owners(p.Prefix); {
		case len(owners) == 0:
			r.reply.NotAnnounced = append(r.reply.NotAnnounced, p.Prefix)
		case !slices.Contains(owners, r.Owner):
			r.refuse(NotOwner, "%s is requested by %q, not by %q; nothing has changed; %s", p.Prefix, owners[0], r.Owner, owners[0].Removal())
			return
		case len(owners) > 1:
			r.reply.StillWanted = append(r.reply.StillWanted, p.Prefix)
		}
	}
}

// checkFit refuses a change that a port has no room for. Where an estimate cannot
// tell, it lays the change out on every port, and takes it back before anything is sent.
func (m *Machine) checkFit(r *pendingRequest, old, next announce.Set) {
	m.spreadAnnouncements()
	drain := m.announcer.Drain()
	if drain != announce.DrainWithdraw && !slices.ContainsFunc(m.ports.sorted, func(p *port) bool { return !p.feed.FitsByEstimate(r.change.Put) }) {
		return
	}
	if drain == announce.DrainWithdraw {
		m.announcer.SetDrain(announce.NotDrained) // it must fit after the drain too
	}
	m.announcer.Apply(r.Owner, r.change)
	m.updateFeeds()
	for _, p := range m.ports.sorted {
		if !p.feed.Active() {
			continue
		}
		p.tried = true
		if left := p.feed.LeftOut(r.change.Put); left > 0 {
			r.refuse(NoRoom, "the database would be too large to send on %s: no room for %d of the prefixes in frames of %d octets; "+
				"nothing has changed; announce fewer or shorter prefixes, or raise the MTU at both ends", p.Name, left, p.largestFrameSize())
			break
		}
	}
	m.announcer.Apply(r.Owner, announce.Difference(next, old))
	m.announcer.SetDrain(drain)
	m.updateFeeds()
}

func (e BookSaved) apply(m *Machine) {
	q := m.requests.queue(e.Held)
	if r := q.waiting[0]; e.Failure != "" && r.ID == 0 {
		m.log.Warn("cannot save the end of a hold; a restart would bring it back for hold_grace", slog.String("error", e.Failure))
	} else if e.Failure != "" {
		r.refuse(NoRoom, "cannot save it, so nothing has changed: %s; make room in state_dir and try again", e.Failure)
	}
	m.finish(q)
	m.serve(q)
}

// finish carries out a queue's first request, unless it was refused, and answers it.
func (m *Machine) finish(q *requestQueue) {
	r := q.waiting[0]
	if q.waiting = q.waiting[1:]; r.ID == 0 {
		return
	}
	m.out.Replies = append(m.out.Replies, r.reply)
	switch {
	case r.reply.Refusal != NotRefused:
	case r.Action == SetDrain:
		m.announcer.SetDrain(r.Drain)
		m.describeAll()
		m.log.Info("drain set", slog.String("drain", [...]string{"off", "metric", "withdraw"}[r.Drain]))
	case r.Action == Hold && r.released:
		m.setHold(r.Owner, nil)
		q.waiting = append(q.waiting, &pendingRequest{Request: Request{Action: Hold, Owner: r.Owner}})
	case r.Action == Hold:
		m.setHold(r.Owner, &hold{set: r.Set, by: r.ID})
	default:
		m.announcer.Apply(r.Owner, r.change)
		q.prefixes += r.growth
	}
}

// setHold replaces an owner's hold, or with nil ends it. A client that had it is told.
func (m *Machine) setHold(owner announce.Owner, next *hold) {
	holds := m.requests.holds
	old := cmp.Or(holds[owner], &hold{})
	if delete(holds, owner); next != nil {
		holds[owner] = next
	}
	set := cmp.Or(next, &hold{}).set
	m.announcer.Apply(owner, announce.Difference(old.set, set))
	m.requests.held.prefixes += len(set) - len(old.set)
	if old.by != 0 {
		m.out.Replies = append(m.out.Replies, Reply{ID: old.by, Refusal: Evicted, Reason: "another client holds this ID now"})
	}
}

// A hold ends at once, however slow the disk.
func (e Release) apply(m *Machine) {
	if h := m.requests.holds[e.Owner]; h != nil && h.by == e.Hold {
		h.by = 0
		m.setHold(e.Owner, nil)
		Request{Action: Hold, Owner: e.Owner}.apply(m)
		return
	}
	for _, r := range m.requests.held.waiting {
		r.released = r.released || r.ID == e.Hold
	}
}
