package api

import (
	"net/netip"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

const (
	actionPresent = "present"
	actionChanged = "changed"
	actionRemoved = "removed"

	// maxBacklog is how many events a client may fall behind, beyond the batch that it is being sent.
	maxBacklog = 100_000
)

// watcher is a client of Watch.
type watcher struct {
	queue   []*apiv1.Event // belongs to the loop
	overrun bool
	wake    chan struct{}
}

func newEvent(kind, action string) *apiv1.Event {
	return &apiv1.Event{Time: time.Now().Format(time.RFC3339Nano), Kind: kind, Action: action}
}

func (s *Server) neighborEvent(m *core.Machine, n core.Neighbor, action string) *apiv1.Event {
	event := newEvent("neighbor", action)
	event.Neighbor = neighborView(n, m.Config().Subtypes, s.calendar())
	return event
}

func (s *Server) announcementEvents(m *core.Machine, prefixes []netip.Prefix, action string) (events []*apiv1.Event) {
	dates := s.calendar()
	for _, a := range m.Announcements(prefixes, anyPort) {
		event := newEvent("announcement", actionRemoved)
		if event.Prefix = a.Prefix.String(); a.Announced || action == actionPresent {
			event.Action, event.Announcement = action, announcementView(a, dates)
		}
		events = append(events, event)
	}
	return events
}

// receiptEvents are for the announcements of which only the receipts may have changed.
func (s *Server) receiptEvents(m *core.Machine, changed core.Changed) []*apiv1.Event {
	prefixes := slices.Compact(slices.SortedFunc(slices.Values(changed.Receipts), netip.Prefix.Compare))
	if changed.AllReceipts {
		prefixes = m.AnnouncedPrefixes()
	}
	told := map[netip.Prefix]bool{}
	for _, prefix := range changed.Announcements {
		told[prefix] = true
	}
	events := s.announcementEvents(m, slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { return told[p] }), actionChanged)
	return slices.DeleteFunc(events, func(e *apiv1.Event) bool { return e.GetAction() == actionRemoved })
}

func (s *Server) routeEvents(m *core.Machine, keys []model.Key, action string) (events []*apiv1.Event) {
	seen, dates := make(map[model.Key]bool, len(keys)), s.calendar()
	for _, key := range keys {
		if seen[key] {
			continue
		}
		seen[key] = true
		event := newEvent("route", actionRemoved)
		event.Prefix, event.Vrf = key.Prefix.String(), inert.UTF8(key.VRF.Value().String())
		for path := range m.Paths(key) {
			event.Action, event.Routes = action, append(event.Routes, s.pathRow(m, path).view(dates))
		}
		events = append(events, event)
	}
	return events
}

func (s *Server) tellWatchers(m *core.Machine, changed core.Changed) {
	if len(s.watchers) == 0 || len(changed.Neighbors)+len(changed.Announcements)+len(changed.Routes)+len(changed.Receipts) == 0 && !changed.AllReceipts {
		return
	}
	var events []*apiv1.Event
	for _, change := range changed.Neighbors {
		action := actionChanged
		if change.Gone {
			action = actionRemoved
		}
		events = append(events, s.neighborEvent(m, change.Neighbor, action))
	}
	events = slices.Concat(events, s.announcementEvents(m, changed.Announcements, actionChanged), s.receiptEvents(m, changed), s.routeEvents(m, changed.Routes, actionChanged))
	for client := range s.watchers {
		if client.overrun = client.overrun || len(client.queue) > maxBacklog; client.overrun {
			client.queue = nil
		} else {
			client.queue = append(client.queue, events...)
		}
		select {
		case client.wake <- struct{}{}:
		default:
		}
	}
}

// subscribe registers a watcher and returns the current state as its first events.
func (s *Server) subscribe(m *core.Machine, client *watcher) (events []*apiv1.Event) {
	s.watchers[client] = struct{}{}
	for _, n := range m.Neighbors() {
		events = append(events, s.neighborEvent(m, n, actionPresent))
	}
	routed := slices.SortedFunc(m.RouteKeys(), func(a, b model.Key) int { return a.Prefix.Compare(b.Prefix) })
	return slices.Concat(events, s.announcementEvents(m, m.AnnouncedPrefixes(), actionPresent), s.routeEvents(m, routed, actionPresent))
}

// Watch implements the API.
func (s *Server) Watch(_ *apiv1.WatchRequest, stream grpc.ServerStreamingServer[apiv1.WatchResponse]) error {
	client := &watcher{wake: make(chan struct{}, 1)}
	events, err := inspect(s, func(m *core.Machine) []*apiv1.Event { return s.subscribe(m, client) })
	defer s.daemon.Inspect(func(*core.Machine) { delete(s.watchers, client) })
	if err == nil && len(events) == 0 {
		err = stream.Send(&apiv1.WatchResponse{})
	}
	for err == nil {
		for part := range slices.Chunk(events, listPart) {
			if err := stream.Send(&apiv1.WatchResponse{Events: part}); err != nil {
				return err
			}
		}
		select {
		case <-stream.Context().Done():
			return nil
		case <-client.wake:
		}
		var taken watcher
		if taken, err = inspect(s, func(*core.Machine) watcher {
			defer func() { client.queue = nil }()
			return *client
		}); taken.overrun {
			return status.Error(codes.ResourceExhausted, "the watch fell too far behind; start it again")
		}
		events = taken.queue
	}
	return err
}
