package core

import (
	"slices"

	"lldproute/lldp"
)

// sentByUs tells a PDU of our own that has come back, by a loop or a reflector, from that of a machine with our Chassis ID.
func (m *Machine) sentByUs(source lldp.MAC, pdu lldp.PDU) bool {
	system, _ := lldp.ParseSystem(pdu.TLVs)
	m.steps.Add(len(m.ports.sorted))
	return slices.ContainsFunc(m.ports.sorted, func(p *port) bool {
		return p.Link.MAC == source || p.Name == pdu.MSAP.Port.Value && p.describes(system)
	})
}

// describes reports whether a name and addresses are the port's.
func (p *port) describes(system lldp.System) bool {
	own := p.managementAddresses()
	return system.Name == p.m.systemName() && !slices.ContainsFunc(system.ManagementAddresses, func(a lldp.ManagementAddress) bool {
		return a.Addr != p.m.routerID() && !slices.ContainsFunc(own, func(b lldp.ManagementAddress) bool { return a.Addr == b.Addr })
	})
}
