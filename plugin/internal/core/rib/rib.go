// Package rib holds what the neighbours claim, judges it by each port's policy,
// and derives the desired routes. It does no I/O but logging, and is not safe for
// concurrent use. Its work is in proportion to what changed.
package rib

import (
	"log/slog"
	"math"
	"net/netip"
	"slices"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/fib"
)

// Attributes are what a neighbour says about a prefix.
type Attributes struct {
	Metric    uint32
	MTID      uint16
	Algorithm uint8
	Anycast   bool
	Locator   bool
	// Drained marks the highest metric that the prefix's TLV can carry.
	Drained bool
}

// rank orders paths. Drained ones come last, whichever TLV's maximum they carry.
func (a Attributes) rank() uint32 {
	if a.Drained {
		return math.MaxUint32
	}
	return a.Metric
}

// Claim is a neighbour's offer to carry a prefix. One of length 0 comes from a gateway.
type Claim struct {
	Prefix netip.Prefix
	Attributes
}

// Port is the policy that one port's senders are judged by, and their tally.
type Port struct {
	Name   string
	VRF    unique.Handle[model.VRF]
	Policy *config.Port
	Log    *slog.Logger

	senders          map[*Sender]struct{}
	accepted, excess int
	flaps            map[flapKey]flaps
	// waiting are the prefixes that Restore holds back.
	waiting map[netip.Prefix]bool
}

// Hop is how a sender is reached for one address family, or why it cannot be.
type Hop struct {
	model.NextHop
	Reason string // set if Addr is invalid
}

// Sender is a neighbour on a port.
type Sender struct {
	Port *Port
	MSAP lldp.MSAP
	Name string // its system name
	Node model.NodeID

	hops  [2]Hop // by family
	paths map[netip.Prefix]*path
	// locators are those of the paths that are.
	locators map[netip.Prefix]struct{}
	// counts are the accepted paths, by family.
	counts [2]int
	// shared are the routes last made of this sender alone, which its next prefixes will most likely equal.
	shared [2]*model.Route
}

// Family indexes the pairs of values that differ between IPv4 and IPv6.
func Family(addr netip.Addr) int {
	if addr.Is4() {
		return 0
	}
	return 1
}

// Hops returns the sender's next hops, by Family.
func (s *Sender) Hops() [2]Hop { return s.hops }

// Needs reports, by Family, whether the sender has accepted prefixes.
func (s *Sender) Needs() [2]bool { return [2]bool{s.counts[0] > 0, s.counts[1] > 0} }

// Accepted returns how many of the sender's prefixes policy has accepted, default routes apart.
func (s *Sender) Accepted() int {
	count := s.counts[0] + s.counts[1]
	for _, everywhere := range [...]netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if s.paths[netip.PrefixFrom(everywhere, 0)] != nil {
			count--
		}
	}
	return count
}

// Len returns how many prefixes the sender claims.
func (s *Sender) Len() int { return len(s.paths) }

// path is one sender's claim. The paths of a prefix form a list.
type path struct {
	sender *Sender
	next   *path
	Attributes
	verdict verdict
}

// RIB is all paths.
type RIB struct {
	routes config.Routes
	// source is the default routes' preferred source address, by Family.
	source [2]netip.Addr
	isOwn  func(model.VRF, netip.Addr) bool
	table  *fib.Table

	paths     map[model.Key]*path
	ports     map[*Port]struct{}
	conflicts map[model.Key]bool

	damping *config.Damping // nil if it is off
	// flapping are the ports that have flaps on record.
	flapping map[*Port]struct{}
	// draining is when each route's drain_delay ends, or zero if it just has.
	draining map[model.Key]time.Time
	now      func() time.Time

	// dirty are the keys whose route may have changed, perhaps repeatedly.
	dirty []model.Key
	// fewDirty backs dirty, so that a small change allocates nothing and a burst leaves nothing behind.
	fewDirty [8]model.Key
	// routed is how many of those the table already has.
	routed int
	heard  time.Time
	// journal holds log lines back until the routes are on their way.
	journal journal
	changes [routeBatch]model.Change
}

// New returns an empty RIB that feeds table. isOwn tells the machine's own addresses.
func New(table *fib.Table, isOwn func(model.VRF, netip.Addr) bool) *RIB {
	return &RIB{
		table: table, isOwn: isOwn, now: time.Now, paths: map[model.Key]*path{}, conflicts: map[model.Key]bool{},
		ports: map[*Port]struct{}{}, flapping: map[*Port]struct{}{}, draining: map[model.Key]time.Time{},
	}
}

// NeedsTick reports whether Tick has work to do, now or later.
func (r *RIB) NeedsTick() bool { return len(r.flapping)+len(r.draining) > 0 }

// Tick does what has waited for time to pass. A Flush must come before the next.
func (r *RIB) Tick() {
	now := r.now()
	r.decay(now)
	r.endDrainDelays(now)
}

// NewSender adds a neighbour with no claims.
func (r *RIB) NewSender(port *Port, msap lldp.MSAP) *Sender {
	s := &Sender{Port: port, MSAP: msap, paths: map[netip.Prefix]*path{}, locators: map[netip.Prefix]struct{}{}}
	if port.senders == nil {
		port.senders = map[*Sender]struct{}{}
	}
	port.senders[s], r.ports[port] = struct{}{}, struct{}{}
	return s
}

