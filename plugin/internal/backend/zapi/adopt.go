package zapi

import (
	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/netstate"
	"lldproute/plugin/internal/routing"
	"lldproute/plugin/internal/rtnl"
	"lldproute/zebra"
)

// adoption is how a run resumes where zebra replaces an IPv6 route by deleting it first.
// Graceful restart keeps only the routes that are sent again, so it would take each out
// of the kernel for a moment. Instead the session has zebra list what it holds, leaves
// what is right, and later removes what is not desired.
type adoption struct {
	listed []zebra.ListedRoute
	// intact are the desired IPv6 routes that zebra and the kernel already have.
	intact map[routing.Key]*routing.Route
}

// take reports whether a change need not be sent. Any later one for its key must be.
func (a *adoption) take(change routing.Change) bool {
	route := a.intact[change.Key]
	delete(a.intact, change.Key)
	return route != nil && route.Equal(change.Route)
}

func (s *session) adopt() error {
	if !s.client.DeletesToReplace() {
		return nil
	}
	if err := s.settle(); err != nil { // for the list of VRFs
		return err
	}
	for vrf := range s.graceful {
		s.barriers += 2
		s.client.KeepStaleRoutes(vrf, staleTime)
		s.client.ListRoutes(vrf)
	}
	s.unswept = nil
	if err := s.settle(); err != nil {
		return err
	}
	s.adoption.intact = s.findIntact()
	return nil
}

// findIntact asks the kernel too, since zebra goes on listing a route that went with its port.
func (s *session) findIntact() map[routing.Key]*routing.Route {
	s.learnVRFs()
	matching := map[netstate.Destination]routing.Change{}
	for _, listed := range s.adoption.listed {
		key := s.key(listed.VRF, listed.Prefix)
		if r := s.table.Desired(key); r != nil && key.Prefix.Addr().Is6() && s.client.Matches(listed, zebraRoute(key, r, nil)) {
			matching[netstate.Destination{Table: key.VRF.Value().KernelTable(), Prefix: key.Prefix}] = routing.Change{Key: key, Route: r}
		}
	}
	if len(matching) == 0 {
		return nil
	}
	intact := map[routing.Key]*routing.Route{}
	// A route that a failed listing leaves out is merely sent again.
	_ = rtnl.Dump(unix.RTM_GETROUTE, func(m rtnl.Message) error {
		if route, ok := rtnl.ParseRoute(m.Body); ok && route.Protocol == s.routeType.Protocol() {
			if change, ok := matching[netstate.Destination{Table: route.Table, Prefix: route.Prefix}]; ok {
				intact[change.Key] = change.Route
			}
		}
		return nil
	})
	return intact
}

// removeUnclaimed takes the place of zebra's sweep.
func (s *session) removeUnclaimed() {
	s.learnVRFs()
	var unclaimed []routing.Key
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
