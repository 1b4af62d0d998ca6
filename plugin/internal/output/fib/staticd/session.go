package staticd

import (
	"context"
	"errors"
	"maps"
	"time"

	"lldproute/frr/northbound"
	"lldproute/plugin/internal/model"
)

const (
	// maxBatch bounds how long one transaction keeps staticd from the operator.
	maxBatch = 1000
	// holdOff is the pause before a route that FRR refused is tried again.
	holdOff = 30 * time.Second
)

// session compares all that is desired with all that staticd has. That is no
// waste, since FRR copies and checks its whole configuration for each transaction anyway.
type session struct {
	*Backend
	client  *northbound.Client
	version string
	// desired has no Route for what is to be removed even while an earlier run's routes are spared.
	desired map[northbound.Destination]model.Change
	refused map[northbound.Destination]refusal
	// settled is the configuration in which there was last nothing to do.
	settled northbound.Config
}

type refusal struct {
	reason string
	route  *model.Route
	until  time.Time
	// removing is whether it was a removal that FRR refused.
	removing bool
}

type step struct {
	to      northbound.Destination
	edit    northbound.Edit
	removes bool
}

func (s *session) run(ctx context.Context) error {
	s.table.SetOutage("")
	s.table.Resend(func(model.Key, *model.Route) bool { return true })
	s.link.Up("FRR " + s.version)
	buffer := make([]model.Change, 0, maxBatch)
	for ctx.Err() == nil {
		for changes := s.table.Take(buffer); len(changes) > 0; changes = s.table.Take(buffer) {
			for _, change := range changes {
				s.desired[northbound.Destination{VRF: change.Key.VRF.Value().String(), Prefix: change.Key.Prefix}] = change
			}
			s.settled = ""
		}
		if err := s.converge(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
		case <-s.table.Wake():
		case <-time.After(pollInterval):
		}
	}
	return nil
}

func (s *session) converge() error {
	const mostRounds = 1000 // in case someone undoes our work as fast as we do it
	for range mostRounds {
		running, err := s.client.Running()
		if err != nil || running == s.settled && running != "" {
			return err
		}
		routes, err := running.Routes()
		if err != nil {
			return err
		}
		sparing := time.Now().Before(s.keepUntil)
		steps := s.plan(routes, sparing)
		if len(steps) == 0 {
			if !sparing && len(s.refused) == 0 {
				s.settled = running
			}
			return nil
		}
		if err := s.commit(running, steps[:min(len(steps), maxBatch)]); err != nil && !errors.Is(err, northbound.ErrChanged) {
			return err
		}
	}
	return errors.New("staticd's configuration does not settle")
}

// plan returns what is left to do, and reports on the rest.
func (s *session) plan(routes map[northbound.Destination]northbound.Route, sparing bool) (steps []step) {
	maps.DeleteFunc(s.refused, func(to northbound.Destination, r refusal) bool {
		return r.route != s.desired[to].Route || time.Now().After(r.until)
	})
	consider := func(to northbound.Destination, change model.Change) {
		want := path(to, change.Route)
		edit, err := northbound.Change(to, routes[to], s.owned.owns, want)
		if want != nil && len(want.Hops.List) == 0 {
			err = errors.New("staticd cannot route IPv4 by an IPv6 next hop; give the link IPv4 addresses")
		}
		r, refused := s.refused[to]
		if refused {
			err = errors.New("FRR refused it: " + r.reason)
		}
		switch {
		case err != nil:
			s.table.Report(change.Key, model.Status{State: model.Rejected, Reason: err.Error()})
			// An earlier version of ours would lead the wrong way.
			if edit, _ = northbound.Change(to, routes[to], s.owned.owns, nil); !edit.IsZero() && change.Route != nil && !r.removing {
				steps = append(steps, step{to, edit, true})
			}
		case !edit.IsZero():
			steps = append(steps, step{to, edit, change.Route == nil})
		case change.Route == nil:
			delete(s.desired, to)
		default:
			s.table.Report(change.Key, model.Status{State: model.Installed})
		}
	}
	for to := range routes {
		if _, known := s.desired[to]; !known && !sparing {
			consider(to, model.Change{})
		}
	}
	for to, change := range s.desired {
		consider(to, change)
	}
	return steps
}

func path(to northbound.Destination, route *model.Route) *northbound.Path {
	if route == nil {
		return nil
	}
	p := &northbound.Path{Distance: route.Distance, Tag: route.Tag}
	for _, hop := range route.NextHops {
		if hop.Addr.Is4() == to.Prefix.Addr().Is4() { // staticd would take any other, and never install it
			p.Hops.List = append(p.Hops.List, northbound.Via(to.VRF, hop.Addr, hop.Interface, hop.OnLink))
		}
	}
	return p
}

// commit narrows a refused transaction down by halves. A half that goes in changes
// the configuration, so the other then waits for the next round.
func (s *session) commit(base northbound.Config, steps []step) error {
	edits := make([]northbound.Edit, len(steps))
	for i, step := range steps {
		edits[i] = step.edit
	}
	err := s.client.Commit(base, edits...)
	reason, refused := errors.AsType[northbound.Refusal](err)
	switch {
	case !refused:
		return err
	case len(steps) > 1:
		return s.commit(base, steps[:len(steps)/2])
	}
	if s.refused == nil {
		s.refused = map[northbound.Destination]refusal{}
	}
	to := steps[0].to
	s.refused[to] = refusal{string(reason), s.desired[to].Route, time.Now().Add(holdOff), steps[0].removes}
	return nil
}
