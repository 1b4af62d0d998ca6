package core

import (
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// sendings dates the announcements. It looks at all of them only after a reload, when a
// port starts or stops sending, and when a full database has turned a prefix out.
type sendings struct {
	byPrefix model.PrefixMap[sending]
	// feeds are those of the ports that send.
	feeds []*announce.Feed
	// leftOut counts for each prefix the feeds that have no room for it. unexplained is
	// how much more the feeds leave out, such as TLVs. If that changes, leftOut is incomplete.
	leftOut     map[netip.Prefix]int
	unexplained int

	// These are the work for the end of the batch: any at all, which prefixes, or all of them.
	due      bool
	doubtful []netip.Prefix
	all      bool
}

type sending struct {
	since model.Instant
	sent  bool
}

func (s *sendings) doubt(prefixes []netip.Prefix) {
	s.doubtful, s.due = append(s.doubtful, prefixes...), s.due || len(prefixes) > 0
}

// announces reports whether the port sends prefixes or locators, or would if it were not on standby.
func (p *port) announces() bool { return p.up && p.Policy.Advertise.Any(config.Prefixes|config.SRv6) }

func (m *Machine) sendingSince(prefix netip.Prefix) model.Instant {
	if s, dated := m.sendings.byPrefix.Lookup(prefix); dated {
		return s.since
	}
	return m.now
}

// dateAnnouncements ends a batch.
func (m *Machine) dateAnnouncements() {
	s := &m.sendings
	if !s.due && !s.all {
		return
	}
	previous, unsent := s.feeds, 0
	feeds := make([]*announce.Feed, 0, len(previous))
	for _, p := range m.ports.sorted {
		if !p.announces() || p.Standby {
			continue
		}
		if p.feed.Changed() {
			return // the port was postponed, and until its turn a prefix that only changed seems left out
		}
		feeds, unsent = append(feeds, p.feed), unsent+p.feed.Unsent()
	}
	s.feeds = feeds
	for prefix := range s.leftOut {
		m.dateAnnouncement(prefix)
	}
	for _, prefix := range s.doubtful {
		m.dateAnnouncement(prefix)
	}
	if s.all || !slices.Equal(feeds, previous) || unsent-s.countLeftOut() != s.unexplained {
		for _, prefix := range slices.AppendSeq(slices.Collect(s.byPrefix.Prefixes()), m.announcer.Checked()) {
			m.dateAnnouncement(prefix)
		}
		s.unexplained = unsent - s.countLeftOut()
	}
	s.due, s.doubtful, s.all = false, reuse(s.doubtful), false
}

func (s *sendings) countLeftOut() (total int) {
	for _, count := range s.leftOut {
		total += count
	}
	return total
}

func (m *Machine) dateAnnouncement(prefix netip.Prefix) {
	m.steps.Add(1)
	s, sent, leftOut := &m.sendings, false, 0
	for _, feed := range s.feeds {
		switch {
		case sent && feed.Unsent() == 0, !feed.ShouldCarry(prefix):
		case feed.Carries(prefix):
			sent = true
		default:
			leftOut++
		}
	}
	if leftOut > 0 {
		s.leftOut[prefix] = leftOut
	} else {
		delete(s.leftOut, prefix)
	}
	if !sent && !m.announcer.Knows(prefix) {
		s.byPrefix.Delete(prefix)
	} else if old, dated := s.byPrefix.Lookup(prefix); !dated || old.sent != sent {
		s.byPrefix.Set(prefix, sending{since: m.now, sent: sent})
	}
}
