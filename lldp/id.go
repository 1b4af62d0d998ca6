package lldp

import (
	"net"
	"net/netip"
	"strings"
)

// ChassisID names a system (802.1AB 8.5.2). Value holds 1 to 255 octets, not always text.
type ChassisID struct {
	Subtype uint8
	Value   string
}

// PortID names a port of a system (802.1AB 8.5.3). Value holds 1 to 255 octets, not always text.
type PortID struct {
	Subtype uint8
	Value   string
}

// Subtypes of ChassisID and PortID (802.1AB tables 8-2 and 8-3).
const (
	ChassisMAC             = 4
	ChassisNetworkAddress  = 5
	ChassisLocallyAssigned = 7

	PortMAC            = 3
	PortNetworkAddress = 4
	PortInterfaceName  = 5
)

// MSAP identifies an LLDP agent: a receiver keeps one database for each.
type MSAP struct {
	Chassis ChassisID
	Port    PortID
}

// TLVs returns the two TLVs that open each of the agent's LLDPDUs.
func (m MSAP) TLVs() []TLV {
	return []TLV{
		{Type: TypeChassisID, Value: append([]byte{m.Chassis.Subtype}, m.Chassis.Value...)},
		{Type: TypePortID, Value: append([]byte{m.Port.Subtype}, m.Port.Value...)},
	}
}

// Octets returns the MSAP's wire form, as MSAPOctets finds it in an LLDPDU.
func (m MSAP) Octets() []byte { return Append(nil, m.TLVs()...) }

// MSAPOctets returns the first two TLVs of an LLDPDU unparsed, or nil if it has
// fewer. It allocates nothing, which makes it the key to look a sender up by.
func MSAPOctets(payload []byte) []byte {
	_, rest, _ := Cut(payload)
	_, rest, ok := Cut(rest)
	if !ok {
		return nil
	}
	return payload[:len(payload)-len(rest)]
}

// String returns the ID as a MAC address, an IP address or unescaped text, by its subtype.
func (c ChassisID) String() string {
	return formatID(c.Value, c.Subtype == ChassisMAC, c.Subtype == ChassisNetworkAddress)
}

// String returns the ID as a MAC address, an IP address or unescaped text, by its subtype.
func (p PortID) String() string {
	return formatID(p.Value, p.Subtype == PortMAC, p.Subtype == PortNetworkAddress)
}

func formatID(value string, isMAC, isAddress bool) string {
	if isMAC {
		return net.HardwareAddr(value).String()
	}
	if isAddress {
		if addr, ok := parseAddress([]byte(value)); ok {
			return addr.String()
		}
	}
	return trimText(value)
}

// trimText drops the terminator that some vendors send along.
func trimText(s string) string { return strings.TrimRight(s, "\x00") }

// IANA's address family numbers.
const (
	familyIPv4 = 1
	familyIPv6 = 2
)

// parseAddress reads an address family octet and the address that fills the rest of b.
func parseAddress(b []byte) (netip.Addr, bool) {
	if len(b) == 5 && b[0] == familyIPv4 || len(b) == 17 && b[0] == familyIPv6 {
		return netip.AddrFromSlice(b[1:])
	}
	return netip.Addr{}, false
}
