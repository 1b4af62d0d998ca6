package zebra

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"time"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib/mirror"
	"lldproute/plugin/internal/support/retry"
	"lldproute/zebra"
)

// adoption is the routes of our type that zebra had before a session: an earlier
// connection's, or those that a new zebra found in the kernel and failed to sweep.
type adoption struct {
	listed []zebra.ListedRoute
	// intact are the desired routes that need not be sent.
	intact map[model.Key]*model.Route
}

// take reports whether a change need not be sent. Any later one for its key must be.
func (a *adoption) take(change model.Change) bool {
	route := a.intact[change.Key]
	delete(a.intact, change.Key)
	return route != nil && route.Equal(change.Route)
}

// keepsStale is whether the session resumes with no graceful restart. That keeps only the routes
// that are sent again, which takes each IPv6 route out of the kernel where zebra deletes to replace.
func (s *session) keepsStale() bool { return s.resuming && s.client.DeletesToReplace() }

func (s *session) adopt(ctx context.Context) error {
	if err := s.settle(); err != nil { // for the list of VRFs
		return err
	}
	if s.keepsStale() {
		for vrf := range s.graceful {
			s.barriers += 2
			s.client.KeepStaleRoutes(vrf, staleTime)
		}
		s.unswept = nil
	}
	installed, err := s.list(ctx)
	if s.keepsStale() {
		s.adoption.intact = s.findIntact(installed)
	}
	return err
}

// list fills adoption.listed, and returns our routes in the kernel.
//
// It waits for a new zebra to work through those. A change that overtakes one makes
// zebra forget that it is in the kernel, where it then stays for good.
func (s *session) list(ctx context.Context) (installed mirror.Routes, err error) {
	const firstPause, mostIdle = 10 * time.Millisecond, time.Second
	var progress time.Time
	for pause, before := firstPause, 0; ; pause = min(2*pause, mostIdle/4) {
		s.adoption.listed = nil
		if installed, err = mirror.List(s.routeType.Protocol()); err != nil {
			return nil, fmt.Errorf("list the kernel's routes: %w", err)
		}
		if len(installed) == 0 && !s.keepsStale() {
			return nil, nil
		}
		for vrf := range s.graceful {
			s.client.ListRoutes(vrf)
		}
		if err := s.settle(); err != nil {
			return nil, err
		}
		unlisted := without(installed, s.adoption.listed)
		if len(unlisted) != before {
			before, progress = len(unlisted), time.Now()
		}
		if time.Since(progress) > mostIdle && len(unlisted) > 0 {
			s.removeOrphans(unlisted)
			return installed, nil
		}
		if len(unlisted) == 0 || !retry.Sleep(ctx, pause) {
			return installed, nil
		}
	}
}

// without goes by the prefix alone, since zebra's listing names no table.
func without(installed mirror.Routes, listed []zebra.ListedRoute) mirror.Routes {
	prefixes := make(map[netip.Prefix]bool, len(listed))
	for _, route := range listed {
		prefixes[route.Prefix] = true
	}
	rest := maps.Clone(installed)
	maps.DeleteFunc(rest, func(to model.Destination, _ model.KernelRoute) bool { return prefixes[to.Prefix] })
	return rest
}

// removeOrphans goes past zebra, which cannot remove a route that it failed to read.
func (s *session) removeOrphans(orphans mirror.Routes) {
	if err := orphans.Remove(); err != nil {
		s.log.Warn("cannot remove the kernel routes that zebra has lost track of", "count", len(orphans), "error", err)
		return
	}
	s.log.Info("removed the kernel routes that zebra had lost track of", "count", len(orphans))
}

// findIntact goes by the kernel too, since zebra goes on listing a route that went with its port.
func (s *session) findIntact(installed mirror.Routes) map[model.Key]*model.Route {
	s.learnVRFs()
	intact := map[model.Key]*model.Route{}
	for _, listed := range s.adoption.listed {
		key := s.key(listed.VRF, listed.Prefix)
		_, inKernel := installed[key.Destination()]
		if r := s.table.Desired(key); r != nil && inKernel && key.Prefix.Addr().Is6() && s.client.Matches(listed, zebraRoute(key, r, 0, nil)) {
			intact[key] = r
		}
	}
	return intact
}

// removeUnclaimed removes the adopted routes that are not desired.
func (s *session) removeUnclaimed() {
	if len(s.adoption.listed) > 0 {
		s.learnVRFs()
	}
	var unclaimed []model.Key
	for _, listed := range s.adoption.listed {
		if key := s.key(listed.VRF, listed.Prefix); s.table.Desired(key) == nil {
			unclaimed = append(unclaimed, key)
		}
	}
	s.table.Inherit(unclaimed)
	s.adoption = adoption{}
}

// learnVRFs lets key name the desired routes that have not been sent yet.
func (s *session) learnVRFs() {
	for _, key := range s.table.Keys() {
		s.vrfs[zebra.VRF(key.VRF.Value().Index)] = key.VRF
	}
}
