package ospfapi

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
)

const (
	version       = 1
	headerSize    = 8
	lsaHeaderSize = 20

	// MaxBody is the most that an LSA can hold. ospfd builds it in 1500 octets, and aborts on more.
	MaxBody = 1500 - lsaHeaderSize

	linkOpaque = 9
	areaOpaque = 10
)

type messageType uint8

const (
	msgRegister       messageType = 1
	msgUnregister     messageType = 2
	msgSubscribe      messageType = 3
	msgSyncDatabase   messageType = 4
	msgOriginate      messageType = 5
	msgDelete         messageType = 6
	msgReply          messageType = 10
	msgLSAUpdate      messageType = 12
	msgLSADelete      messageType = 13
	msgNeighborChange messageType = 17
	msgSyncRouterID   messageType = 19
	msgRouterIDChange messageType = 20
)

var be = binary.BigEndian

type message struct {
	kind     messageType
	sequence uint32
	body     []byte
}

func (m message) marshal() []byte {
	b := be.AppendUint16([]byte{version, byte(m.kind)}, uint16(len(m.body)))
	return append(be.AppendUint32(b, m.sequence), m.body...)
}

func readMessage(r io.Reader) (message, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return message{}, err
	}
	if header[0] != version {
		return message{}, fmt.Errorf("unknown API version %d", header[0])
	}
	m := message{messageType(header[1]), be.Uint32(header[4:]), make([]byte, be.Uint16(header[2:]))}
	_, err := io.ReadFull(r, m.body)
	return m, err
}

// Refusal is ospfd's answer to a request that it did not carry out. The connection stays usable.
type Refusal int8

// The refusals that have a meaning to a client.
const (
	ErrNoInterface   Refusal = -1
	ErrNoArea        Refusal = -2
	ErrNoLSA         Refusal = -3
	ErrTypeInUse     Refusal = -5
	ErrNotRegistered Refusal = -6
	ErrNotReady      Refusal = -7
)

func (r Refusal) Error() string {
	switch r {
	case ErrNoInterface:
		return "ospfd has no such interface"
	case ErrNoArea:
		return "ospfd has no such area"
	case ErrNoLSA:
		return "ospfd has no such LSA"
	case ErrTypeInUse:
		return "the opaque type is in use"
	case ErrNotRegistered:
		return "the opaque type is not registered"
	case ErrNotReady:
		return "ospfd is not ready"
	}
	return fmt.Sprintf("ospfd answers with error %d", int8(r))
}

// ID names an area-scope opaque LSA among those of one router (RFC 5250).
type ID struct {
	Area   uint32
	Type   uint8
	Opaque uint32 // 24 bits
}

// Event is a RouterID, an Adjacency or an LSA.
type Event interface{ event() }

// RouterID is ospfd's own. Addr is invalid while it has none.
type RouterID struct{ Addr netip.Addr }

// Adjacency is news that a neighbour has reached the state Full.
type Adjacency struct{ Router netip.Addr }

// LSA is news of an area-scope opaque LSA. A new instance comes as the old one Gone, then the new one.
type LSA struct {
	ID
	Router netip.Addr
	Body   []byte
	// Gone is whether it has left the database or reached MaxAge.
	Gone bool
}

func (RouterID) event()  {}
func (Adjacency) event() {}
func (LSA) event()       {}

// readEvent skips the messages that are no Event.
func readEvent(r io.Reader) (Event, error) {
	for {
		m, err := readMessage(r)
		if err != nil {
			return nil, err
		}
		const lsaOffset = 12 // after the interface, the area and a word of flags
		switch m.kind {
		case msgRouterIDChange:
			if len(m.body) < 4 {
				return nil, fmt.Errorf("router ID of %d octets", len(m.body))
			}
			if be.Uint32(m.body) == 0 {
				return RouterID{}, nil
			}
			return RouterID{netip.AddrFrom4([4]byte(m.body))}, nil
		case msgNeighborChange:
			// The interface's address, the neighbour's, its router ID and its state.
			const full = 9
			if len(m.body) > 12 && m.body[12] == full {
				return Adjacency{netip.AddrFrom4([4]byte(m.body[8:]))}, nil
			}
		case msgLSAUpdate, msgLSADelete:
			if len(m.body) < lsaOffset+lsaHeaderSize {
				return nil, fmt.Errorf("LSA notification of %d octets", len(m.body))
			}
			if lsa := m.body[lsaOffset:]; lsa[3] == areaOpaque {
				return parseLSA(be.Uint32(m.body[4:]), lsa, m.kind == msgLSADelete), nil
			}
		}
	}
}

func parseLSA(area uint32, b []byte, deleted bool) LSA {
	const maxAge, doNotAge = 3600, 0x8000
	lsa := LSA{
		ID:     ID{Area: area, Type: b[4], Opaque: be.Uint32(b[4:]) & 0xffffff},
		Router: netip.AddrFrom4([4]byte(b[8:])),
		Gone:   deleted || be.Uint16(b)&^doNotAge >= maxAge,
	}
	// FRR 8.4 cuts a long LSA short. Another router chose that length, so it costs the body and not the connection.
	if length := int(be.Uint16(b[18:])); length >= lsaHeaderSize && length <= len(b) {
		lsa.Body = b[lsaHeaderSize:length]
	}
	return lsa
}

// originateRequest leaves the router, the sequence number and the checksum to ospfd.
func originateRequest(scope uint8, iface [4]byte, id ID, body []byte) []byte {
	b := be.AppendUint32(iface[:], id.Area)
	b = be.AppendUint32(append(b, 0, 0, 0, scope), uint32(id.Type)<<24|id.Opaque&0xffffff)
	b = be.AppendUint16(append(b, make([]byte, 10)...), uint16(lsaHeaderSize+len(body)))
	return append(b, body...)
}
