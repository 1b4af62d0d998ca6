package api

import (
	"lldproute/plugin/internal/api/metrics"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/receipt"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/inert"
)

// Snapshot returns what a scrape of the metrics shows.
func (s *Server) Snapshot() (metrics.Snapshot, error) { return inspect(s, s.snapshot) }

func (s *Server) snapshot(m *core.Machine) metrics.Snapshot {
	snapshot := s.census(m)
	if snapshot.Counters = s.counters(m); m.Config().FPM.Listen.IsValid() {
		snapshot.Unconfirmed = new(s.countUnconfirmed(m))
	}
	return snapshot
}

// countUnconfirmed counts the routes that the data plane does not have as desired.
func (s *Server) countUnconfirmed(m *core.Machine) (count int) {
	for key := range m.RouteKeys() {
		route := m.Route(key)
		if told, on := s.daemon.DataPlane(key); on && route != nil && !route.Matches(told) {
			count++
		}
	}
	return count
}

// census returns the part of a snapshot that a summary needs too: the status, and the counts by state.
func (s *Server) census(m *core.Machine) metrics.Snapshot {
	snapshot := metrics.Snapshot{
		Status: s.status(m), Conflicts: m.Status().Conflicts,
		Routes: map[string]int{}, Peers: map[string]int{}, Announcements: map[string]int{sent: 0, notSent: 0},
		Receipts: map[metrics.Receipt]int{},
	}
	for _, state := range model.States() {
		snapshot.Routes[state.String()] = 0
	}
	for _, p := range snapshot.Status.GetPorts() {
		snapshot.Receipts[metrics.Receipt{Port: p.GetPort(), State: string(receipt.Installed)}] = 0
	}
	for key := range m.RouteKeys() {
		for path := range m.Paths(key) {
			snapshot.Routes[path.State.String()]++
		}
	}
	for _, announcement := range m.Announcements(m.AnnouncedPrefixes(), anyPort) {
		snapshot.Announcements[announcementState(announcement)]++
		for _, r := range announcement.Receipts {
			snapshot.Receipts[metrics.Receipt{Port: inert.UTF8(r.Port), State: string(r.State)}]++
		}
	}
	for _, peer := range s.daemon.Peers(m.Peers()) {
		snapshot.Peers[peer.State]++
	}
	return snapshot
}
