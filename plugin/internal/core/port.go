package core

import (
	"fmt"
	"log/slog"
	"net/netip"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/learn"
)

// port is an interface that LLDP runs on.
type port struct {
	learn.Port
	m      *Machine
	agent  *agent.Agent
	feed   *announce.Feed
	inbox  inbox
	sizing frameSizing
	// arrivals are the neighbours that have no whole database yet, and stranger is whether a frame may have added one.
	arrivals []arrival
	stranger bool
	// ownMSAP is the octets of the agent's MSAP.
	ownMSAP []byte

	// up is whether the agent runs: the link can carry frames, and the socket is open.
	up bool
	// failure says why the socket is not open, if so.
	failure string
	closed  bool
	// tried is whether a trial has laid out the feed since the agent was last given it.
	tried bool

	// head is the TLVs that open its Normal PDU, but for receipts.
	head     []lldp.TLV
	receipts receipts
	// issueDue is whether it is in Machine.issueDue.
	issueDue bool
	bgpTLVs  []lldp.TLV
	counters portCounters
	// These are as last logged: the prefixes with no room, the fault of its pair
	// of interface IDs, and how its BGP speaker differs from the expected one.
	unsent              int
	cabling, miscabling string
	// restoredHops are for the neighbour that is being restored.
	restoredHops [2]netip.Addr

	chores        chores
	timer, reopen timer
}

// portCounters are those that the agent does not keep.
type portCounters struct {
	bytesIn, limited                uint64
	miscablings                     uint64
	unrecognized, framesWithBadTLVs uint64
	tlvFaults                       map[lldp.Fault]uint64
}

// chores is what a port has to do in the next Advance.
type chores uint8

const (
	advance      chores = 1 << iota // run the agent
	describe                        // build the local TLVs again
	resolve                         // choose the next hops again
	solicitAnew                     // and do not wait with soliciting
	readReceipts                    // match the neighbours' receipts to the database again
)

func (p *port) want(c chores) {
	if p.chores == 0 {
		p.m.due = append(p.m.due, p)
	}
	p.chores |= c | advance
}

// advertises returns what the port advertises now. One on standby must draw no traffic.
func (p *port) advertises() config.Features {
	if p.Standby {
		return p.Policy.Advertise &^ config.Routing
	}
	return p.Policy.Advertise
}

func (p *port) settings() agent.Settings {
	c := p.Policy
	return agent.Settings{
		MSAP:             lldp.MSAP{Chassis: p.m.chassis(), Port: lldp.PortID{Subtype: lldp.PortInterfaceName, Value: p.Name}},
		MAC:              p.Link.MAC,
		Scope:            c.Scope,
		ReceiveOnly:      c.ReceiveOnly,
		TxInterval:       c.TxInterval,
		TxHold:           c.TxHold,
		TxRate:           c.TxRate,
		FrameSize:        p.usualFrameSize(),
		MaxNeighbors:     c.MaxNeighbors,
		MaxNeighborBytes: c.MaxNeighborBytes,
	}
}

// shutDown tells the neighbours to forget the port, and forgets them.
func (p *port) shutDown() {
	p.agent.Shutdown()
	p.act(p.agent.Advance(p.m.heard))
	p.save()
}

// service does the port's chores.
func (p *port) service() {
	chores, now := p.chores, p.m.now
	if p.chores = 0; p.closed {
		return
	}
	p.m.steps.Add(1 + len(p.Neighbors))
	if chores&describe != 0 {
		p.describe()
	}
	p.advertise()
	if chores&describe != 0 {
		p.warnOfFrameSize()
	}
	p.act(p.agent.Advance(p.m.heard))
	p.noteArrivals()
	if (chores|p.chores)&readReceipts != 0 {
		p.chores &^= readReceipts
		p.readReceipts()
	}
	if chores&resolve != 0 {
		p.Resolve(now, chores&solicitAnew != 0)
	}
	p.m.timers.set(&p.timer, min(p.Advance(now, p.m.heard), p.agent.Deadline()))
}

func (p *port) act(output agent.Output) {
	if len(output.Changes)+len(output.Unusable) > 0 && p.readMTUs() {
		p.want(describe)
	}
	for _, frame := range output.Frames {
		p.m.out.Frames = append(p.m.out.Frames, Frame{Port: p.Link.Index, Frame: frame})
	}
	if len(output.Changes)+len(output.Unusable) > 0 {
		p.want(readReceipts)
		p.m.wantReceipts(p)
	}
	for _, change := range output.Changes {
		switch p.m.graphChanged(); {
		case change.Neighbor != nil:
			p.learn(change.Neighbor)
		case change.Cause == agent.CauseTooLarge, change.Cause == agent.CauseUnfetched:
			p.Outdate(change, "the neighbour has a newer set, but "+p.unusableReason(change.Cause))
			p.want(resolve)
		default:
			p.forget(change)
		}
	}
	for _, change := range output.Unusable {
		p.Log.Warn("a neighbor's database is not used, and none of its prefixes is routed",
			slog.String("neighbor", change.MSAP.Chassis.String()), slog.String("reason", p.unusableReason(change.Cause)))
	}
}

func (p *port) unusableReason(cause agent.Cause) string {
	switch cause {
	case agent.CauseTooLarge:
		return fmt.Sprintf("%s; raise max_neighbor_bytes, which is %d, or announce less", cause, p.Policy.MaxNeighborBytes)
	case agent.CauseUnfetched:
		return string(cause) + "; see that unicast LLDP frames pass both ways, and that both ends have the same MTU"
	default:
		return ""
	}
}

func (p *port) learn(database *agent.Neighbor) {
	n, isNew, faults := p.Learn(p.m.now, database, p.restoredHops)
	if isNew {
		n.Since = p.arrivedAt(database)
		p.inbox.addNeighbor(database.MSAP, +1)
		p.Log.Info("neighbor found", slog.String("neighbor", database.MSAP.Chassis.String()),
			slog.String("port_id", database.MSAP.Port.String()), slog.String("name", n.Name))
	}
	p.m.out.Changed.Neighbors = append(p.m.out.Changed.Neighbors, NeighborChange{Neighbor: p.neighborView(n)})
	if p.counters.unrecognized += uint64(len(n.Unrecognized)); len(faults) == 0 {
		return
	}
	if p.counters.framesWithBadTLVs++; p.counters.tlvFaults == nil {
		p.counters.tlvFaults = map[lldp.Fault]uint64{}
	}
	for _, fault := range faults {
		p.counters.tlvFaults[fault]++
	}
	p.Log.Warn("malformed TLVs ignored", slog.String("neighbor", database.MSAP.Chassis.String()),
		slog.Int("count", len(faults)), slog.String("first", string(faults[0])))
}

func (p *port) forget(change agent.Change) {
	n := p.Forget(change)
	p.inbox.addNeighbor(change.MSAP, -1)
	p.m.out.Changed.Neighbors = append(p.m.out.Changed.Neighbors, NeighborChange{Neighbor: p.neighborView(n), Gone: true})
	p.Log.Info("neighbor lost", slog.String("neighbor", change.MSAP.Chassis.String()), slog.String("name", n.Name), slog.String("reason", string(change.Cause)))
	if len(p.Neighbors) > 0 {
		p.want(resolve) // its places under max_prefixes may have gone to another
	}
}
