package model

import (
	"net/netip"

	"lldproute/lldp"
)

// Probe is a packet to one MAC address that only that machine's kernel answers.
type Probe struct {
	// Link is the interface that routes, and From its MAC address.
	Link     int
	From, To lldp.MAC
	// Target is the address to ask for, by ND or ARP. Without one the probe
	// is a ping to all IPv6 nodes, which reveals the machine's link-local address.
	Target netip.Addr
	// Source is our IPv6 address. ARP needs none.
	Source netip.Addr
}

// Answer is a reply that an interface received, to a Probe or to the kernel's own request.
type Answer struct {
	Link int
	From lldp.MAC
	Addr netip.Addr
	Kind AnswerKind
}

// AnswerKind is what an Answer replies to.
type AnswerKind uint8

// The kinds.
const (
	// ToAnyone is a reply to an ND or ARP request that every machine on the link may have received.
	ToAnyone AnswerKind = iota
	// ToUnicast is a reply to a request for one MAC address, as a Probe with a Target is.
	ToUnicast
	ToPing
)