// RemoveSender removes a neighbour and its claims.
func (r *RIB) RemoveSender(s *Sender, cause string) {
	for prefix := range s.paths {
		r.remove(s, prefix, cause)
	}
	delete(s.Port.senders, s)
	if len(s.Port.senders) == 0 {
		delete(r.ports, s.Port)
	}
	r.admitExcess(s.Port)
}

// SetNode sets who a sender is, which counts as a change of each of its paths.
func (r *RIB) SetNode(s *Sender, node model.NodeID) {
	if node == s.Node {
		return
	}
	s.Node = node
	for prefix := range s.paths {
		r.touch(s, prefix)
	}
}

// SetHops sets a sender's next hops, by Family.
func (r *RIB) SetHops(s *Sender, hops [2]Hop) {
	old := s.hops
	s.hops = hops
	if old[0].NextHop == hops[0].NextHop && old[1].NextHop == hops[1].NextHop {
		return
	}
	for prefix := range s.paths {
		if f := Family(prefix.Addr()); old[f].NextHop != hops[f].NextHop {
			r.touch(s, prefix)
		}
	}
}

// Replace makes claims the sender's whole set, by mark and sweep. Of a prefix
// that repeats, the first occurrence counts; it reports whether any did.
func (r *RIB) Replace(s *Sender, claims []Claim) (repeats bool) {
	if len(s.paths) == 0 {
		s.paths, r.dirty = make(map[netip.Prefix]*path, len(claims)), slices.Grow(r.dirty, len(claims))
		for _, c := range claims {
			if s.paths[c.Prefix] == nil {
				r.set(s, c)
			}
		}
		return len(s.paths) < len(claims)
	}
	marked := make(map[netip.Prefix]struct{}, len(claims))
	first := make([]Claim, 0, len(claims))
	for _, c := range claims {
		if _, repeated := marked[c.Prefix]; !repeated {
			marked[c.Prefix], first = struct{}{}, append(first, c)
		}
	}
	var swept []netip.Prefix
	for prefix := range s.paths {
		if _, ok := marked[prefix]; !ok {
			swept = append(swept, prefix)
		}
	}
	r.sweep(s, swept, len(first))
	for _, c := range first {
		r.set(s, c)
	}
	return len(first) < len(claims)
}

// Patch replaces a part of a set that has no repeats. If the result would have one, it
// stops there and reports false. Replace must then finish, since only it can tell which is first.
func (r *RIB) Patch(s *Sender, before, after []Claim) bool {
	// kept is whether each prefix of before is in after and has yet to be set.
	kept := make(map[netip.Prefix]bool, len(before))
	for _, c := range before {
		kept[c.Prefix] = false
	}
	for _, c := range after {
		if _, was := kept[c.Prefix]; was {
			kept[c.Prefix] = true
		}
	}
	var swept []netip.Prefix
	for _, c := range before {
		if !kept[c.Prefix] {
			swept = append(swept, c.Prefix)
		}
	}
	r.sweep(s, swept, len(after))
	for _, c := range after {
		if kept[c.Prefix] {
			kept[c.Prefix] = false
		} else if s.paths[c.Prefix] != nil {
			return false
		}
		r.set(s, c)
	}
	return true
}

// sweep comes before the claims that are to be set, so that the places
// that it frees under max_prefixes go to those that waited longest.
func (r *RIB) sweep(s *Sender, swept []netip.Prefix, claims int) {
	r.dirty = slices.Grow(r.dirty, len(swept)+claims)
	for _, prefix := range swept {
		r.remove(s, prefix, "withdrawn")
		r.keepUp()
	}
	r.admitExcess(s.Port)
}

func (s *Sender) key(prefix netip.Prefix) model.Key {
	return model.Key{VRF: s.Port.VRF, Prefix: prefix}
}

func (r *RIB) touch(s *Sender, prefix netip.Prefix) {
	if key := s.key(prefix); len(r.dirty) == r.routed || r.dirty[len(r.dirty)-1] != key {
		r.dirty = append(r.dirty, key)
	}
}

func (r *RIB) set(s *Sender, c Claim) {
	p := s.paths[c.Prefix]
	if p == nil {
		key := s.key(c.Prefix)
		p = &path{sender: s, next: r.paths[key]}
		s.paths[c.Prefix], r.paths[key] = p, p
	} else if p.Attributes == c.Attributes {
		return
	}
	if p.Attributes = c.Attributes; c.Locator {
		s.locators[c.Prefix] = struct{}{}
	} else {
		delete(s.locators, c.Prefix)
	}
	r.touch(s, c.Prefix)
	r.judge(c.Prefix, p)
	r.keepUp()
}

func (r *RIB) remove(s *Sender, prefix netip.Prefix, cause string) {
	p, key := s.paths[prefix], s.key(prefix)
	if p.verdict == accepted {
		r.journal.add(s, "removed", prefix, cause)
	}
	if p.verdict == accepted || p.verdict == damped {
		r.noteFlap(s, prefix)
	}
	r.setVerdict(prefix, p, unjudged)
	delete(s.paths, prefix)
	delete(s.locators, prefix)
	switch head := r.paths[key]; {
	case head == p && p.next == nil:
		delete(r.paths, key)
	case head == p:
		r.paths[key] = p.next
	default:
		for head.next != p {
			head = head.next
		}
		head.next = p.next
	}
}
