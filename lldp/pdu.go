package lldp

import "encoding/binary"

// Kind tells the three LLDPDUs of multi-frame LLDP apart. Plain LLDP has only the first.
type Kind uint8

// The kinds of LLDPDU.
const (
	Normal Kind = iota
	Request
	Extension
)

// PDU is an LLDPDU.
type PDU struct {
	Kind Kind
	// MSAP is the advertiser's, in a Request too.
	MSAP MSAP
	// TTL is a Normal PDU's lifetime in seconds. 0 announces a shutdown.
	TTL uint16
	// TLVs are the optional ones, in order, known or not.
	TLVs []TLV

	// Manifest is set in a Normal PDU whose database goes on in Extension PDUs.
	Manifest *Manifest
	// Request is valid in a Request PDU.
	Request ExtensionRequest
	// Identifier is valid in an Extension PDU.
	Identifier ExtensionIdentifier
}

// Marshal returns the PDU from its Chassis ID through its End TLV.
func (p PDU) Marshal() []byte {
	b := Append(make([]byte, 0, 128+Size(p.TLVs...)), p.MSAP.TLVs()...)
	switch p.Kind {
	case Normal:
		b = Append(b, TLV{Type: TypeTTL, Value: binary.BigEndian.AppendUint16(nil, p.TTL)})
	case Request:
		b = Append(b, p.Request.tlv())
	case Extension:
		b = Append(b, p.Identifier.tlv())
	}
	b = Append(b, p.TLVs...)
	if p.Manifest != nil {
		b = Append(b, p.Manifest.tlv())
	}
	return Append(b, TLV{Type: TypeEnd})
}

// Parse decodes an LLDPDU and returns its length through the End TLV, which is
// optional and after which nothing counts. A non-empty fault means that 802.1AB
// has the receiver discard the frame; the PDU then holds what was read before it.
func Parse(payload []byte) (p PDU, length int, fault Fault) {
	chassis, rest, _ := Cut(payload)
	if !isID(chassis, TypeChassisID) {
		return p, 0, FaultChassisID
	}
	p.MSAP.Chassis = ChassisID{Subtype: chassis.Value[0], Value: string(chassis.Value[1:])}

	port, rest, _ := Cut(rest)
	if !isID(port, TypePortID) {
		return p, 0, FaultPortID
	}
	p.MSAP.Port = PortID{Subtype: port.Value[0], Value: string(port.Value[1:])}

	third, rest, _ := Cut(rest)
	if fault = p.parseThird(third); fault != "" {
		return p, 0, fault
	}
	rest, fault = p.parseOptional(rest)
	if p.Kind == Normal && p.TTL == 0 {
		fault = "" // nothing after a shutdown's TTL is validated (9.2.7.7.1)
	}
	return p, len(payload) - len(rest), fault
}

func isID(t TLV, want Type) bool {
	return t.Type == want && len(t.Value) >= 2 && len(t.Value) <= 256
}

// parseThird reads the TLV that decides the PDU's kind.
func (p *PDU) parseThird(t TLV) Fault {
	switch {
	case t.Type == TypeTTL && len(t.Value) >= 2:
		p.TTL = binary.BigEndian.Uint16(t.Value)
		return ""
	case t.Type == TypeExtensionRequest:
		p.Kind = Request
		return p.Request.parse(t.Value)
	case t.Type == TypeExtensionIdentifier:
		p.Kind = Extension
		return p.Identifier.parse(t.Value)
	default:
		return FaultTTL
	}
}

func (p *PDU) parseOptional(b []byte) (rest []byte, fault Fault) {
	// A lone zero octet is padding that ends before a whole End TLV.
	for len(b) > 1 || len(b) == 1 && b[0] != 0 {
		if len(b) >= HeaderSize && Type(b[0]>>1) == TypeEnd {
			return b[HeaderSize:], ""
		}
		t, after, ok := Cut(b)
		if !ok {
			return b, FaultTruncated
		}
		b = after
		switch {
		case t.Type <= TypeTTL:
			return b, FaultRepeatedMandatory
		case t.Type == TypeManifest && p.Kind == Normal:
			// Without its manifest the PDU would pass for the whole database.
			manifest, ok := parseManifest(t.Value)
			if !ok || p.Manifest != nil {
				return b, FaultManifest
			}
			p.Manifest = manifest
		default:
			if p.TLVs == nil {
				p.TLVs = make([]TLV, 0, 1+count(b))
			}
			p.TLVs = append(p.TLVs, t)
		}
	}
	return b, ""
}

// count returns how many whole TLVs come before the End TLV.
func count(b []byte) (n int) {
	for t, rest, ok := Cut(b); ok && t.Type != TypeEnd; t, rest, ok = Cut(rest) {
		n++
	}
	return n
}
