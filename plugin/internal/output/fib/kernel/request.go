package kernel

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/rtnl"
)

// queue makes the requests for one change. It replaces only where the route is
// ours, and on a change of metric adds before it removes, so there is no gap.
func (s *session) queue(change model.Change) {
	to := change.Key.Destination()
	old, had := s.held[to]
	delete(s.held, to)
	if change.Route != nil {
		next := held{metric: metricOf(to.Prefix, change.Route), key: change.Key, route: change.Route}
		flags := uint16(unix.NLM_F_CREATE | unix.NLM_F_EXCL)
		if had && old.metric == next.metric {
			flags, had = unix.NLM_F_CREATE|unix.NLM_F_REPLACE, false
		}
		s.held[to] = next
		route := s.kernelRoute(to, next)
		route.Type, route.Source = unix.RTN_UNICAST, change.Route.Source
		s.request(unix.RTM_NEWROUTE, flags, route, change)
	}
	if had {
		s.remove(to, old)
	}
}

// remove names the next hops of an IPv6 route into whose ECMP set the kernel has merged another's.
func (s *session) remove(to model.Destination, h held) {
	route := s.kernelRoute(to, h)
	if to.Prefix.Addr().Is4() || !h.shared || len(route.Hops) == 0 {
		route.Hops = nil
		s.request(unix.RTM_DELROUTE, 0, route, model.Change{})
		return
	}
	for hop := range slices.Chunk(route.Hops, 1) { // one that is gone must not stop the rest
		route.Hops = hop
		s.request(unix.RTM_DELROUTE, 0, route, model.Change{})
	}
}

func (s *session) kernelRoute(to model.Destination, h held) model.KernelRoute {
	route := model.KernelRoute{Prefix: to.Prefix, Table: to.Table, Metric: h.metric, Protocol: s.protocol}
	if h.route != nil {
		for _, hop := range h.route.NextHops {
			route.Hops = append(route.Hops, model.KernelHop{Gateway: hop.Addr, Index: hop.Index, OnLink: hop.OnLink})
		}
	}
	return route
}

func (s *session) request(kind, flags uint16, route model.KernelRoute, change model.Change) {
	s.body = rtnl.AppendRoute(s.body[:0], route)
	s.out = rtnl.Message{Type: kind, Flags: unix.NLM_F_REQUEST | flags, Sequence: uint32(len(s.pending)), Body: s.body}.Append(s.out)
	s.pending = append(s.pending, request{change: change, replaces: flags&unix.NLM_F_REPLACE != 0})
	if len(s.out) > maxWrite || len(s.pending) == rtnl.Batch {
		s.failure = errors.Join(s.failure, s.send())
	}
}

// maxWrite stays below the socket's send buffer, which bounds one write.
const maxWrite = 64 << 10

// flush sends what is queued, and returns any failure since the last call.
func (s *session) flush() error {
	err := errors.Join(s.failure, s.send())
	s.failure = nil
	return err
}

// send asks for no acknowledgements: the kernel has answered every failure by the time the write returns.
func (s *session) send() error {
	pending, out := s.pending, s.out
	s.pending, s.out = s.pending[:0], s.out[:0]
	if len(pending) == 0 {
		return nil
	}
	err := s.requests.Send(out)
	if err == nil {
		err = s.requests.Drain(func(m rtnl.Message) error {
			if int(m.Sequence) < len(pending) {
				pending[m.Sequence].err = m.Err()
			}
			return nil
		})
	}
	for _, r := range pending {
		if errors.Is(r.err, unix.EPERM) {
			return errors.New("not permitted to change routes; run as root, or with CAP_NET_ADMIN")
		}
		if err == nil && r.change.Route != nil {
			s.report(r)
		}
	}
	return err
}

func (s *session) report(r request) {
	key := r.change.Key
	switch {
	case r.err == nil:
		s.retries.Remove(key)
		s.table.Report(key, model.Status{State: model.Installed})
		return
	case errors.Is(r.err, unix.EEXIST):
		s.table.Report(key, model.Status{State: model.Standby, Reason: "the kernel has another route with the same prefix and metric"})
	default:
		s.table.Report(key, model.Status{Reason: "the kernel refused it: " + r.err.Error()})
	}
	if !r.replaces { // else the earlier version is still there, and still ours
		delete(s.held, key.Destination())
	}
	s.retries.Add(key)
}
