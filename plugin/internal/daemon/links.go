package daemon

import (
	"cmp"
	"context"
	"fmt"

	"lldproute/config"
	"lldproute/lldp"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/support/inert"
)

func (p *port) interfaceID() uint32 {
	if p.Policy.Match.Match(p.Name) { // a bond's members cannot all have their bond's
		return cmp.Or(p.Policy.InterfaceID, uint32(p.link.Index))
	}
	return uint32(p.link.Index)
}

// bundle returns the name of the bond that the port is a member of, if any.
func (p *port) bundle() string {
	if master, _ := p.d.net.Link(p.link.Master); master.Aggregates() && master.Kind != "bridge" {
		return master.Name
	}
	return ""
}

// partner returns the neighbour that the port forms a pair with, if exactly one sends an ID, and how many do.
func (p *port) partner() (partner *neighbor, senders int) {
	if !p.Policy.Learn.Any(config.InterfaceID) {
		return nil, 0
	}
	for _, n := range p.neighbors {
		if n.InterfaceID != 0 {
			partner, senders = n, senders+1
		}
	}
	if senders != 1 {
		return nil, senders
	}
	return partner, 1
}

// checkCabling notes on each port what is wrong with its pair, and logs what is new.
func (d *Daemon) checkCabling() {
	farEnds := map[int]map[lldp.ChassisID]int{} // by bond
	for _, p := range d.ports {
		if n, _ := p.partner(); n != nil && p.bundle() != "" {
			if farEnds[p.link.Master] == nil {
				farEnds[p.link.Master] = map[lldp.ChassisID]int{}
			}
			farEnds[p.link.Master][n.database.MSAP.Chassis]++
		}
	}
	for _, p := range d.ports {
		problem := p.cablingProblem(farEnds[p.link.Master])
		if problem != "" && problem != p.cabling {
			p.Log.Warn("check the cabling", "problem", problem)
		}
		p.cabling = problem
	}
}

func (p *port) cablingProblem(farEnds map[lldp.ChassisID]int) string {
	n, senders := p.partner()
	if senders > 1 {
		return fmt.Sprintf("no pair: %d neighbours send an interface ID on this port, so it is no point-to-point link", senders)
	}
	for chassis, count := range farEnds {
		if n != nil && chassis != n.database.MSAP.Chassis && count >= farEnds[n.database.MSAP.Chassis] {
			return "its far end is another system than that of other members of " + p.bundle()
		}
	}
	return ""
}

func (s *server) ListLinks(context.Context, *apiv1.ListLinksRequest) (*apiv1.ListLinksResponse, error) {
	return ask(s, func() *apiv1.ListLinksResponse {
		s.d.checkCabling()
		response := &apiv1.ListLinksResponse{}
		for _, p := range s.d.sortedPorts() {
			view := &apiv1.Link{Port: inert.UTF8(p.Name), Bundle: inert.UTF8(p.bundle()), LocalId: p.interfaceID(), Reason: inert.UTF8(p.cabling)}
			if n, senders := p.partner(); n != nil {
				view.RemoteId, view.SystemName = n.InterfaceID, inert.UTF8(n.Name)
				view.ChassisId, view.PortId = inert.UTF8(n.database.MSAP.Chassis.String()), inert.UTF8(n.database.MSAP.Port.String())
				response.Links = append(response.Links, view)
			} else if senders > 1 {
				response.Unpaired = append(response.Unpaired, view)
			}
		}
		return response
	})
}
