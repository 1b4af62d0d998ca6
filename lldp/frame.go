package lldp

import (
	"encoding/binary"
	"net"
)

// EtherType marks every LLDP frame.
const EtherType = 0x88cc

// MAC is an Ethernet address.
type MAC [6]byte

// String returns the address as aa:bb:cc:dd:ee:ff.
func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// IsUnicast reports whether the address can name one station.
func (m MAC) IsUnicast() bool { return m[0]&1 == 0 && m != MAC{} }

// Scope is how far an LLDPDU travels, which its group address decides (802.1AB table 7-1).
type Scope uint8

// The scopes. The zero value is the usual one.
const (
	NearestBridge Scope = iota
	NearestNonTPMRBridge
	NearestCustomerBridge
)

// MAC returns the scope's group address.
func (s Scope) MAC() MAC {
	return MAC{0x01, 0x80, 0xc2, 0x00, 0x00, [...]byte{0x0e, 0x03, 0x00}[s]}
}

// GroupAddresses returns the addresses of all scopes.
func GroupAddresses() [3]MAC {
	return [...]MAC{NearestBridge.MAC(), NearestNonTPMRBridge.MAC(), NearestCustomerBridge.MAC()}
}

// Frame is an untagged Ethernet frame that carries an LLDPDU.
type Frame struct {
	Destination, Source MAC
	Payload             []byte
}

const (
	ethernetHeaderSize = 14
	minFrameSize       = 60
)

// Marshal returns the frame as sent, padded to Ethernet's minimum.
func (f Frame) Marshal() []byte {
	b := make([]byte, max(minFrameSize, ethernetHeaderSize+len(f.Payload)))
	copy(b, f.Destination[:])
	copy(b[6:], f.Source[:])
	binary.BigEndian.PutUint16(b[12:], EtherType)
	copy(b[ethernetHeaderSize:], f.Payload)
	return b
}

// ParseFrame reports false if b is not an untagged LLDP frame.
func ParseFrame(b []byte) (Frame, bool) {
	if len(b) < ethernetHeaderSize || binary.BigEndian.Uint16(b[12:]) != EtherType {
		return Frame{}, false
	}
	return Frame{Destination: MAC(b), Source: MAC(b[6:]), Payload: b[ethernetHeaderSize:]}, true
}
