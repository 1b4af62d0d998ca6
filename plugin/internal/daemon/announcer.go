package daemon

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/state"
)

// maxAnnouncements limits the plain announcements, and again the held ones. It
// is above what a database of jumbo frames holds.
const maxAnnouncements = 250_000

// announcer takes the API's changes one at a time. It works outside the loop,
// so that a slow disk holds up nothing but other such changes.
type announcer struct {
	sync.Mutex
	plain, held *state.Book
	// holders are the clients that hold prefixes now.
	holders map[announce.Owner]*holder
}

type holder struct{ evict context.CancelFunc }

// restoreAnnouncements runs before the loop and the API do.
func (d *Daemon) restoreAnnouncements() (err error) {
	a := &d.announcer
	if a.plain, a.held, err = state.OpenBooks(d.store); err != nil {
		return err
	}
	a.holders = map[announce.Owner]*holder{}
	for _, book := range [...]*state.Book{a.plain, a.held} {
		for owner, set := range book.Sets {
			d.applySet(owner, announce.Difference(nil, set))
		}
	}
	d.local.SetDrain(a.plain.Drain)
	for owner := range a.held.Sets {
		time.AfterFunc(d.cfg.HoldGrace, func() { d.release(owner, nil) })
	}
	return nil
}

func (d *Daemon) applySet(owner announce.Owner, change announce.Delta) {
	d.local.Expect(len(change.Remove) + len(change.Put))
	for _, p := range change.Remove {
		d.local.Unset(owner, p.Prefix)
	}
	for _, p := range change.Put {
		d.local.Set(owner, p.Prefix, announce.Want{Attributes: p.Attributes})
	}
}

// commit makes next the owner's set: if it fits, then on disk, then on the wire. The caller holds the lock.
func (s *server) commit(book *state.Book, owner announce.Owner, next announce.Set) error {
	old := book.Sets[owner]
	change := announce.Difference(old, next)
	if len(change.Put)+len(change.Remove) == 0 {
		return nil
	}
	if book.Len()-len(old)+len(next) > maxAnnouncements {
		return status.Errorf(codes.ResourceExhausted, "more than the limit of %d announcements; nothing has changed; announce shorter prefixes instead", maxAnnouncements)
	}
	if len(change.Put) > 0 {
		if refusal, err := ask(s, func() error {
			if s.d.surelyFits(change.Put) {
				return nil
			}
			return s.d.try(owner, change, announce.Difference(next, old))
		}); cmp.Or(err, refusal) != nil {
			return cmp.Or(err, refusal)
		}
	}
	if err := book.Put(owner, next); err != nil {
		return cannotSave(err)
	}
	_, err := ask(s, func() bool {
		s.d.applySet(owner, change)
		s.d.flush()
		return true
	})
	return err
}

func cannotSave(err error) error {
	return status.Errorf(codes.ResourceExhausted, "cannot save it, so nothing has changed: %v; make room in state_dir and try again", err)
}

// surelyFits spares the usual change its trial.
func (d *Daemon) surelyFits(set announce.Set) bool {
	type kind struct {
		ext.Attributes
		bits int
		ipv4 bool
	}
	octets, kinds := 0, map[kind]bool{}
	for _, p := range set {
		if p.Locator {
			return false // it may go out in two forms
		}
		octets, kinds[kind{p.Attributes, p.Prefix.Bits(), p.Prefix.Addr().Is4()}] = octets+(p.Prefix.Bits()+7)/8, true
	}
	for _, p := range d.ports {
		if p.Policy.Advertise.Any(config.Prefixes) && !p.layout.SurelyFits(octets, len(kinds)) {
			return false
		}
	}
	return d.local.Drain() != announce.DrainWithdraw
}

// try lays a change out on every port, and takes it back before anything is sent.
func (d *Daemon) try(owner announce.Owner, change, undo announce.Delta) (refusal error) {
	drain := d.local.Drain()
	if drain == announce.DrainWithdraw {
		d.local.SetDrain(announce.NotDrained) // it must fit after the drain too
	}
	d.applySet(owner, change)
	d.spreadAnnouncements()
	for _, p := range d.sortedPorts() {
		if !p.Policy.Advertise.Any(config.Prefixes | config.SRv6) {
			continue
		}
		p.layout.Database()
		if p.layout.Unsent() == 0 {
			continue
		}
		if left := slices.DeleteFunc(slices.Clone(change.Put), func(put ext.HostPrefix) bool {
			return !p.shouldCarry(put.Prefix) || p.carries(put.Prefix)
		}); len(left) > 0 {
			refusal = status.Errorf(codes.ResourceExhausted,
				"the database would be too large to send on %s: no room for %d of the prefixes in frames of %d octets; nothing has changed; announce fewer or shorter prefixes, or raise the MTU",
				p.Name, len(left), p.settings().FrameSize)
			break
		}
	}
	d.applySet(owner, undo)
	d.local.SetDrain(drain)
	d.spreadAnnouncements()
	return refusal
}

// release ends a hold, unless another client than the given one has it by now.
func (d *Daemon) release(owner announce.Owner, by *holder) {
	a := &d.announcer
	a.Lock()
	defer a.Unlock()
	if a.holders[owner] != by || d.ctx.Err() != nil {
		return
	}
	delete(a.holders, owner)
	change := announce.Difference(a.held.Sets[owner], nil)
	d.post(func() { d.applySet(owner, change) })
	if err := a.held.Put(owner, nil); err != nil {
		delete(a.held.Sets, owner)
		d.log.Warn("cannot save the end of a hold; a restart would bring it back for hold_grace", "error", err)
	}
}
