package topology

import (
	"cmp"
	"fmt"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/core/learn"
)

// InterfaceID returns the ID that a port advertises.
func InterfaceID(p *learn.Port) uint32 {
	if p.Policy.Match.MatchInterface(p.Link.Names()) { // a bond's members cannot all have their bond's
		return cmp.Or(p.Policy.InterfaceID, uint32(p.Link.Index))
	}
	return uint32(p.Link.Index)
}

// Bundle returns the name of the bond that the port is a member of, if any.
func Bundle(p *learn.Port) string {
	if master, _ := p.Env.Network.Link(p.Link.Master); master.Aggregates() && master.Kind != "bridge" {
		return master.Name
	}
	return ""
}

// Partner returns the neighbour that the port forms a pair with, if exactly one sends an ID, and how many do.
func Partner(p *learn.Port) (partner *learn.Neighbor, senders int) {
	if !p.Policy.Learn.Any(config.InterfaceID) {
		return nil, 0
	}
	for _, n := range p.Neighbors {
		if n.InterfaceID != 0 {
			partner, senders = n, senders+1
		}
	}
	if senders != 1 {
		return nil, senders
	}
	return partner, 1
}

// CablingProblems says for each port what is wrong with its pair, if anything.
func CablingProblems(ports []*learn.Port) []string {
	farEnds := map[int]map[lldp.ChassisID]int{} // by bond
	for _, p := range ports {
		if n, _ := Partner(p); n != nil && Bundle(p) != "" {
			if farEnds[p.Link.Master] == nil {
				farEnds[p.Link.Master] = map[lldp.ChassisID]int{}
			}
			farEnds[p.Link.Master][n.Database.MSAP.Chassis]++
		}
	}
	problems := make([]string, len(ports))
	for i, p := range ports {
		problems[i] = cablingProblem(p, farEnds[p.Link.Master])
	}
	return problems
}

func cablingProblem(p *learn.Port, farEnds map[lldp.ChassisID]int) string {
	n, senders := Partner(p)
	if senders > 1 {
		return fmt.Sprintf("no pair: %d neighbours send an interface ID on this port, so it is no point-to-point link", senders)
	}
	for chassis, count := range farEnds {
		if n != nil && chassis != n.Database.MSAP.Chassis && count >= farEnds[n.Database.MSAP.Chassis] {
			return "its far end is another system than that of other members of " + Bundle(p)
		}
	}
	return ""
}
