package core

import (
	"bytes"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

const (
	// linkNewsDelay is how long after a port's first frame the news that it is up may come. The kernel itself takes up to a second.
	linkNewsDelay = 2 * time.Second
	// flapNewsDelay is how long after a frame the news may come of a flap that happened before it.
	flapNewsDelay = 100 * time.Millisecond
	// maxRecent is the most senders whose last frame a port keeps.
	maxRecent = 32
)

// inbox is what stands between a port's socket and its agent.
type inbox struct {
	// established counts the neighbours by the octets of their MSAP. They have
	// a budget of their own, so that a flood from others cannot age them out.
	established             map[string]int
	knownBudget, restBudget model.Pacer
	// recent are the last frames by sender. Frames and link events come by different
	// sockets, so a frame is handed over again if the news of its link follows it.
	recent []recentFrame
}

type recentFrame struct {
	lldp.Frame
	until model.Instant
}

func (i *inbox) addNeighbor(msap lldp.MSAP, delta int) {
	if i.established == nil {
		i.established = map[string]int{}
	}
	key := string(msap.Octets())
	if i.established[key] += delta; i.established[key] == 0 {
		delete(i.established, key)
	}
}

func (e Frame) apply(m *Machine) {
	p := m.ports.byIndex[e.Port]
	if p == nil {
		return
	}
	if !p.admit(e.Frame) {
		p.counters.limited++
		return
	}
	p.counters.bytesIn += uint64(len(e.Payload))
	p.receive(p.keep(e.Frame))
	p.want(advance)
}

// admit applies max_rx_rate.
func (p *port) admit(frame lldp.Frame) bool {
	budget, msap := &p.inbox.restBudget, lldp.MSAPOctets(frame.Payload)
	// Extension Requests bear our own MSAP.
	if p.inbox.established[string(msap)] > 0 || bytes.Equal(msap, p.ownMSAP) {
		budget = &p.inbox.knownBudget
	}
	return budget.Allow(p.m.now, time.Second/time.Duration(p.Policy.MaxRxRate), p.Policy.MaxRxRate)
}

// keep returns a copy of a frame, which is the earlier copy for one that repeats, as nearly all do.
func (p *port) keep(frame lldp.Frame) lldp.Frame {
	now, recent := p.m.now, p.inbox.recent
	kept := recentFrame{Frame: frame, until: now.Add(linkNewsDelay)}
	if p.up {
		kept.until = now.Add(flapNewsDelay)
	}
	kept.Payload = nil
	recent = slices.DeleteFunc(recent, func(r recentFrame) bool {
		sameSender := r.Source == frame.Source && r.Destination == frame.Destination &&
			bytes.Equal(lldp.MSAPOctets(r.Payload), lldp.MSAPOctets(frame.Payload))
		if sameSender && bytes.Equal(r.Payload, frame.Payload) {
			kept.Payload = r.Payload
		}
		return sameSender
	})
	if kept.Payload == nil {
		kept.Payload = bytes.Clone(frame.Payload)
	}
	if len(recent) == maxRecent {
		recent = slices.Delete(recent, 0, 1)
	}
	recent = append(recent, kept)
	p.inbox.recent = recent
	return kept.Frame
}

// setUp starts or stops the agent.
func (p *port) setUp(up bool) {
	if up == p.up {
		return
	}
	p.up = up
	p.agent.SetLink(up)
	for _, r := range p.inbox.recent {
		if up && p.m.now <= r.until {
			p.receive(r.Frame)
		}
	}
}
