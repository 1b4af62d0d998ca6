package sim

import (
	"time"

	"lldproute/lldp"
	"lldproute/lldp/ext"
)

// Speaker is an LLDP agent that is no lldproute, and sends only what a test scripts. Its kernel answers ARP and ND.
type Speaker struct {
	*Link
	// These go into each LLDPDU from now on.
	MSAP  lldp.MSAP
	TTL   uint16
	Scope lldp.Scope

	// script counts the calls of Repeat and Silence, each of which ends the last.
	script int
}

// Speaker adds a speaker on a node of its own, with the link "eth0" and a TTL of 10 s.
func (s *Sim) Speaker(name string) *Speaker { return s.Bare(name).Link("eth0").Speaker(name) }

// Speaker adds a speaker to a link, beside whatever else runs there.
func (l *Link) Speaker(chassis string) *Speaker {
	return &Speaker{Link: l, TTL: 10, MSAP: lldp.MSAP{
		Chassis: lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: chassis},
		Port:    lldp.PortID{Subtype: lldp.PortInterfaceName, Value: l.Name},
	}}
}

// Say sends one Normal LLDPDU.
func (s *Speaker) Say(tlvs ...lldp.TLV) {
	s.SendRaw(lldp.PDU{MSAP: s.MSAP, TTL: s.TTL, TLVs: tlvs}.Marshal())
}

// SendRaw sends any payload to the speaker's group address.
func (s *Speaker) SendRaw(payload []byte) {
	s.Send(lldp.Frame{Destination: s.Scope.MAC(), Source: s.MAC, Payload: payload})
}

// Repeat says the same now and at every interval, until the next Repeat or Silence.
func (s *Speaker) Repeat(interval time.Duration, tlvs ...lldp.TLV) {
	s.script++
	script := s.script
	var again func()
	again = func() {
		if s.script == script {
			s.Say(tlvs...)
			s.node.sim.After(interval, again)
		}
	}
	again()
}

// Silence ends Repeat without a shutdown LLDPDU.
func (s *Speaker) Silence() { s.script++ }

// PrefixTLVs returns the Host Prefix TLVs for some prefixes, under the default subtypes.
func PrefixTLVs(attributes ext.Attributes, prefixes ...string) []lldp.TLV {
	var set ext.PrefixSet
	for _, p := range Set(attributes, prefixes...) {
		set.Add(p)
	}
	return set.TLVs(ext.DefaultSubtypes())
}

// AddressTLVs returns a Management Address TLV for each address.
func AddressTLVs(addresses ...string) []lldp.TLV {
	var system lldp.System
	for _, text := range addresses {
		system.ManagementAddresses = append(system.ManagementAddresses, lldp.ManagementAddress{Addr: parsePrefix(text).Addr(), Numbering: lldp.NumberingUnknown})
	}
	return system.TLVs()
}
