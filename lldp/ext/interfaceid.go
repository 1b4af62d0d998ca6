package ext

import (
	"encoding/binary"

	"lldproute/lldp"
)

// FaultInterfaceID is the fault of an Interface ID TLV.
const FaultInterfaceID lldp.Fault = "bad_interface_id"

// InterfaceIDTLV encodes an interface's ID.
func (s Subtypes) InterfaceIDTLV(id uint32) lldp.TLV {
	return lldp.OrganizationTLV(ianaOUI, s.InterfaceID, binary.BigEndian.AppendUint32(nil, id))
}

// ParseInterfaceID reads the information string of an Interface ID TLV. In the IGPs 0 means unknown, so it is no ID.
func ParseInterfaceID(info []byte) (uint32, lldp.Fault) {
	if len(info) != 4 || binary.BigEndian.Uint32(info) == 0 {
		return 0, FaultInterfaceID
	}
	return binary.BigEndian.Uint32(info), ""
}
