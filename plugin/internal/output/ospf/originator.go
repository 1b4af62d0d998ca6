package ospf

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"net/netip"
	"time"

	"lldproute/frr/ospfapi"
	"lldproute/plugin/internal/model"
)

const (
	// spacing is the least time between two instances of an LSA. A neighbour drops one that comes
	// within MinLSArrival, 1 s, and the retransmission takes 5 to 10 s. ospfd itself spaces only updates.
	spacing = 1500 * time.Millisecond
	// patience is how long an update may take to show: ospfd holds it for up to MinLSInterval, 5 s.
	patience = 6 * time.Second
)

// obstacle keeps LSAs from being flooded, but leaves the connection good for reading.
type obstacle struct{ error }

// requester is the part of ospfapi.Client that changes the database.
type requester interface {
	Register(opaqueType uint8) error
	Unregister(opaqueType uint8) error
	Originate(id ospfapi.ID, body []byte) error
	Delete(id ospfapi.ID) error
}

// originator steers by what the database holds, not by what it once asked for: after a
// restart, ospfd meets its old LSAs at the neighbours, and flushes ours or revives those.
type originator struct {
	ospfd      requester
	db         *database
	registered bool
	// start is when a client before us may have had its LSAs flushed.
	start time.Time
	ids   map[linkKey]ospfapi.ID
	// asked has the requests that are recent or have yet to show.
	asked map[ospfapi.ID]request
	// refused is ospfd's last refusal, which stands until retryAt.
	refused error
	retryAt time.Time
}

type linkKey struct {
	name   string
	remote netip.Addr
}

type request struct {
	body []byte // nil for a deletion
	at   time.Time
}

func newOriginator(ospfd requester, db *database, now time.Time) *originator {
	return &originator{ospfd: ospfd, db: db, start: now, asked: map[ospfapi.ID]request{}}
}

// sync takes the steps that are due, and returns the time until the next, or 0 if none is left.
func (o *originator) sync(g model.Graph, router netip.Addr, now time.Time) (time.Duration, error) {
	if now.Before(o.retryAt) {
		return o.retryAt.Sub(now), o.refused
	}
	want, tooLong := o.plan(g, router)
	wait, err := o.converge(want, router, now)
	if _, refused := errors.AsType[ospfapi.Refusal](err); refused {
		o.refused, o.retryAt = obstacle{err}, now.Add(spacing)
		return spacing, o.refused
	} else if err != nil {
		return 0, err
	}
	return wait, tooLong
}

// plan returns the LSAs for a graph, and an obstacle if a link fits in none.
func (o *originator) plan(g model.Graph, router netip.Addr) (want map[ospfapi.ID][]byte, err error) {
	want = map[ospfapi.ID][]byte{}
	ids, taken := map[linkKey]ospfapi.ID{}, map[ospfapi.ID]bool{}
	for _, id := range o.ids {
		taken[id] = true
	}
	for _, link := range g.Links {
		if link.Local != g.Self || !link.Paired || !link.Local.RouterID.Is4() || !link.Remote.RouterID.Is4() {
			continue
		}
		body := encode(router, link)
		if len(body) > ospfapi.MaxBody {
			err = obstacle{fmt.Errorf("the %d members of %s do not fit in an LSA", len(link.Members), link.Name)}
			continue
		}
		key := linkKey{link.Name, link.Remote.RouterID}
		id, known := o.ids[key]
		// A hash gives the link the same ID after a restart.
		for n := crc32.ChecksumIEEE(append(key.remote.AsSlice(), key.name...)); !known; n++ {
			id = ospfapi.ID{Area: o.db.area, Type: o.db.ownType, Opaque: n & 0xffffff}
			known = !taken[id]
		}
		ids[key], taken[id], want[id] = id, true, body
	}
	o.ids = ids
	return want, err
}

func (o *originator) converge(want map[ospfapi.ID][]byte, router netip.Addr, now time.Time) (wait time.Duration, err error) {
	have := o.db.own()
	if err := o.register(have, router); err != nil {
		return 0, err
	}
	maps.DeleteFunc(o.asked, func(id ospfapi.ID, r request) bool {
		return have[id].is(r.body) && now.Sub(r.at) >= spacing
	})
	all := map[ospfapi.ID][]byte{} // what is to go has no body
	for id := range have {
		all[id] = nil
	}
	for id := range o.asked {
		all[id] = nil
	}
	maps.Copy(all, want)
	for id, body := range all {
		due, needed := o.due(id, body, have[id])
		if !needed {
			continue
		}
		if !due.After(now) {
			if err := o.ask(id, body, router, now); err != nil {
				return 0, err
			}
			due = now.Add(spacing)
		}
		if wait == 0 || due.Sub(now) < wait {
			wait = due.Sub(now)
		}
	}
	return wait, nil
}

// due returns whether ospfd must be asked for this body, and from when it may be.
func (o *originator) due(id ospfapi.ID, body []byte, have instance) (at time.Time, needed bool) {
	last, asked := o.asked[id]
	if !asked {
		last.at = o.start
	}
	outdated := asked && !bytes.Equal(last.body, body)
	switch {
	case !outdated && have.is(body):
		return time.Time{}, false
	case asked && !outdated && have.body != nil && have.arrived.Before(last.at):
		return last.at.Add(patience), true
	case have.arrived.After(last.at):
		return have.arrived.Add(spacing), true
	}
	return last.at.Add(spacing), true
}

func (o *originator) ask(id ospfapi.ID, body []byte, router netip.Addr, now time.Time) error {
	if body == nil {
		if err := o.ospfd.Delete(id); err != nil && !errors.Is(err, ospfapi.ErrNoLSA) {
			return err
		}
		o.db.apply(ospfapi.LSA{ID: id, Router: router, Gone: true}, now)
	} else if err := o.ospfd.Originate(id, body); err != nil {
		return fmt.Errorf("flooding in area %s: %w", address(be.AppendUint32(nil, id.Area)), err)
	}
	o.asked[id] = request{body, now}
	return nil
}

func (o *originator) register(have map[ospfapi.ID]instance, router netip.Addr) error {
	if o.registered {
		return nil
	}
	var err error
	if o.db.ownType == extendedLinkType {
		err = o.takeOverStandardType(have, router)
	} else if err = o.ospfd.Register(o.db.ownType); err != nil {
		err = fmt.Errorf("ospfd refuses opaque type %d: %w", o.db.ownType, err)
	}
	o.registered = err == nil
	return err
}

func (o *originator) takeOverStandardType(have map[ospfapi.ID]instance, router netip.Addr) error {
	const advice = "remove opaque_type from [ospf] to use a private type"
	for _, lsa := range have {
		if _, ours := decode(router, lsa.body); !ours {
			return fmt.Errorf("ospfd floods opaque type 8 itself, for segment routing (%w); %s", ospfapi.ErrTypeInUse, advice)
		}
	}
	if err := o.ospfd.Register(extendedLinkType); err != nil {
		return fmt.Errorf("ospfd refuses opaque type 8, as FRR 8.4 always does (%w); %s", err, advice)
	}
	// FRR 10 says yes, yet leaves the type with its segment routing code, which would flush
	// our LSAs at each update and refresh. Only a second registration makes the type ours.
	if err := o.ospfd.Unregister(extendedLinkType); err != nil {
		return err
	}
	return o.ospfd.Register(extendedLinkType)
}
