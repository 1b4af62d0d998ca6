package agent_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

func settings(id byte) agent.Settings {
	return agent.Settings{
		MSAP: lldp.MSAP{
			Chassis: lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: string(rune('a' + id))},
			Port:    lldp.PortID{Subtype: lldp.PortInterfaceName, Value: "eth0"},
		},
		MAC:        lldp.MAC{2, 0, 0, 0, 0, id},
		TxInterval: 30 * second, TxHold: 4, FrameSize: 1500,
		MaxNeighbors: 4, MaxNeighborBytes: 1 << 20,
	}
}

// segment is a shared link on fake time.
type segment struct {
	t      testing.TB
	now    agent.Instant
	nodes  []*node
	flying []flight // by time of arrival
	// carry returns the delay of each copy of a frame that arrives, and may alter the frame.
	carry func(*sent) []time.Duration
}

type flight struct {
	at    agent.Instant
	to    *node
	frame lldp.Frame
}

type sent struct {
	lldp.PDU
	at    time.Duration
	frame lldp.Frame
}

type node struct {
	*agent.Agent
	settings agent.Settings
	sent     []sent
	changes  []agent.Change
}

func newSegment(t testing.TB) *segment {
	return &segment{t: t, carry: func(*sent) []time.Duration { return []time.Duration{ms} }}
}

func (s *segment) join(edits ...func(*agent.Settings)) *node {
	n := &node{settings: settings(byte(len(s.nodes)))}
	for _, edit := range edits {
		edit(&n.settings)
	}
	n.Agent = agent.New(n.settings)
	n.SetLink(true)
	s.nodes = append(s.nodes, n)
	return n
}

// drop loses the frames that match.
func (s *segment) drop(match func(*sent) bool) {
	s.carry = func(f *sent) []time.Duration {
		if match(f) {
			return nil
		}
		return []time.Duration{ms}
	}
}

// run lets time pass, waking the agents only for frames and at their deadlines.
func (s *segment) run(d time.Duration) {
	s.t.Helper()
	for end := s.now.Add(d); ; {
		next := agent.Never
		for _, n := range s.nodes {
			s.advance(n)
			next = min(next, n.Deadline())
		}
		if len(s.flying) > 0 {
			next = min(next, s.flying[0].at)
		}
		if s.now = min(next, end); next > end {
			return
		}
		for len(s.flying) > 0 && s.flying[0].at == s.now {
			s.flying[0].to.Receive(s.now, s.flying[0].frame)
			s.flying = s.flying[1:]
		}
	}
}

func (s *segment) advance(n *node) {
	s.t.Helper()
	output := n.Advance(s.now)
	if n.Deadline() <= s.now {
		s.t.Fatalf("busy loop: deadline %d at %d", n.Deadline(), s.now)
	}
	n.changes = append(n.changes, output.Changes...)
	for _, frame := range output.Frames {
		pdu, _, fault := lldp.Parse(frame.Payload)
		if fault != "" || len(frame.Payload) > n.settings.FrameSize {
			s.t.Fatalf("sent %d of %d octets, fault %q", len(frame.Payload), n.settings.FrameSize, fault)
		}
		f := sent{pdu, time.Duration(s.now), frame}
		n.sent = append(n.sent, f)
		for _, to := range s.nodes {
			if to == n || frame.Destination.IsUnicast() && frame.Destination != to.settings.MAC {
				continue
			}
			for _, delay := range s.carry(&f) {
				at := s.now.Add(delay)
				i, _ := slices.BinarySearchFunc(s.flying, at, func(f flight, at agent.Instant) int { return int(f.at-at)*2 - 1 })
				s.flying = slices.Insert(s.flying, i, flight{at, to, f.frame})
			}
		}
	}
}

// settle runs past fast start, to between two periodic PDUs, and forgets the frames so far.
func (s *segment) settle() {
	s.run(10 * second)
	for _, n := range s.nodes {
		n.sent = nil
	}
}

func (s *segment) inject(to *node, frames ...lldp.Frame) {
	for _, frame := range frames {
		to.Receive(s.now, frame)
	}
	s.run(0)
}

func (n *node) configure(edit func(*agent.Settings)) {
	edit(&n.settings)
	n.Configure(n.settings)
}

// times returns when the node sent PDUs of a kind.
func (n *node) times(kind lldp.Kind) (times []time.Duration) {
	for _, f := range n.sent {
		if f.Kind == kind {
			times = append(times, f.at)
		}
	}
	return times
}

// holds reports whether the node's last change exposed that database.
func (n *node) holds(db agent.Database) bool {
	if len(n.changes) == 0 {
		return false
	}
	last := n.changes[len(n.changes)-1].Neighbor
	return last != nil && flatten(db) == string(lldp.Append(nil, last.TLVs...))
}

func flatten(db agent.Database) string {
	return string(lldp.Append(nil, slices.Concat(db.Normal, slices.Concat(db.Extensions...))...))
}

// database returns a database that differs in every PDU from those of other versions.
func database(version, extensions int) agent.Database {
	db := agent.Database{Normal: page(version, 0)}
	for i := range extensions {
		db.Extensions = append(db.Extensions, page(version, i+1))
	}
	return db
}

func page(version, number int) []lldp.TLV {
	return []lldp.TLV{{Type: 100, Value: bytes.Repeat([]byte{byte(version >> 8), byte(version), byte(number)}, 100)}}
}

func frameOf(id byte, pdu lldp.PDU) lldp.Frame {
	return lldp.Frame{Destination: lldp.NearestBridge.MAC(), Source: settings(id).MAC, Payload: pdu.Marshal()}
}

// hello returns a Normal PDU from a station that is not on the segment.
func hello(id byte, ttl uint16, tlvs ...lldp.TLV) lldp.Frame {
	return frameOf(id, lldp.PDU{MSAP: settings(id).MSAP, TTL: ttl, TLVs: tlvs})
}

func receiveOnly(s *agent.Settings) { s.ReceiveOnly = true }
func fastRate(s *agent.Settings)    { s.TxRate = 50 }
