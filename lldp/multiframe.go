package lldp

import (
	"crypto/md5" //nolint:gosec // the protocol's check against corruption, not a defence
	"encoding/binary"
	"slices"
)

const (
	descriptorSize      = 6
	manifestHeaderSize  = 10
	requestHeaderSize   = 14
	identifierValueSize = 8

	// MaxExtensions is the most Extension PDUs that a manifest can describe.
	MaxExtensions = (MaxValueSize - manifestHeaderSize) / descriptorSize
)

// Descriptor names one revision of one Extension PDU.
type Descriptor struct {
	Number   uint8 // from 1
	Revision uint8
	Check    uint32
}

// Check returns the check of an Extension PDU, given from its Chassis ID through its End TLV.
func Check(pdu []byte) uint32 {
	sum := md5.Sum(pdu) //nolint:gosec // see the import
	return binary.BigEndian.Uint32(sum[md5.Size-4:])
}

// Manifest lists the Extension PDUs that complete a Normal PDU's database.
type Manifest struct {
	Return      MAC    // where requests go
	TotalSize   uint32 // of all the database's PDUs, in octets; 24 bits
	Descriptors []Descriptor
}

// ManifestSize returns the octets that a manifest of so many Extension PDUs
// takes in the Normal PDU. With none there is no manifest.
func ManifestSize(extensions int) int {
	if extensions == 0 {
		return 0
	}
	return HeaderSize + manifestHeaderSize + extensions*descriptorSize
}

func (m *Manifest) tlv() TLV {
	value := slices.Concat(m.Return[:], []byte{byte(m.TotalSize >> 16), byte(m.TotalSize >> 8), byte(m.TotalSize)})
	return TLV{Type: TypeManifest, Value: appendDescriptors(value, m.Descriptors)}
}

func parseManifest(b []byte) (*Manifest, bool) {
	if len(b) < manifestHeaderSize {
		return nil, false
	}
	descriptors, ok := parseDescriptors(b[manifestHeaderSize-1:])
	return &Manifest{
		Return:      MAC(b),
		TotalSize:   uint32(b[6])<<16 | uint32(binary.BigEndian.Uint16(b[7:])),
		Descriptors: descriptors,
	}, ok
}

// ExtensionRequest asks an advertiser for some of its Extension PDUs.
type ExtensionRequest struct {
	Return      MAC // where the Extension PDUs go
	Scope       MAC // the group address of the Normal PDU
	Descriptors []Descriptor
}

func (r ExtensionRequest) tlv() TLV {
	value := append(append(r.Return[:], r.Scope[:]...), 0)
	return TLV{Type: TypeExtensionRequest, Value: appendDescriptors(value, r.Descriptors)}
}

func (r *ExtensionRequest) parse(b []byte) Fault {
	if len(b) < requestHeaderSize {
		return FaultRequest
	}
	descriptors, ok := parseDescriptors(b[requestHeaderSize-1:])
	if !ok {
		return FaultRequest
	}
	*r = ExtensionRequest{Return: MAC(b), Scope: MAC(b[6:]), Descriptors: descriptors}
	return ""
}

// ExtensionIdentifier says which part of a database an Extension PDU is.
type ExtensionIdentifier struct {
	Scope    MAC
	Number   uint8
	Revision uint8
}

func (i ExtensionIdentifier) tlv() TLV {
	return TLV{Type: TypeExtensionIdentifier, Value: append(i.Scope[:], i.Number, i.Revision)}
}

func (i *ExtensionIdentifier) parse(b []byte) Fault {
	if len(b) < identifierValueSize || b[6] == 0 {
		return FaultIdentifier
	}
	*i = ExtensionIdentifier{Scope: MAC(b), Number: b[6], Revision: b[7]}
	return ""
}

func appendDescriptors(b []byte, descriptors []Descriptor) []byte {
	b = append(b, byte(len(descriptors)))
	for _, d := range descriptors {
		b = binary.BigEndian.AppendUint32(append(b, d.Number, d.Revision), d.Check)
	}
	return b
}

// parseDescriptors reads a count and that many descriptors, each of another PDU.
func parseDescriptors(b []byte) ([]Descriptor, bool) {
	count, b := int(b[0]), b[1:]
	if len(b) < count*descriptorSize {
		return nil, false
	}
	var seen [256]bool
	descriptors := make([]Descriptor, count)
	for i := range descriptors {
		d := Descriptor{Number: b[0], Revision: b[1], Check: binary.BigEndian.Uint32(b[2:])}
		if d.Number == 0 || seen[d.Number] {
			return nil, false
		}
		seen[d.Number], descriptors[i], b = true, d, b[descriptorSize:]
	}
	return descriptors, true
}
