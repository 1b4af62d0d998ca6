package bgpls

import (
	"math"
	"net/netip"
	"slices"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const defaultLocalPref = 100

// encoder makes the UPDATEs of one session.
type encoder struct {
	nextHop netip.Addr
	// path has the attributes that every announcement shares.
	path []bgp.PathAttributeInterface
}

func newEncoder(localAS uint32, peer open, nextHop netip.Addr) encoder {
	asPath := func(segments ...bgp.AsPathParamInterface) bgp.PathAttributeInterface {
		return bgp.NewPathAttributeAsPath(segments)
	}
	path := []bgp.PathAttributeInterface{bgp.NewPathAttributeOrigin(bgp.BGP_ORIGIN_ATTR_TYPE_IGP)}
	wide := bgp.NewAs4PathParam(bgp.BGP_ASPATH_ATTR_TYPE_SEQ, []uint32{localAS})
	switch {
	case peer.as == localAS:
		path = append(path, asPath(), bgp.NewPathAttributeLocalPref(defaultLocalPref))
	case peer.fourOctetAS:
		path = append(path, asPath(wide))
	default: // RFC 6793, 4.2.2
		path = append(path, asPath(bgp.NewAsPathParam(bgp.BGP_ASPATH_ATTR_TYPE_SEQ, []uint16{twoOctetAS(localAS)})))
		if localAS > math.MaxUint16 {
			path = append(path, bgp.NewPathAttributeAs4Path([]*bgp.As4PathParam{wide}))
		}
	}
	return encoder{nextHop, path}
}

// encode returns the UPDATE for u. It fails if that would exceed BGP's 4096 octets.
func (e encoder) encode(u update) ([]byte, error) {
	// GoBGP's own types for these attributes would drop the TLVs that it does not know.
	raw := func(kind bgp.BGPAttrType, parts ...[]byte) []bgp.PathAttributeInterface {
		return []bgp.PathAttributeInterface{bgp.NewPathAttributeUnknown(bgp.BGP_ATTR_FLAG_OPTIONAL, kind, slices.Concat(parts...))}
	}
	family := []byte{bgp.AFI_LS >> 8, bgp.AFI_LS & 0xff, bgp.SAFI_LS}
	if u.withdraw {
		return bgp.NewBGPUpdateMessage(nil, raw(bgp.BGP_ATTR_TYPE_MP_UNREACH_NLRI, family, []byte(u.NLRI)), nil).Serialize()
	}
	// MP_REACH_NLRI comes first (RFC 7606, 5.1).
	nextHop, reserved := e.nextHop.AsSlice(), []byte{0}
	attributes := raw(bgp.BGP_ATTR_TYPE_MP_REACH_NLRI, family, []byte{byte(len(nextHop))}, nextHop, reserved, []byte(u.NLRI))
	attributes = append(attributes, e.path...)
	if u.Attribute != "" {
		attributes = append(attributes, raw(bgp.BGP_ATTR_TYPE_LS, []byte(u.Attribute))...)
	}
	return bgp.NewBGPUpdateMessage(nil, attributes, nil).Serialize()
}
