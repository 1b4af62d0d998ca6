package sim

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core"
)

// Cable joins two links, or as a shared segment any number. Its fields may be changed at any time.
type Cable struct {
	// Delay is how long a frame takes. Each takes up to Jitter longer, which reorders them.
	Delay, Jitter time.Duration
	// Loss is the share of packets that are lost, from 0 to 1.
	Loss float64
	// MTU, if not 0, is the longest payload that passes, whatever the links' own MTUs are.
	MTU int
	// Drop, if set, picks further LLDP frames to lose.
	Drop func(from *Link, frame lldp.Frame) bool

	sim  *Sim
	ends []*Link
	// shared is whether each end has a carrier of its own, as from a switch.
	shared    bool
	unplugged bool
}

// end is a link's side of its cable.
type end struct {
	cable *Cable
	// mute is whether all that the link sends is lost, and deaf all that is sent to it.
	mute, deaf bool
	// random is the link's own, so that its losses do not depend on other links' traffic.
	random *rand.Rand
}

// Connect plugs a cable into two links.
func (s *Sim) Connect(a, b *Link) *Cable { return s.newCable(false, a, b) }

// Segment joins links by a switch that passes LLDP frames on.
func (s *Sim) Segment(links ...*Link) *Cable { return s.newCable(true, links...) }

func (s *Sim) newCable(shared bool, links ...*Link) *Cable {
	c := &Cable{sim: s, shared: shared, Delay: 100 * time.Microsecond}
	c.Attach(links...)
	return c
}

// Attach adds ends. A link that has another cable is pulled out of that first.
func (c *Cable) Attach(links ...*Link) {
	for _, l := range links {
		l.Detach()
		l.end = end{cable: c, random: rand.New(rand.NewPCG(c.sim.random.Uint64(), 0))}
		c.ends = append(c.ends, l)
	}
	c.syncCarriers()
}

// Detach pulls the link's cable out, if it has one.
func (l *Link) Detach() {
	if c := l.end.cable; c != nil {
		c.ends, l.end = slices.DeleteFunc(c.ends, func(other *Link) bool { return other == l }), end{}
		l.sync()
		c.syncCarriers()
	}
}

// Cable returns the link's cable, or nil.
func (l *Link) Cable() *Cable { return l.end.cable }

// Unplug takes the carrier from all ends.
func (c *Cable) Unplug() {
	c.unplugged = true
	c.syncCarriers()
}

// Plug undoes Unplug.
func (c *Cable) Plug() {
	c.unplugged = false
	c.syncCarriers()
}

// Cut loses all packets in both directions. The carrier stays.
func (c *Cable) Cut() {
	for _, l := range c.ends {
		c.CutFrom(l)
	}
}

// CutFrom loses all packets that one end sends.
func (c *Cable) CutFrom(l *Link) { l.end.mute = true }

// CutTo loses all packets that are sent to one end.
func (c *Cable) CutTo(l *Link) { l.end.deaf = true }

// Mend undoes all cuts.
func (c *Cable) Mend() {
	for _, l := range c.ends {
		l.end.mute, l.end.deaf = false, false
	}
}

func (c *Cable) syncCarriers() {
	for _, l := range c.ends {
		l.sync()
	}
}

func (c *Cable) hasCarrier() bool {
	return c != nil && !c.unplugged && (c.shared || len(c.ends) == 2 && c.ends[0].AdminUp && c.ends[1].AdminUp)
}

// passes decides the fate of one packet.
func (c *Cable) passes(from, to *Link) bool {
	return from != to && from.Running && to.Running && !from.end.mute && !to.end.deaf && (c.Loss == 0 || from.end.random.Float64() >= c.Loss)
}

// Send puts a frame on the link's cable.
func (l *Link) Send(frame lldp.Frame) {
	c := l.end.cable
	if !l.Running || c == nil || len(frame.Payload) > l.MTU {
		return
	}
	frame.Payload = bytes.Clone(frame.Payload)
	if l.capture != nil {
		l.capture.Sent = append(l.capture.Sent, Captured{At: c.sim.Now(), Frame: frame})
	}
	if c.MTU != 0 && len(frame.Payload) > c.MTU || c.Drop != nil && c.Drop(l, frame) {
		return
	}
	for _, to := range c.ends {
		if !c.passes(l, to) {
			continue
		}
		delay, flaps := c.Delay, to.CarrierLosses
		if c.Jitter > 0 {
			delay += time.Duration(l.end.random.Int64N(int64(c.Jitter)))
		}
		c.sim.After(delay, func() {
			if to.CarrierLosses == flaps {
				to.receive(frame)
			}
		})
	}
}

func (l *Link) receive(frame lldp.Frame) {
	const groupBit = 1
	if len(frame.Payload) > l.MTU || frame.Destination[0]&groupBit == 0 && frame.Destination != l.MAC {
		return
	}
	if l.capture != nil {
		l.capture.Received = append(l.capture.Received, Captured{At: l.node.sim.Now(), Frame: frame})
	}
	if p := l.node.process; p != nil && p.sockets[l.Index] {
		p.post(core.Frame{Port: l.Index, Frame: frame})
	}
}

// Capture is the LLDP frames of one link.
type Capture struct{ Sent, Received []Captured }

// Captured is a frame and its time.
type Captured struct {
	At time.Duration
	lldp.Frame
}

// PDU parses the frame. It returns the zero value for a malformed one.
func (c Captured) PDU() lldp.PDU {
	pdu, _, fault := lldp.Parse(c.Payload)
	if fault != "" {
		return lldp.PDU{}
	}
	return pdu
}

// Capture records the link's frames from now on, in place of any earlier capture.
func (l *Link) Capture() *Capture {
	l.capture = &Capture{}
	return l.capture
}
