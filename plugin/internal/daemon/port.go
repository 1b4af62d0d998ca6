package daemon

import (
	"cmp"
	"math"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/lldp/layout"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/logging"
)

// port is an interface that LLDP runs on.
type port struct {
	d *Daemon
	rib.Port
	link model.Link
	// routed is the link that has its addresses and routes: itself, or its bond or bridge.
	routed model.Link

	socket *socket // nil while err is set, and once closed
	err    error
	closed bool

	agent     *agent.Agent
	layout    *layout.Layout
	laidOut   layoutKey
	unsent    int // as last logged
	neighbors map[lldp.MSAP]*neighbor
	counters  portCounters
	// cabling is what is wrong with its pair of interface IDs, if anything.
	cabling string
	// miscabling is how its BGP speaker differs from the expected one, if it does.
	miscabling string
	bgpTLVs    []lldp.TLV
	// unsaved is whether the neighbours differ from the port's state file.
	unsaved bool
	// restoredHops are for the neighbour that is being restored.
	restoredHops [2]learn.Choice

	chores chores
	timer  *time.Timer
	armed  agent.Instant
}

// portCounters are those that the agent does not keep.
type portCounters struct {
	bytesIn, bytesOut uint64
	miscablings       uint64
	sendErrors        uint64
	unrecognized      uint64
	framesWithBadTLVs uint64
	tlvFaults         map[lldp.Fault]uint64
	// overruns are the frames that the kernel had no buffer for.
	overruns uint64
}

// chores is what a port has to do at the next flush.
type chores uint8

const (
	advance     chores = 1 << iota // run the agent
	describe                       // build the local TLVs again
	resolve                        // choose the next hops again
	solicitAnew                    // and do not wait with soliciting
)

func (p *port) want(c chores) {
	if p.chores == 0 {
		p.d.due = append(p.d.due, p)
	}
	p.chores |= c | advance
}

func (d *Daemon) describeAll() {
	for _, p := range d.ports {
		p.want(describe)
	}
}

// policyFor returns the [[port]] for a link, or nil. LLDP is a matter of one
// cable, so a bond or bridge is no port: its members are, under its entry unless they have their own.
func (d *Daemon) policyFor(link model.Link) *config.Port {
	if !link.Ethernet || link.Aggregates() || link.Kind == "vrf" {
		return nil
	}
	master, _ := d.net.Link(link.Master)
	if policy := d.cfg.PortFor(link.Name); policy != nil || !master.Aggregates() {
		return policy
	}
	return cmp.Or(d.cfg.PortFor(master.Name), d.cfg.PortFor(d.net.Routed(link).Name))
}

// syncPort opens, updates or closes the port of one link.
func (d *Daemon) syncPort(index int) {
	link, exists := d.net.Link(index)
	var policy *config.Port
	if exists {
		policy = d.policyFor(link)
	}
	routed, device := d.net.Routed(link), d.net.VRF(link)
	vrf := unique.Make(model.VRF{Name: device.Name, Index: device.Index, Table: device.Table})

	p := d.ports[index]
	if p != nil && (policy == nil || link.Name != p.link.Name || vrf != p.VRF || routed.Index != p.routed.Index) {
		p.agent.SetLink(exists && link.Running && p.link.Running)
		p.shutDown()
		p.closeSocket()
		delete(d.ports, index)
		p.Log.Info("port closed")
		p = nil
	}
	if policy == nil {
		return
	}
	if p == nil {
		p = d.openPort(link, routed, vrf, policy)
	}
	if link.CarrierLosses > p.link.CarrierLosses {
		p.agent.SetLink(false)
	}
	p.link, p.routed = link, routed
	d.rib.SetPolicy(&p.Port, policy)
	p.agent.SetLink(link.Running && p.socket != nil)
	p.syncLayout()
	p.relearn()
	p.want(describe | resolve)
}

func (d *Daemon) openPort(link, routed model.Link, vrf unique.Handle[model.VRF], policy *config.Port) *port {
	p := &port{
		d: d, link: link, routed: routed, armed: agent.Never,
		Port:      rib.Port{Name: link.Name, VRF: vrf, Policy: policy, Log: logging.Throttle(d.log.With("port", link.Name))},
		neighbors: map[lldp.MSAP]*neighbor{},
		counters:  portCounters{tlvFaults: map[lldp.Fault]uint64{}},
	}
	p.agent = agent.New(p.settings())
	p.timer = d.after(math.MaxInt64, func() {
		p.armed = agent.Never
		p.want(advance)
	})
	d.ports[link.Index] = p
	p.openSocket()
	p.Log.Debug("port opened")
	return p
}

// headerAllowance is for receivers, lldpd among them, that read no more than the
// MTU of a frame, its Ethernet header and VLAN tag included.
const headerAllowance = 18

func (p *port) settings() agent.Settings {
	c := p.Policy
	return agent.Settings{
		MSAP:             lldp.MSAP{Chassis: p.d.chassis, Port: lldp.PortID{Subtype: lldp.PortInterfaceName, Value: p.link.Name}},
		MAC:              p.link.MAC,
		Scope:            c.Scope,
		ReceiveOnly:      c.ReceiveOnly,
		TxInterval:       c.TxInterval,
		TxHold:           c.TxHold,
		TxRate:           c.TxRate,
		FrameSize:        min(p.link.MTU-headerAllowance, cmp.Or(c.MaxFrameSize, math.MaxUint16-32)),
		MaxNeighbors:     c.MaxNeighbors,
		MaxNeighborBytes: c.MaxNeighborBytes,
	}
}

// shutDown tells the neighbours to forget the port, and forgets them.
func (p *port) shutDown() {
	p.agent.Shutdown()
	p.act(p.agent.Advance(p.d.now()))
	p.save()
}

// service does the port's chores.
func (p *port) service() {
	chores := p.chores
	p.chores = 0
	if p.closed {
		return
	}
	if chores&describe != 0 {
		p.describe()
	}
	p.advertise()
	p.act(p.agent.Advance(p.d.now()))
	if chores&resolve != 0 {
		for _, n := range p.neighbors {
			p.resolve(n, chores&solicitAnew != 0)
		}
	}
	// A deadline that moved later is left to fire early, which spares a refresh the timer work.
	if deadline := p.agent.Deadline(); deadline < p.armed {
		p.armed = deadline
		p.timer.Reset(time.Duration(deadline - p.d.now()))
	}
}

func (p *port) act(output agent.Output) {
	for _, frame := range output.Frames {
		p.send(frame)
	}
	for _, change := range output.Changes {
		p.unsaved = true
		p.d.graphChanged()
		if change.Neighbor != nil {
			p.learn(change.Neighbor)
		} else {
			p.forget(change.MSAP, change.Cause)
		}
	}
}
