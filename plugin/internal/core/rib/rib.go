// Package rib holds what the neighbours claim, applies each port's policy to it, and
// derives the desired routes. Its work is in proportion to what changed.
package rib

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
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
	// Guest marks a gateway that is this machine's own guest, and that the operator has not chosen.
	Guest bool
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
	Log    model.Log
	// OtherLink returns the name of another interface whose subnet holds a prefix, or "". It may be nil.
	OtherLink func(netip.Prefix) string

	senders map[*Sender]struct{}
	quota   quota
	flaps   map[flapKey]flaps
	// tallied is whether it is in RIB.tallied.
	tallied bool
}

// Hop is how a sender is reached for one address family, or why it cannot be.
type Hop struct {
	model.NextHop
	// Reason is set if Addr is invalid, and Unreachable too if that is because this address does not deliver.
	Reason      string
	Unreachable netip.Addr
	// Standby is set instead of Unreachable if that is no fault: the port is a backup or blocked.
	Standby bool
}

// address returns the next hop, whether it delivers or not.
func (h *Hop) address() netip.Addr { return cmp.Or(h.Addr, h.Unreachable) }

// Sender is a neighbour on a port.
type Sender struct {
	Port *Port
	MSAP lldp.MSAP
	// Source is the MAC address of its frames, which tells clones apart.
	Source lldp.MAC
	Name   string // its system name
	Node   model.NodeID

	// outdated says why its claims no longer count, if so.
	outdated string
	tally    *tally // nil unless its port sends receipts

	hops  [2]Hop // by family
	paths model.PrefixMap[*path]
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
	for _, everywhere := range model.DefaultRoutes() {
		if p := s.paths.Get(everywhere); p != nil && p.verdict == accepted {
			count--
		}
	}
	return count
}

// Len returns how many prefixes the sender claims.
func (s *Sender) Len() int { return s.paths.Len() }

// path is one sender's claim. The paths of a prefix form a list.
type path struct {
	sender *Sender
	next   *path
	// since is when state or the next hop last changed.
	since model.Instant
	// resent is when an installed path's route changed, while the back end has yet to confirm that, and else Never.
	resent model.Instant
	Attributes
	state   model.State
	verdict verdict
	// fresh is whether it was set since the last Flush, and so is among the dirty ones already.
	fresh bool
	// outcome is as its sender's tally has it, or 0.
	outcome ext.Outcome
}

// entry is one prefix.
type entry struct {
	paths *path
	// route is the one last handed to the back end, or nil.
	route *model.Route
	// installed is whether the back end has reported that route in use.
	installed bool
}

// RIB is all paths.
type RIB struct {
	routes config.Routes
	// source is the default routes' preferred source address, by Family.
	source [2]netip.Addr
	isOwn  func(model.VRF, netip.Addr) bool
	steps  *model.Steps
	now    model.Instant

	entries model.KeyMap[entry]
	// vrfs counts the senders in each.
	vrfs      map[unique.Handle[model.VRF]]int
	conflicts map[model.Key]bool
	// setbacks are the back end's reports on the few routes that are not wholly installed.
	setbacks map[model.Key]model.Report
	// outage says why the back end cannot take routes now.
	outage string

	damping *config.Damping // nil if it is off
	// flapping are the ports that have flaps on record.
	flapping map[*Port]struct{}
	// draining is when each route's drain_delay ends.
	draining map[model.Key]model.Instant

	// dirty are the keys whose route may have changed, perhaps repeatedly.
	dirty []model.Key
	// fewDirty backs dirty, so that a small change allocates nothing and a burst leaves nothing behind.
	fewDirty [8]model.Key
	// tallied are the ports on which an outcome has changed.
	tallied []*Port
	journal journal
}

// New returns an empty RIB. isOwn tells the machine's own addresses.
func New(isOwn func(model.VRF, netip.Addr) bool, steps *model.Steps) *RIB {
	return &RIB{
		isOwn: isOwn, steps: steps, conflicts: map[model.Key]bool{}, setbacks: map[model.Key]model.Report{},
		vrfs: map[unique.Handle[model.VRF]]int{}, flapping: map[*Port]struct{}{}, draining: map[model.Key]model.Instant{},
	}
}

// SetTime sets the time of the calls that follow.
func (r *RIB) SetTime(now model.Instant) { r.now = now }

// NeedsTick reports whether Tick has work to do, now or later.
func (r *RIB) NeedsTick() bool { return len(r.flapping)+len(r.draining) > 0 }

// Tick ends the hold-downs and drain delays that are over. It returns the ports on which it accepted prefixes.
func (r *RIB) Tick() []*Port {
	r.endDrainDelays()
	return r.decay()
}

// NewSender adds a neighbour with no claims.
func (r *RIB) NewSender(port *Port, msap lldp.MSAP) *Sender {
	s := &Sender{Port: port, MSAP: msap, locators: map[netip.Prefix]struct{}{}}
	if port.senders == nil {
		port.senders = map[*Sender]struct{}{}
	}
	port.senders[s] = struct{}{}
	r.vrfs[port.VRF]++
	return s
}

// RemoveSender removes a neighbour and its claims.
func (r *RIB) RemoveSender(s *Sender, cause string) {
	for prefix := range s.paths.All() {
		r.remove(s, prefix, cause)
	}
	delete(s.Port.senders, s)
	if r.vrfs[s.Port.VRF]--; r.vrfs[s.Port.VRF] == 0 {
		delete(r.vrfs, s.Port.VRF)
	}
	r.admitExcess(s.Port)
}

// SetOutdated rejects all of a sender's claims for a reason, or with "" ends that.
func (r *RIB) SetOutdated(s *Sender, reason string) {
	if reason == s.outdated {
		return
	}
	s.outdated = reason
	var paths []portPath
	for prefix, p := range s.paths.All() {
		paths = append(paths, portPath{prefix, p})
	}
	slices.SortFunc(paths, portPath.compare)
	for _, p := range paths {
		r.judge(p.prefix, p.path)
	}
	r.admitExcess(s.Port)
}

// SetNode sets who a sender is, which counts as a change of each of its paths.
func (r *RIB) SetNode(s *Sender, node model.NodeID) {
	if node == s.Node {
		return
	}
	s.Node = node
	for prefix, p := range s.paths.All() {
		if !p.fresh {
			r.touch(s, prefix)
		}
	}
}

// SetHops sets a sender's next hops, by Family.
func (r *RIB) SetHops(s *Sender, hops [2]Hop) {
	old := s.hops
	s.hops = hops
	changed := func(f int) bool {
		return old[f].NextHop != hops[f].NextHop || old[f].Unreachable != hops[f].Unreachable || old[f].Standby != hops[f].Standby
	}
	if !changed(0) && !changed(1) {
		return
	}
	for prefix, p := range s.paths.All() {
		family := Family(prefix.Addr())
		if p.verdict != accepted || !changed(family) { // a rejected path uses no next hop
			continue
		}
		if old[family].address() != hops[family].address() {
			p.since, p.resent = r.now, model.Never
		}
		if !p.fresh {
			r.touch(s, prefix)
		}
	}
}
