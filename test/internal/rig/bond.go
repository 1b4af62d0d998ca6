package rig

import (
	"fmt"

	"lldproute/test/lab"
)

// AddBond makes a bond of a mode, such as "active-backup", that watches its members' carrier.
func (n *Node) AddBond(name, mode string, members ...lab.Port) {
	n.t.Helper()
	n.IP(fmt.Sprintf("link add %s up type bond mode %s miimon 100", name, mode))
	n.JoinBond(name, members...)
}

// JoinBond makes ports members of a bond, and takes them out of any other.
func (n *Node) JoinBond(bond string, members ...lab.Port) {
	n.t.Helper()
	var commands []string
	for _, member := range members {
		set := "link set dev " + member.Name
		commands = append(commands, set+" nomaster", set+" down", set+" master "+bond)
	}
	n.IP(commands...)
}

// Panel is a patch panel. Unlike the ends of a veth pair, its ports can be
// cabled anew and stay the same interfaces, which see only their carrier change.
type Panel struct{ node *Node }

// Panel adds a patch panel.
func (r *Rig) Panel() Panel {
	r.t.Helper()
	return Panel{r.Host("panel")}
}

func jack(port lab.Port) string { return port.Node.Name() + "-" + port.Name }

// Port gives a node a port that leads to the panel. It has no carrier yet.
func (p Panel) Port(n *Node, name string) lab.Port {
	p.node.t.Helper()
	port, _ := p.node.rig.Link(n, name, p.node, jack(lab.Port{Node: n.Node, Name: name}))
	p.Unplug(port)
	return port
}

// Plug joins two ports that have no cable.
func (p Panel) Plug(a, b lab.Port) {
	p.node.t.Helper()
	// A cable is a bridge of two ports that lets LLDP through.
	cable := fmt.Sprintf("c%d-%d", a.Index, b.Index)
	p.node.IP(
		"link add "+cable+" up type bridge group_fwd_mask 0x4000 mcast_snooping 0",
		"link set dev "+jack(a)+" master "+cable+" up",
		"link set dev "+jack(b)+" master "+cable+" up")
}

// Unplug takes the cables out of ports, which lose their carrier.
func (p Panel) Unplug(ports ...lab.Port) {
	p.node.t.Helper()
	var commands []string
	for _, port := range ports {
		commands = append(commands, "link set dev "+jack(port)+" down nomaster")
	}
	p.node.IP(commands...)
}
