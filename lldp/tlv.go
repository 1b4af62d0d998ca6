// Package lldp encodes and decodes IEEE 802.1AB data units, single and multi-frame.
// It does no I/O. Decoded values point into the octets they were decoded from.
package lldp

import (
	"bytes"
	"encoding/binary"
)

// Type is a TLV's 7-bit type (802.1AB table 8-1).
type Type uint8

// The TLV types.
const (
	TypeEnd                 Type = 0
	TypeChassisID           Type = 1
	TypePortID              Type = 2
	TypeTTL                 Type = 3
	TypePortDescription     Type = 4
	TypeSystemName          Type = 5
	TypeSystemDescription   Type = 6
	TypeCapabilities        Type = 7
	TypeManagementAddress   Type = 8
	TypeManifest            Type = 9
	TypeExtensionRequest    Type = 10
	TypeExtensionIdentifier Type = 11
	TypeOrganization        Type = 127
)

// Sizes of a TLV's parts, in octets.
const (
	HeaderSize   = 2
	MaxValueSize = 511
)

// TLV is one type-length-value element. Its value holds at most MaxValueSize octets.
type TLV struct {
	Type  Type
	Value []byte
}

// Equal reports whether both TLVs are the same on the wire.
func (t TLV) Equal(other TLV) bool {
	return t.Type == other.Type && bytes.Equal(t.Value, other.Value)
}

// Size returns the octets that the TLVs take on the wire.
func Size(tlvs ...TLV) int {
	size := 0
	for _, t := range tlvs {
		size += HeaderSize + len(t.Value)
	}
	return size
}

// Append appends the TLVs' wire form to b. It panics on a value that the length
// field cannot describe, which is a fault in the caller and never in received data.
func Append(b []byte, tlvs ...TLV) []byte {
	for _, t := range tlvs {
		if len(t.Value) > MaxValueSize {
			panic("lldp: TLV value longer than 511 octets")
		}
		b = binary.BigEndian.AppendUint16(b, uint16(t.Type)<<9|uint16(len(t.Value)))
		b = append(b, t.Value...)
	}
	return b
}

// Cut splits the first TLV off b. It reports false if b ends inside that TLV.
func Cut(b []byte) (first TLV, rest []byte, ok bool) {
	if len(b) < HeaderSize {
		return TLV{}, nil, false
	}
	header := binary.BigEndian.Uint16(b)
	end := HeaderSize + int(header&MaxValueSize)
	if len(b) < end {
		return TLV{}, nil, false
	}
	return TLV{Type: Type(header >> 9), Value: b[HeaderSize:end:end]}, b[end:], true
}

// OUI names the organization that defines an organizationally specific TLV.
type OUI [3]byte

// OrganizationHeaderSize is the OUI and subtype that open an organizationally specific TLV.
const OrganizationHeaderSize = 4

// OrganizationTLV builds an organizationally specific TLV (802.1AB 8.6).
func OrganizationTLV(oui OUI, subtype uint8, info []byte) TLV {
	value := make([]byte, 0, OrganizationHeaderSize+len(info))
	value = append(append(value, oui[:]...), subtype)
	return TLV{Type: TypeOrganization, Value: append(value, info...)}
}

// Organization takes an organizationally specific TLV apart. It reports false for any other.
func (t TLV) Organization() (oui OUI, subtype uint8, info []byte, ok bool) {
	if t.Type != TypeOrganization || len(t.Value) < OrganizationHeaderSize {
		return OUI{}, 0, nil, false
	}
	return OUI(t.Value), t.Value[3], t.Value[OrganizationHeaderSize:], true
}
