package learn

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// outcome is how the search for one family's next hop stands.
type outcome struct {
	Choice
	// waiting is whether an address may yet answer for the first time.
	waiting bool
	// sourceless is whether an IPv6 address cannot be probed, since the port has none to send from.
	sourceless bool
	// silent is the best address that does not answer, and taken the best that another machine answers for.
	silent, taken netip.Addr
}

// chooseByProbes returns the best address that answers. It has all better ones probed too.
func (p *Port) chooseByProbes(n *Neighbor, now model.Instant, facts Facts, ranked []Choice, round *Solicitation) (o outcome) {
	inUse := facts.Previous.Addr
	var tried []*target
	for _, c := range ranked {
		entry, cached := facts.Cache[c.Addr]
		cached = cached && !entry.Failed
		t := n.liveness.find(c.Addr)
		switch {
		case cached && entry.MAC != facts.Source && (t == nil || entry.MAC != t.mac) && p.isAnothers(n, entry.MAC):
			// A probe's answer could turn the cache, and with it the other neighbour's traffic.
			o.taken, round.Addrs = cmp.Or(o.taken, c.Addr), append(round.Addrs, c.Addr)
			continue
		case entry.Static: // the operator vouches for it
			o.Choice = c
		case c.Addr.Is6() && c.Addr != inUse && !p.probeSource().IsValid():
			o.sourceless = true
			continue
		default:
			t = p.want(n, c.Addr, now, c.Addr == inUse)
			tried = append(tried, t)
			if t.rivalled(entry, cached, now) && (t.rivalChecked || c.Addr != inUse) {
				o.taken, round.Afresh = cmp.Or(o.taken, c.Addr), append(round.Afresh, c.Addr)
				continue
			}
			if !t.up {
				o.note(t, p.Policy.ProbeMisses, facts.isGuess(c.Addr))
				continue
			}
			// A better address gets its first chance, so that the route does not change a moment later.
			// The one that a ping has found need not wait for a mere guess.
			if c.Addr != inUse && c.Addr != facts.Found && slices.ContainsFunc(tried, (*target).untried) {
				continue
			}
			o.Choice, t.served = c, true
		}
		break
	}
	for _, t := range tried {
		t.spare = t.spare && o.Addr.IsValid() && t.addr != o.Addr
	}
	return o
}

// note records an address that is not up. The silence of a guess shows no fault: the neighbour may have no IPv6.
func (o *outcome) note(t *target, misses int, guess bool) {
	if t.misses < misses && !t.served {
		o.waiting = true
	} else if t.served || !guess {
		o.silent = cmp.Or(o.silent, t.addr)
	}
}

// want has an address probed. One that is in use without having been probed, after
// a restart or a reload, is trusted until its probes say otherwise.
func (p *Port) want(n *Neighbor, addr netip.Addr, now model.Instant, inUse bool) *target {
	t := n.liveness.find(addr)
	if t == nil {
		t = &target{addr: addr, up: inUse, next: now, answered: now}
		n.liveness.targets = append(n.liveness.targets, t)
	}
	if t.idle {
		// Nothing is known of the time in which it was not probed.
		if !inUse && t.up && now > t.answered.Add(p.Policy.ProbeInterval*time.Duration(p.Policy.ProbeMisses)) {
			*t = target{addr: addr, spare: true}
		}
		t.idle, t.outstanding = false, false
	}
	if !t.wanted {
		t.wanted, t.spare = true, true
	}
	return t
}

// rivalled reports whether the kernel would send an address's traffic to another MAC address
// than its answers come from. When that is new it probes again, since the neighbour's may have changed.
func (t *target) rivalled(entry model.CacheEntry, cached bool, now model.Instant) bool {
	if !t.up || !cached || t.mac == (lldp.MAC{}) || entry.MAC == t.mac {
		t.rival = lldp.MAC{}
		return false
	}
	if entry.MAC != t.rival {
		t.rival, t.rivalChecked = entry.MAC, false
		t.doubt(now)
	}
	return true
}

// problem says why there is no next hop.
func (o outcome) problem(p *Port, facts Facts, ipv4 bool, last netip.Addr, required int) rib.Hop {
	silent := o.silent.IsValid() && (last.IsValid() || !o.waiting)
	switch {
	case silent && p.Standby:
		return rib.Hop{Standby: true, Reason: p.Routed.Name + " does not use " + p.Name + " at present"}
	case silent:
		addr, protocol := cmp.Or(last, o.silent), "ND"
		if addr.Is4() {
			protocol = "ARP"
		}
		reason := fmt.Sprintf("the next hop does not answer %s probes; check that the link carries frames both ways, and that the neighbour is running", protocol)
		if required > 1 {
			reason += fmt.Sprintf(" (it returns after %d answers in a row)", required)
		}
		return rib.Hop{Unreachable: addr, Reason: reason}
	case o.waiting:
		return rib.Hop{Reason: "waiting for the next hop's first answer"}
	case o.taken.IsValid():
		return rib.Hop{Unreachable: o.taken, Reason: "another machine answers for the next hop; give each machine on " + p.Routed.Name + " an address of its own"}
	case o.sourceless:
		return rib.Hop{Reason: "no next hop: " + p.Routed.Name + " has no usable IPv6 address to probe from; if that lasts, look for a duplicate address"}
	default:
		return rib.Hop{Reason: facts.Reason(ipv4)}
	}
}
