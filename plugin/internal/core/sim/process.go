package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// process is one run of a daemon. It does what the real daemon's loop does.
type process struct {
	node    *Node
	machine *core.Machine
	effects core.Effects
	// born is the simulation's time at the machine's Instant 0.
	born model.Instant

	inbox  []core.Event
	paused bool
	// alarm is the time of the next batch.
	alarm model.Instant

	// listed is whether the kernel's links have been listed, so that news of them follows.
	listed  bool
	inputs  core.Inputs
	sockets map[int]bool
	checks  map[netip.Prefix]*config.Check
	calls   []*Call
	// verdicts is what the disk is to have.
	verdicts map[netip.Prefix]model.Verdict
}

func startProcess(n *Node) *process {
	s := n.sim
	p := &process{node: n, born: s.now, alarm: model.Never, sockets: map[int]bool{}, checks: map[netip.Prefix]*config.Check{}}
	epoch := time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC).Add(s.Now())
	p.machine = core.New(core.Options{Config: n.config, Saved: n.Disk.load(), Version: "sim", Epoch: epoch})
	n.FIB.reset()
	s.After(0, p.listNetwork)
	p.post(core.Hostname(n.Name))
	return p
}

func (p *process) alive() bool { return p.node.process == p }

func (p *process) post(event core.Event) {
	p.inbox = append(p.inbox, event)
	p.wakeAt(p.node.sim.now)
}

func (p *process) wakeAt(at model.Instant) {
	s := p.node.sim
	if at = max(at, s.now); at >= p.alarm {
		return
	}
	p.alarm = at
	s.After(time.Duration(at-s.now), func() {
		if p.alarm != at { // an earlier batch has replaced this alarm
			return
		}
		if p.alarm = model.Never; p.alive() && !p.paused {
			p.runBatch()
		}
	})
}

func (p *process) runBatch() {
	now := p.node.sim.now - p.born
	for _, event := range p.inbox {
		p.machine.Handle(now, event)
	}
	p.inbox = slices.Delete(p.inbox, 0, len(p.inbox))
	p.machine.Advance(now, &p.effects)
	p.carryOut(&p.effects)
	if deadline := p.machine.Deadline(); deadline != model.Never {
		p.wakeAt(p.born + deadline)
	}
}

// carryOut sorts what the core lists in the order of a map, so that a run can be repeated.
func (p *process) carryOut(e *core.Effects) {
	n := p.node
	for _, order := range e.Open {
		p.openSocket(order)
	}
	slices.SortStableFunc(e.Frames, func(a, b core.Frame) int { return cmp.Compare(a.Port, b.Port) })
	for _, frame := range e.Frames {
		if l := n.linkAt(frame.Port); l != nil && p.sockets[frame.Port] {
			l.Send(frame.Frame)
		}
	}
	for _, index := range e.Close {
		delete(p.sockets, index)
	}
	n.FIB.take(e)
	slices.SortStableFunc(e.Probes, func(a, b model.Probe) int { return cmp.Compare(a.Link, b.Link) })
	for _, probe := range e.Probes {
		p.probe(probe)
	}
	for _, solicitation := range e.Solicitations {
		n.solicit(solicitation)
	}
	if e.Inputs != nil {
		p.syncInputs(*e.Inputs)
	}
	slices.SortStableFunc(e.Checks, func(a, b announce.CheckOrder) int { return a.Prefix.Compare(b.Prefix) })
	for _, order := range e.Checks {
		if p.checks[order.Prefix] = order.Check; order.Check != nil {
			p.runCheck(order)
		}
	}
	if !p.inputs.Speakers {
		n.Peers = nil
	}
	if e.Graph != nil {
		n.Graph, n.Peers = *e.Graph, e.Peers
	}
	n.Disk.write(p, &e.Save)
	for _, reply := range e.Replies {
		p.calls[reply.ID-1].Replies = append(p.calls[reply.ID-1].Replies, reply)
	}
	for _, line := range e.Log {
		n.Log = append(n.Log, LogLine{At: n.sim.Now(), LogLine: line})
	}
	n.Refused = cmp.Or(e.Refused, n.Refused)
	for _, watch := range n.watchers {
		watch(e)
	}
}

func (p *process) openSocket(order core.Socket) {
	result := core.SocketState{Port: order.Port, Failure: "no such device"}
	if l := p.node.linkAt(order.Port); l != nil {
		result.Failure = l.SocketFailure
	}
	if p.sockets[order.Port] = result.Failure == ""; result.Failure != "" || order.Retry {
		p.post(result)
	}
}

// BreakSocket fails the link's raw socket, and every new one until SocketFailure is cleared.
func (l *Link) BreakSocket(failure string) {
	l.SocketFailure = failure
	if p := l.node.process; p != nil && p.sockets[l.Index] {
		p.openSocket(core.Socket{Port: l.Index})
	}
}

func (p *process) syncInputs(next core.Inputs) {
	old := p.inputs
	if p.inputs = next; next.Routes != nil && next.Routes != old.Routes {
		p.listRoutes(next.Routes)
	}
	if !old.RouterID || old.FRR != next.FRR {
		p.node.FRR.tellRouterID()
	}
	if !old.Speakers || old.FRR != next.FRR {
		p.node.FRR.tellSpeakers()
	}
}

func (p *process) runCheck(order announce.CheckOrder) {
	n, took := p.node, p.node.CheckDelay
	n.sim.After(took, func() {
		if !p.alive() || p.checks[order.Prefix] != order.Check {
			return
		}
		result := core.CheckResult{CheckOrder: order}
		if n.unhealthy[order.Prefix] {
			result.Failure = "the service is down"
		}
		if !p.paused {
			p.post(result)
		}
		n.sim.After(order.Check.Interval-took, func() { p.runCheck(order) })
	})
}
