package zebra

import (
	"encoding/binary"
	"net/netip"
	"strings"
)

const (
	// The kinds of opaque message.
	linkStateSync   = 1
	linkStateUpdate = 2

	opaqueUnicast = 0x01

	// An update also creates. The sync and add events would duplicate what the receiver has.
	eventUpdate = 3
	eventDelete = 4

	objectNode   = 1
	objectLink   = 2
	objectPrefix = 3

	// originStatic passes whichever IGP pathd imports from.
	originStatic = 5

	nodeHasName      = 0x01
	nodeHasRouterID  = 0x02
	linkHasName      = 0x01
	linkHasAddresses = 0x40 | 0x80
	linkHasIDs       = 0x100 | 0x200
	prefixHasMetric  = 0x08
	prefixHasSID     = 0x20

	// maxNameSize leaves room for a NUL within a length of one octet.
	maxNameSize = 254
)

// SyncRequested says that a daemon wants every TEObject. See Client.ResendTE.
type SyncRequested struct{ By ClientID }

func (SyncRequested) event() {}

// parseOpaque needs no dialect: a sync request has named its sender in every release.
func parseOpaque(b []byte) Event {
	const headSize = 6
	if len(b) < headSize+clientIDSize || binary.BigEndian.Uint32(b) != linkStateSync {
		return nil
	}
	b = b[headSize:]
	return SyncRequested{By: ClientID{b[0], binary.BigEndian.Uint16(b[1:]), binary.BigEndian.Uint32(b[3:])}}
}

// TEObject is an entry of the traffic-engineering database that pathd keeps: a
// TENode, TELink or TEPrefix. It outlives the client, and is not sent unless
// its nodes are ValidNodeIDs.
//
// The database does not keep its sources apart: an object with the key of an
// IGP's entry overwrites or deletes that entry.
type TEObject interface {
	valid() bool
	append(b []byte, d dialect) []byte
}

// ValidNodeID reports whether an address can name a node. pathd crashes on 0.0.0.0.
func ValidNodeID(id netip.Addr) bool { return id.Is4() && !id.IsUnspecified() }

// TENode is a node. Deleting it deletes its links and prefixes too.
type TENode struct {
	// ID is the key, which OSPF's router IDs and IS-IS's system IDs share.
	ID netip.Addr
	// Name is shown as it is, but cut to 254 octets.
	Name string
	// IsRouterID is whether ID is the node's router ID, rather than made up.
	IsRouterID bool
	// RouterID is the IPv4 router ID of a node whose ID is made up. It is optional.
	RouterID netip.Addr
}

// TELink is one direction of a link. It gets its far end once the other direction is there.
type TELink struct {
	Local, Remote netip.Addr
	Name          string
	// LocalAddr is an IPv6 address whose low 64 bits are the link's key among those
	// of all nodes. RemoteAddr is that of the other direction.
	LocalAddr, RemoteAddr netip.Addr
	LocalID, RemoteID     uint32
}

// TEPrefix is a prefix. It has one node, which no update changes.
type TEPrefix struct {
	Node netip.Addr
	// Prefix is the key, host bits included.
	Prefix netip.Prefix
	Metric uint32
	// SID is optional, and left out before FRR 10.2.
	SID      netip.Addr
	Behavior uint16
}

func (n TENode) valid() bool   { return ValidNodeID(n.ID) }
func (p TEPrefix) valid() bool { return ValidNodeID(p.Node) && p.Prefix.IsValid() }
func (l TELink) valid() bool {
	return ValidNodeID(l.Local) && ValidNodeID(l.Remote) && l.LocalAddr.Is6() && l.RemoteAddr.Is6()
}

func (n TENode) append(b []byte, _ dialect) []byte {
	if n.IsRouterID {
		n.RouterID = n.ID
	}
	b = appendNodeID(append(b, objectNode), n.ID)
	b = append(b, 0, nodeHasName*boolOctet(n.Name != "")|nodeHasRouterID*boolOctet(n.RouterID.Is4()))
	if b = appendName(b, n.Name); n.RouterID.Is4() {
		b = append(b, n.RouterID.AsSlice()...)
	}
	return b
}

func (l TELink) append(b []byte, _ dialect) []byte {
	b = appendNodeID(appendNodeID(append(b, objectLink), l.Remote), l.Local)
	b = binary.BigEndian.AppendUint32(b, linkHasAddresses|linkHasIDs|uint32(linkHasName*boolOctet(l.Name != "")))
	b = append(append(appendName(b, l.Name), l.LocalAddr.AsSlice()...), l.RemoteAddr.AsSlice()...)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, l.LocalID), l.RemoteID)
}

func (p TEPrefix) append(b []byte, d dialect) []byte {
	hasSID := d.prefixHasSID && p.SID.Is6()
	b = appendNodeID(append(b, objectPrefix), p.Node)
	b = append(b, 0, prefixHasMetric|prefixHasSID*boolOctet(hasSID), familyOf(p.Prefix.Addr()), 0, byte(p.Prefix.Bits()))
	b = binary.BigEndian.AppendUint32(append(b, p.Prefix.Addr().AsSlice()...), p.Metric)
	if hasSID {
		// The flags, and an octet that FRR 10.7 wants and earlier releases leave unread.
		b = append(binary.BigEndian.AppendUint16(append(b, p.SID.AsSlice()...), p.Behavior), 0, 0)
	}
	return b
}

// appendNodeID appends a C struct as it lies in memory: pathd crashes on another byte order.
func appendNodeID(b []byte, id netip.Addr) []byte {
	return append(append(binary.NativeEndian.AppendUint32(b, originStatic), id.AsSlice()...), 0, 0, 0, 0)
}

func appendName(b []byte, name string) []byte {
	if name == "" {
		return b
	}
	if len(name) > maxNameSize {
		name = strings.ToValidUTF8(name[:maxNameSize], "")
	}
	return append(append(append(b, byte(len(name)+1)), name...), 0)
}

// ServeTE takes the place of Hello, and asks for SyncRequested. The session tells
// such clients apart. zebra answers as it does a Barrier.
func (c *Client) ServeTE(session uint32) {
	c.id = c.dialect.bystander(session)
	c.hello(c.id, false)
	c.queue(0, c.dialect.errorCommand+opaqueRegister, c.id.append(binary.BigEndian.AppendUint32(nil, linkStateSync)))
}

// UpdateTE adds or replaces an object in every daemon that listens.
func (c *Client) UpdateTE(object TEObject) { c.linkState(eventUpdate, object, nil) }

// ResendTE is UpdateTE for one daemon.
func (c *Client) ResendTE(to ClientID, object TEObject) { c.linkState(eventUpdate, object, &to) }

// DeleteTE removes an object from every daemon that listens.
func (c *Client) DeleteTE(object TEObject) { c.linkState(eventDelete, object, nil) }

func (c *Client) linkState(event byte, object TEObject, to *ClientID) {
	if !object.valid() {
		return
	}
	b := binary.BigEndian.AppendUint32(make([]byte, 0, 128), linkStateUpdate)
	b = append(b, 0, opaqueUnicast*boolOctet(to != nil))
	if c.dialect.opaqueHasSender {
		b = c.id.append(b)
	}
	if to != nil {
		b = to.append(b)
	}
	c.queue(0, c.dialect.errorCommand+opaqueMessage, object.append(append(b, event), c.dialect))
}
