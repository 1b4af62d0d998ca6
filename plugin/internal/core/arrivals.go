package core

import (
	"slices"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

// arrival dates a neighbour that the agent lists but has not reported, since its database is incomplete or refused.
type arrival struct {
	database *agent.Neighbor
	at       model.Instant
}

// receive hands the agent a frame. Only one to a group address can bring a new neighbour.
func (p *port) receive(frame lldp.Frame) {
	p.agent.Receive(p.m.now, frame)
	if isGroup := frame.Destination[0]&1 != 0; !isGroup || p.stranger {
		return
	}
	sentIt := func(n *learn.Neighbor) bool {
		return n.Database.Source == frame.Source && n.Database.Scope.MAC() == frame.Destination
	}
	p.stranger = p.inbox.established[string(lldp.MSAPOctets(frame.Payload))] == 0 || !slices.ContainsFunc(p.Neighbors, sentIt)
}

// noteArrivals follows the agent's Advance.
func (p *port) noteArrivals() {
	if !p.stranger && len(p.arrivals) == 0 {
		return
	}
	var arrivals []arrival
	for _, status := range p.agent.Neighbors() {
		if p.Find(status.Neighbor) == nil {
			arrivals = append(arrivals, arrival{status.Neighbor, p.arrivedAt(status.Neighbor)})
		}
	}
	p.arrivals, p.stranger = arrivals, false
}

// arrivedAt returns when a neighbour that has had no whole database was first received.
func (p *port) arrivedAt(database *agent.Neighbor) model.Instant {
	if i, found := slices.BinarySearchFunc(p.arrivals, database, func(a arrival, n *agent.Neighbor) int { return a.database.Compare(n) }); found {
		return p.arrivals[i].at
	}
	return p.m.now
}
