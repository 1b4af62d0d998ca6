package daemon

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/api"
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

// watchers are the clients of Watch. With none, nothing here costs anything.
type watchers struct {
	clients map[*watcher]struct{}
	events  []*apiv1.Event // of neighbours, until the next flush

	// reported are the routes whose state the back end has changed. Its goroutine adds to them.
	mu       sync.Mutex
	reported []model.Key
}

type watcher struct {
	queue   []*apiv1.Event // belongs to the loop
	overrun bool
	wake    chan struct{}
}

func newEvent(kind, action string) *apiv1.Event {
	return &apiv1.Event{Time: time.Now().Format(time.RFC3339Nano), Kind: kind, Action: action}
}

func neighborEvent(p *port, n *neighbor, action string) *apiv1.Event {
	event := newEvent("neighbor", action)
	event.Neighbor = api.NeighborView(n.database, p.d.cfg.Subtypes)
	event.Neighbor.Port, event.Neighbor.Prefixes = inert.UTF8(p.Name), uint32(n.Sender.Len())
	return event
}

func (d *Daemon) announcementEvents(prefixes []netip.Prefix, action string) (events []*apiv1.Event) {
	ports := d.sortedPorts()
	for _, prefix := range prefixes {
		event := newEvent("announcement", action)
		event.Prefix = prefix.String()
		if _, announced := d.local.Announced(prefix); announced || action == actionPresent {
			event.Announcement = d.announcementView(prefix, ports)
		} else {
			event.Action = actionRemoved
		}
		events = append(events, event)
	}
	return events
}

func (d *Daemon) routeEvents(keys []model.Key, action string) (events []*apiv1.Event) {
	seen := make(map[model.Key]bool, len(keys))
	for _, key := range keys {
		if seen[key] {
			continue
		}
		seen[key] = true
		event := newEvent("route", actionRemoved)
		event.Prefix, event.Vrf = key.Prefix.String(), inert.UTF8(key.VRF.Value().String())
		for path := range d.rib.PathsOf(key) {
			event.Action, event.Routes = action, append(event.Routes, d.pathRow(path).view())
		}
		events = append(events, event)
	}
	return events
}

func (w *watchers) neighborChanged(p *port, n *neighbor, action string) {
	if len(w.clients) > 0 {
		w.events = append(w.events, neighborEvent(p, n, action))
	}
}

func (w *watchers) publish(d *Daemon, announced []netip.Prefix, routed []model.Key) {
	if len(w.clients) == 0 {
		return
	}
	w.mu.Lock()
	routed, w.reported = slices.Concat(routed, w.reported), nil
	w.mu.Unlock()
	if len(w.events)+len(announced)+len(routed) == 0 {
		return
	}
	events := slices.Concat(w.events, d.announcementEvents(announced, actionChanged), d.routeEvents(routed, actionChanged))
	w.events = nil
	for client := range w.clients {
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

// add returns what exists.
func (w *watchers) add(d *Daemon, client *watcher) (events []*apiv1.Event) {
	if w.clients == nil {
		w.clients = map[*watcher]struct{}{}
	}
	w.clients[client] = struct{}{}
	d.table.Observe(func(key model.Key) {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.reported = append(w.reported, key); len(w.reported) == 1 {
			go d.post(func() {}) // for the flush that follows it
		}
	})
	for _, p := range d.sortedPorts() {
		for _, n := range p.neighbors {
			events = append(events, neighborEvent(p, n, actionPresent))
		}
	}
	announced := slices.SortedFunc(d.local.Prefixes(), netip.Prefix.Compare)
	routed := slices.SortedFunc(d.rib.Keys(), func(a, b model.Key) int { return a.Prefix.Compare(b.Prefix) })
	return slices.Concat(events, d.announcementEvents(announced, actionPresent), d.routeEvents(routed, actionPresent))
}

func (w *watchers) remove(d *Daemon, client *watcher) {
	if delete(w.clients, client); len(w.clients) == 0 {
		d.table.Observe(nil)
		w.events, w.reported = nil, nil
	}
}

func (s *server) Watch(_ *apiv1.WatchRequest, stream grpc.ServerStreamingServer[apiv1.WatchResponse]) error {
	d, client := s.d, &watcher{wake: make(chan struct{}, 1)}
	events, err := ask(s, func() []*apiv1.Event { return d.watchers.add(d, client) })
	defer d.post(func() { d.watchers.remove(d, client) })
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
		if taken, err = ask(s, func() watcher {
			defer func() { client.queue = nil }()
			return *client
		}); taken.overrun {
			return status.Error(codes.ResourceExhausted, "the watch fell too far behind; start it again")
		}
		events = taken.queue
	}
	return err
}
