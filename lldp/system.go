package lldp

import (
	"encoding/binary"
	"net/netip"
	"strings"
)

// Capabilities is a set of system capabilities (802.1AB table 8-4).
type Capabilities uint16

// The capabilities that matter to routing.
const (
	CapabilityRouter      Capabilities = 1 << 4
	CapabilityStationOnly Capabilities = 1 << 7
)

// Names returns the capabilities in the set, in the standard's order.
func (c Capabilities) Names() []string {
	var set []string
	for bit, name := range [...]string{
		"other", "repeater", "bridge", "wlan-access-point", "router", "telephone",
		"docsis", "station", "c-vlan", "s-vlan", "tpmr",
	} {
		if c&(1<<bit) != 0 {
			set = append(set, name)
		}
	}
	return set
}

// Numbering says what a Management Address's interface number is.
type Numbering uint8

// The interface numbering subtypes (802.1AB 8.5.9.5).
const (
	NumberingUnknown Numbering = 1
	NumberingIfIndex Numbering = 2
)

// ManagementAddress is a Management Address TLV that holds an IP address.
type ManagementAddress struct {
	Addr      netip.Addr
	Numbering Numbering
	Interface uint32
}

// System is the content of the optional basic TLVs (802.1AB 8.5.5 to 8.5.9).
// Its strings are the sender's octets, unescaped. What is empty is not sent.
type System struct {
	PortDescription     string
	Name                string
	Description         string
	Capabilities        Capabilities
	Enabled             Capabilities
	ManagementAddresses []ManagementAddress
}

const maxTextSize = 255

// TLVs encodes the system, cutting each text to the standard's 255 octets.
func (s System) TLVs() []TLV {
	var tlvs []TLV
	for i, text := range [...]string{s.PortDescription, s.Name, s.Description} {
		if len(text) > maxTextSize {
			text = strings.ToValidUTF8(text[:maxTextSize], "")
		}
		if text != "" {
			tlvs = append(tlvs, TLV{Type: TypePortDescription + Type(i), Value: []byte(text)})
		}
	}
	if s.Capabilities != 0 {
		value := binary.BigEndian.AppendUint32(nil, uint32(s.Capabilities)<<16|uint32(s.Enabled))
		tlvs = append(tlvs, TLV{Type: TypeCapabilities, Value: value})
	}
	for _, m := range s.ManagementAddresses {
		family := byte(familyIPv6)
		if m.Addr.Is4() {
			family = familyIPv4
		}
		value := append([]byte{byte(1 + m.Addr.BitLen()/8), family}, m.Addr.AsSlice()...)
		value = binary.BigEndian.AppendUint32(append(value, byte(m.Numbering)), m.Interface)
		tlvs = append(tlvs, TLV{Type: TypeManagementAddress, Value: append(value, 0)})
	}
	return tlvs
}

// RouterID returns the IPv4 Management Address that belongs to no interface,
// which is how a node tells its router ID. It is invalid if there is none.
func (s System) RouterID() netip.Addr {
	for _, m := range s.ManagementAddresses {
		if m.Addr.Is4() && m.Numbering == NumberingUnknown && m.Interface == 0 && !m.Addr.IsUnspecified() {
			return m.Addr
		}
	}
	return netip.Addr{}
}

// ParseSystem reads the basic TLVs of a database; of a repeated one the first
// counts. It returns a fault for each TLV that it had to discard.
func ParseSystem(tlvs []TLV) (s System, faults []Fault) {
	for _, t := range tlvs {
		if fault := s.parse(t); fault != "" {
			faults = append(faults, fault)
		}
	}
	return s, faults
}

func (s *System) parse(t TLV) Fault {
	switch t.Type {
	case TypePortDescription:
		return parseText(&s.PortDescription, t.Value)
	case TypeSystemName:
		return parseText(&s.Name, t.Value)
	case TypeSystemDescription:
		return parseText(&s.Description, t.Value)
	case TypeCapabilities:
		return s.parseCapabilities(t.Value)
	case TypeManagementAddress:
		return s.parseManagementAddress(t.Value)
	case TypeOrganization:
		if len(t.Value) < OrganizationHeaderSize {
			return FaultOrganization
		}
	}
	return ""
}

func parseText(text *string, b []byte) Fault {
	if len(b) > maxTextSize {
		return FaultText
	}
	if *text == "" {
		*text = trimText(string(b))
	}
	return ""
}

func (s *System) parseCapabilities(b []byte) Fault {
	if len(b) < 4 {
		return FaultCapabilities
	}
	has, enabled := Capabilities(binary.BigEndian.Uint16(b)), Capabilities(binary.BigEndian.Uint16(b[2:]))
	if enabled&^has != 0 { // 8.5.8.3
		return FaultCapabilities
	}
	if s.Capabilities == 0 {
		s.Capabilities, s.Enabled = has, enabled
	}
	return ""
}

func (s *System) parseManagementAddress(b []byte) Fault {
	const tailSize = 6 // numbering, interface number, OID length
	if len(b) == 0 || b[0] < 2 || b[0] > 32 || len(b) < 1+int(b[0])+tailSize {
		return FaultManagementAddress
	}
	address, tail := b[1:1+b[0]], b[1+b[0]:]
	if len(tail) < tailSize+int(tail[tailSize-1]) {
		return FaultManagementAddress
	}
	if address[0] != familyIPv4 && address[0] != familyIPv6 {
		return ""
	}
	addr, ok := parseAddress(address)
	if !ok {
		return FaultManagementAddress
	}
	s.ManagementAddresses = append(s.ManagementAddresses,
		ManagementAddress{Addr: addr, Numbering: Numbering(tail[0]), Interface: binary.BigEndian.Uint32(tail[1:])})
	return ""
}
