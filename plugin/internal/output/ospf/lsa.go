package ospf

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
)

const (
	extendedLinkType = 8 // the opaque type of RFC 7684
	tlvExtendedLink  = 1
	pointToPoint     = 1
	linkHeaderSize   = 12

	subRemoteIPv4   = 8  // RFC 8379
	subInterfaceIDs = 9  // RFC 8379
	subBundleMember = 24 // RFC 9356
	// These two are from RFC 7684's experimental range. They say what OSPFv2 has no
	// words for, yet is part of a link's name in BGP-LS.
	subIPv6Addresses = 32800
	subLocalNode     = 32801
)

var be = binary.BigEndian

// encode returns the body of the LSA in which a router tells of a link. Both ends have a router ID.
func encode(router netip.Addr, link model.Edge) []byte {
	b := append([]byte{pointToPoint, 0, 0, 0}, link.Remote.RouterID.AsSlice()...)
	if link.LocalAddr.Is4() {
		b = appendTLV(append(b, link.LocalAddr.AsSlice()...), subRemoteIPv4, link.RemoteAddr.AsSlice())
	} else {
		b = be.AppendUint32(b, link.IDs.Local)
	}
	b = appendIDs(b, link.IDs)
	for _, member := range link.Members {
		b = appendTLV(b, subBundleMember, appendIDs(be.AppendUint32(nil, member.Local), member))
	}
	if link.LocalAddr.Is6() {
		b = appendTLV(b, subIPv6Addresses, append(link.LocalAddr.AsSlice(), link.RemoteAddr.AsSlice()...))
	}
	if link.Local.RouterID != router {
		b = appendTLV(b, subLocalNode, link.Local.RouterID.AsSlice())
	}
	return appendTLV(nil, tlvExtendedLink, b)
}

func appendIDs(b []byte, ids model.IDPair) []byte {
	return appendTLV(b, subInterfaceIDs, be.AppendUint32(be.AppendUint32(nil, ids.Local), ids.Remote))
}

// appendTLV takes a value that needs no padding.
func appendTLV(b []byte, kind uint16, value []byte) []byte {
	return append(be.AppendUint16(be.AppendUint16(b, kind), uint16(len(value))), value...)
}

// decode reads a router's LSA. It reports false for one that is malformed or holds no pair of IDs.
func decode(router netip.Addr, body []byte) (model.Edge, bool) {
	value := first(body, tlvExtendedLink)
	// On other kinds of link, the Link ID is not the neighbour.
	if len(value) < linkHeaderSize || value[0] != pointToPoint {
		return model.Edge{}, false
	}
	link := model.Edge{Local: model.NodeID{RouterID: router}, Remote: model.NodeID{RouterID: address(value[4:8])}}
	for _, sub := range split(value[linkHeaderSize:]) {
		switch v := sub.value; {
		case sub.kind == subInterfaceIDs && len(v) == 8:
			link.IDs, link.Paired = pair(v), true
		case sub.kind == subBundleMember && len(v) >= 4:
			if ids := first(v[4:], subInterfaceIDs); len(ids) == 8 {
				link.Members, link.Paired = append(link.Members, pair(ids)), true
			}
		case sub.kind == subRemoteIPv4 && len(v) == 4:
			link.LocalAddr, link.RemoteAddr = address(value[8:12]), address(v)
		case sub.kind == subIPv6Addresses && len(v) == 32:
			link.LocalAddr, link.RemoteAddr = address(v[:16]), address(v[16:])
		case sub.kind == subLocalNode && len(v) == 4:
			link.Local.RouterID = address(v)
		}
	}
	slices.SortStableFunc(link.Members, func(a, b model.IDPair) int { return cmp.Compare(a.Local, b.Local) })
	return link, link.Paired
}

func pair(b []byte) model.IDPair { return model.IDPair{Local: be.Uint32(b), Remote: be.Uint32(b[4:])} }

func address(b []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

type tlv struct {
	kind  uint16
	value []byte
}

// split returns no TLVs at all if one runs past the end.
func split(b []byte) []tlv {
	var tlvs []tlv
	for len(b) > 0 {
		if len(b) < 4 {
			return nil
		}
		end := 4 + int(be.Uint16(b[2:]))
		if end > len(b) {
			return nil
		}
		tlvs = append(tlvs, tlv{be.Uint16(b), b[4:end]})
		b = b[min((end+3)&^3, len(b)):]
	}
	return tlvs
}

func first(b []byte, kind uint16) []byte {
	for _, t := range split(b) {
		if t.kind == kind {
			return t.value
		}
	}
	return nil
}
