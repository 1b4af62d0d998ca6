package learn

import (
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

const (
	// A next hop that has failed returns after firstReturn answers in a row, and after twice
	// as many with each further failure, up to slowestReturn. steadyTime without one starts afresh.
	firstReturn, slowestReturn = 3, 48
	steadyTime                 = 5 * time.Minute
	// quickRetry is the first wait for an address that has never answered, and the wait for one that is in doubt.
	quickRetry = 100 * time.Millisecond
	// leastGap is the shortest time from a probe to one that a doubt brings forward.
	leastGap = 10 * time.Millisecond
	// slowestSearch is the longest pause between probes of an address that would merely be better than the one in use.
	slowestSearch = 30 * time.Second
	// A port sends at most so many probes a second to addresses that are not its next hops, after a burst of as many.
	searchRate = 200
	// slots is into how many batches the ports' probes of one interval are spread.
	slots = 10
)

// liveness is what probes have shown of one neighbour's addresses.
type liveness struct {
	targets []*target
	// required is how many answers in a row bring an address up, and failedAt when it was last raised.
	required int
	failedAt model.Instant
}

// target is an address that is, or could be, a next hop.
type target struct {
	addr netip.Addr
	up   bool
	// wanted is whether it is being probed, and spare whether another address serves meanwhile.
	wanted, spare bool
	// idle is whether it has been unwanted for a time.
	idle bool
	// served is whether it has been a next hop.
	served bool
	// doubted shortens the wait for its answers until the next one.
	doubted bool

	// outstanding is whether the last probe is unanswered so far. misses and answers count those in a row.
	outstanding     bool
	misses, answers int
	sent, answered  model.Instant
	next            model.Instant

	// mac is where its answers come from, which on a host's bridge is not where the LLDP frames do.
	mac lldp.MAC
	// claimant is another MAC address than these two that has answered once since the last miss.
	claimant lldp.MAC
	// rival is another MAC address that the kernel's cache has for it, and rivalChecked whether an answer has come since.
	rival        lldp.MAC
	rivalChecked bool
}

// ProbeCounters are a port's statistics.
type ProbeCounters struct {
	Sent uint64
	// Misses are the unanswered probes of next hops in use, and Failures how often one was given up.
	Misses, Failures uint64
}

func (l *liveness) find(addr netip.Addr) *target {
	if i := slices.IndexFunc(l.targets, func(t *target) bool { return t.addr == addr }); i >= 0 {
		return l.targets[i]
	}
	return nil
}

// untried reports whether nothing speaks for or against the address yet.
func (t *target) untried() bool { return !t.up && t.misses == 0 && !t.served && t.answers == 0 }

// doubt has the neighbour's addresses probed at once, with short waits.
func (l *liveness) doubt(now model.Instant) {
	for _, t := range l.targets {
		t.doubt(now)
	}
}

// doubt leaves an outstanding probe to be counted, so that repeated doubts cannot put off the verdict.
func (t *target) doubt(now model.Instant) {
	gap := leastGap
	if t.outstanding {
		gap = quickRetry
	}
	t.doubted, t.next = true, min(t.next, max(now, t.sent.Add(gap)))
}

// Reprobe is for a port that has gone on or come off standby. Its probes
// now take another way, so earlier failures do not count against a neighbour.
func (p *Port) Reprobe(now model.Instant) {
	for _, n := range p.Neighbors {
		n.liveness = liveness{targets: slices.DeleteFunc(n.liveness.targets, func(t *target) bool { return !t.up })}
		n.liveness.doubt(now)
	}
}

// hasten brings forward the probes that were planned under a longer interval.
func (l *liveness) hasten(interval time.Duration) {
	for _, t := range l.targets {
		t.next = min(t.next, t.sent.Add(interval))
	}
}

// probe sends a neighbour's probes that are due. It reports whether an address has stopped counting as up or untried.
// It counts unanswered probes and not time, so a daemon that was stalled sees at most one miss.
func (p *Port) probe(n *Neighbor, now, heard model.Instant) (changed bool) {
	for _, t := range n.liveness.targets {
		if !t.wanted || t.next > heard && t.outstanding || t.next > now {
			continue
		}
		if t.outstanding {
			changed = p.miss(n, t, now) || changed
		}
		const searchInterval = time.Second / searchRate
		if !t.up && !t.served && !p.searchBudget.Allow(now, searchInterval, searchRate) {
			t.next = p.searchBudget.Next(searchInterval, searchRate)
			continue
		}
		t.outstanding, t.sent, t.next = p.send(n, t.addr), now, now.Add(p.wait(t))
	}
	return changed
}

// wait returns how long after a probe the next one follows if no answer comes.
func (p *Port) wait(t *target) time.Duration {
	interval, misses := p.Policy.ProbeInterval, time.Duration(p.Policy.ProbeMisses)
	switch {
	case t.claimant != lldp.MAC{} && !t.up:
		return quickRetry
	case t.up:
		// All misses then fit into misses times the interval from the last answer, as in BFD.
		wait := max(interval/2, interval*(misses-1)/misses)
		if t.doubted {
			return min(wait, quickRetry)
		}
		return wait
	case t.served && !t.spare || t.answers > 0:
		return interval
	case t.spare:
		return min(quickRetry<<min(t.misses, 16), max(interval, slowestSearch))
	default:
		return min(min(quickRetry, interval)<<min(t.misses, 16), max(interval, time.Second))
	}
}

// send reports false if the port has no address to send from yet.
func (p *Port) send(n *Neighbor, addr netip.Addr) bool {
	probe := model.Probe{Link: p.Routed.Index, From: p.Routed.MAC, To: n.Database.Source, Target: addr}
	if !addr.Is4() {
		if probe.Source = p.probeSource(); !probe.Source.IsValid() {
			return false
		}
	}
	p.Probes.Sent++
	*p.Env.Probes = append(*p.Env.Probes, probe)
	return true
}

// probeSource returns the port's lowest usable link-local address, or else its lowest IPv6 one.
func (p *Port) probeSource() (source netip.Addr) {
	for a := range p.Env.Network.Addresses(p.Routed.Index) {
		better := !source.IsValid() || isLinkLocal6(a.Addr) && !isLinkLocal6(source) || isLinkLocal6(a.Addr) == isLinkLocal6(source) && a.Addr.Less(source)
		if a.Usable && a.Addr.Is6() && better {
			source = a.Addr
		}
	}
	return source
}

func (p *Port) miss(n *Neighbor, t *target, now model.Instant) (changed bool) {
	t.outstanding, t.answers, t.claimant = false, 0, lldp.MAC{}
	if t.misses++; !t.up {
		return t.misses == 1 || t.misses == p.Policy.ProbeMisses
	}
	if p.Probes.Misses++; t.misses < p.Policy.ProbeMisses {
		return false
	}
	l := &n.liveness
	if l.required == 0 || now > l.failedAt.Add(steadyTime) {
		l.required = firstReturn
	} else if t.answered > l.failedAt { // else it is the same failure, seen at a second address
		l.required = min(2*l.required, slowestReturn)
	}
	l.failedAt, t.up, t.doubted = now, false, false
	for _, other := range l.targets {
		other.up = other.up && other.wanted
	}
	p.Probes.Failures++
	p.Log.Warn("next hop unreachable", slog.String("neighbor", n.Database.MSAP.Chassis.String()),
		slog.String("next_hop", t.addr.String()), slog.Int("misses", t.misses))
	return true
}

// Answer takes a reply that arrived on the port's routed link. It reports whether that was for this port.
func (p *Port) Answer(now model.Instant, answer model.Answer) (taken bool) {
	p.Env.Steps.Add(len(p.Neighbors))
	for _, n := range p.Neighbors {
		if answer.Kind == model.ToPing {
			if answer.From == n.Database.Source && n.hops.pinged && isLinkLocal6(answer.Addr) {
				n.hops.found, n.hops.pinged, taken = answer.Addr, false, true
				p.resolve(now, n, p.Policy.ProbeInterval == 0)
			}
		} else if t := n.liveness.find(answer.Addr); t != nil && t.outstanding {
			taken = p.takeAnswer(n, t, now, answer) || taken
		}
	}
	return taken
}

// takeAnswer reports whether an answer may be the neighbour's own.
//
// A host's bridge answers a probe for a member's MAC address from its own. Another machine's
// reply to the kernel's unicast request looks the same, but comes only once. So a new MAC
// address counts when it has also answered a second probe, which is sent at once.
func (p *Port) takeAnswer(n *Neighbor, t *target, now model.Instant, answer model.Answer) bool {
	switch {
	case answer.From == n.Database.Source, answer.From == t.mac:
		p.answered(n, t, now, answer.From)
	case answer.Kind != model.ToUnicast, p.isAnothers(n, answer.From):
		return false
	case answer.From == t.claimant:
		p.answered(n, t, now, answer.From)
	case t.claimant == lldp.MAC{}:
		t.claimant, t.outstanding, t.next = answer.From, false, now
	default:
		return false
	}
	return true
}

func (p *Port) answered(n *Neighbor, t *target, now model.Instant, from lldp.MAC) {
	changed := t.mac != from || !t.rivalChecked
	t.outstanding, t.doubted, t.misses = false, false, 0
	t.mac, t.claimant, t.rivalChecked = from, lldp.MAC{}, true
	t.answered, t.next = now, p.nextSlot(t.sent)
	if l := &n.liveness; !t.up {
		if t.answers++; t.answers == 1 && t.served {
			p.Env.doubtTwins(n, now)
		}
		if t.up = t.answers >= l.required || now > l.failedAt.Add(steadyTime) && !t.served; t.up && t.served {
			p.Log.Info("next hop answers again", slog.String("neighbor", n.Database.MSAP.Chassis.String()), slog.String("next_hop", t.addr.String()))
		}
		changed = true
	}
	if changed {
		p.resolve(now, n, false)
	}
}

// nextSlot returns when the port probes next, about one interval after sent. Ports share a
// few slots, so that an idle daemon wakes seldom and no burst holds all of them.
func (p *Port) nextSlot(sent model.Instant) model.Instant {
	interval := model.Instant(p.Policy.ProbeInterval)
	phase := interval * model.Instant(p.Routed.Index%slots) / slots
	earliest := sent + interval/slots
	return earliest + interval - (earliest+interval-phase)%interval
}

// Unsent takes back the port's outstanding probes, which could not be sent and so prove nothing.
func (p *Port) Unsent() {
	for _, n := range p.Neighbors {
		for _, t := range n.liveness.targets {
			t.outstanding = false
		}
	}
}
