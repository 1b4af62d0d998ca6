package daemon

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/api"
	"lldproute/plugin/internal/support/inert"
	"lldproute/plugin/internal/support/privilege"
	"lldproute/plugin/internal/support/retry"
)

// sortedPorts puts swp2 before swp10.
func (d *Daemon) sortedPorts() []*port {
	return slices.SortedFunc(maps.Values(d.ports), func(a, b *port) int { return comparePorts(a.Name, b.Name) })
}

func comparePorts(a, b string) int {
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	return cmp.Or(cmp.Compare(stem(a), stem(b)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

func (s *server) GetStatus(context.Context, *apiv1.GetStatusRequest) (*apiv1.GetStatusResponse, error) {
	return ask(s, s.d.status)
}

func (d *Daemon) status() *apiv1.GetStatusResponse {
	response := &apiv1.GetStatusResponse{
		Version: d.version, ChassisId: d.chassis.String(), Outputs: d.outputs(), Drain: drainModes[d.local.Drain()],
		SystemName: inert.UTF8(d.systemName()), MissingCapabilities: privilege.Missing(d.cfg),
	}
	for _, p := range d.sortedPorts() {
		view := &apiv1.Port{
			Port: inert.UTF8(p.Name), Up: p.link.Running, Interface: inert.UTF8(p.routed.Name), Vrf: inert.UTF8(p.VRF.Value().String()),
			Learn: p.Policy.Learn.Names(), Advertise: p.Policy.Advertise.Names(), Neighbors: uint32(len(p.neighbors)),
			ReceiveOnly: p.Policy.ReceiveOnly, Destination: p.Policy.Scope.MAC().String(),
		}
		if p.err != nil {
			view.Error = p.err.Error()
		}
		response.Ports = append(response.Ports, view)
	}
	return response
}

func (d *Daemon) outputs() []*apiv1.Output {
	var outputs []*apiv1.Output
	add := func(status retry.Status, backlog int) {
		outputs = append(outputs, &apiv1.Output{
			Name: status.Name, Connected: status.Connected, Detail: inert.UTF8(status.Detail), Backlog: uint32(backlog),
		})
	}
	if d.backend.running {
		add(d.backend.runner.Status(), d.table.Backlog())
	}
	if o := d.observers.fpm; o.running {
		add(o.runner.Status(), 0)
	}
	if o := d.observers.metrics; o.running {
		add(o.runner.Status(), 0)
	}
	if m := d.bgp.manager; m.running {
		add(m.runner.Status(), 0)
	}
	if e := d.exports.ted; e.running {
		add(e.runner.Status(), 0)
	}
	if e := d.exports.ospf; e.running {
		add(e.runner.Status(), 0)
	}
	if e := d.exports.bgpls; e.running {
		for _, session := range e.runner.Sessions() {
			add(session, e.runner.Backlog())
		}
	}
	return outputs
}

func (s *server) ListNeighbors(context.Context, *apiv1.ListNeighborsRequest) (*apiv1.ListNeighborsResponse, error) {
	return ask(s, func() *apiv1.ListNeighborsResponse {
		response := &apiv1.ListNeighborsResponse{}
		for _, p := range s.d.sortedPorts() {
			for _, status := range p.agent.Neighbors() {
				response.Neighbors = append(response.Neighbors, p.neighborView(status))
			}
		}
		return response
	})
}

func (p *port) neighborView(status agent.Status) *apiv1.Neighbor {
	view := api.NeighborView(status.Neighbor, p.d.cfg.Subtypes)
	view.Port = inert.UTF8(p.Name)
	view.ExpiresIn = uint32(max(0, time.Duration(status.Expires-p.d.now())).Round(time.Second) / time.Second)
	view.Frames, view.Bytes = uint32(status.Frames), uint32(status.Bytes)
	view.Fetching, view.Refused, view.FailedChecks = status.Fetching, status.Refused, status.FailedChecks
	if n := p.neighbors[status.Neighbor.MSAP]; n != nil {
		view.Prefixes = uint32(n.Sender.Len())
	}
	return view
}

func (s *server) ListCounters(context.Context, *apiv1.ListCountersRequest) (*apiv1.ListCountersResponse, error) {
	return ask(s, func() *apiv1.ListCountersResponse {
		response := &apiv1.ListCountersResponse{}
		for _, p := range s.d.sortedPorts() {
			response.Counters = append(response.Counters, p.countersView())
		}
		return response
	})
}

// Reasons for which a frame never reaches the agent.
const (
	faultRxRate  lldp.Fault = "rx_rate"
	faultOverrun lldp.Fault = "socket_overrun"
)

func (p *port) countersView() *apiv1.Counters {
	c := p.agent.Counters()
	if p.socket != nil {
		p.counters.overruns += p.socket.Dropped()
		c.Discards[faultRxRate], c.Discards[faultOverrun] = p.socket.limited.Load(), p.counters.overruns
	}
	view := &apiv1.Counters{
		Port: inert.UTF8(p.Name), FramesIn: c.FramesIn, FramesOut: c.FramesOut, Ageouts: c.Ageouts,
		FramesDiscarded: byReason(c.Discards), TlvsDiscarded: byReason(p.counters.tlvFaults),
		TlvsUnrecognized: p.counters.unrecognized, FramesInErrors: p.counters.framesWithBadTLVs,
		Miscablings: p.counters.miscablings,
		SendErrors:  p.counters.sendErrors, BytesIn: p.counters.bytesIn, BytesOut: p.counters.bytesOut,
		RequestsIn: c.RequestsIn, RequestsOut: c.RequestsOut, ExtensionsIn: c.ExtensionsIn, ExtensionsOut: c.ExtensionsOut,
		FetchTimeouts: c.FetchTimeouts, FailedChecks: c.Discards[agent.FaultCheck],
	}
	for _, fault := range [...]lldp.Fault{
		lldp.FaultChassisID, lldp.FaultPortID, lldp.FaultTTL, lldp.FaultRepeatedMandatory,
		lldp.FaultTruncated, lldp.FaultManifest, lldp.FaultRequest, lldp.FaultIdentifier,
	} {
		view.FramesInErrors += c.Discards[fault]
	}
	for _, status := range p.agent.Neighbors() {
		if status.Fetching {
			view.FetchesInProgress++
		}
	}
	return view
}

func byReason(faults map[lldp.Fault]uint64) map[string]uint64 {
	counts := map[string]uint64{}
	for fault, count := range faults {
		if count > 0 {
			counts[string(fault)] = count
		}
	}
	return counts
}
