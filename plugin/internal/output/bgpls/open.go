package bgpls

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	bgpVersion = 4
	// holdTime is the one that we offer.
	holdTime    = 30 * time.Second
	minHoldTime = 3 * time.Second
)

// speaker identifies one end of a session.
type speaker struct {
	as uint32
	id netip.Addr
}

// open is what a peer's OPEN says.
type open struct {
	speaker
	holdTime    time.Duration
	fourOctetAS bool
	linkState   bool
}

// twoOctetAS returns as, or AS_TRANS if as needs four octets (RFC 6793).
func twoOctetAS(as uint32) uint16 {
	if as > math.MaxUint16 {
		return bgp.AS_TRANS
	}
	return uint16(as)
}

func openMessage(local speaker) *bgp.BGPMessage {
	capabilities := bgp.NewOptionParameterCapability([]bgp.ParameterCapabilityInterface{
		bgp.NewCapMultiProtocol(bgp.RF_LS), bgp.NewCapRouteRefresh(), bgp.NewCapFourOctetASNumber(local.as),
	})
	return bgp.NewBGPOpenMessage(twoOctetAS(local.as), uint16(holdTime/time.Second), local.id.String(),
		[]bgp.OptionParameterInterface{capabilities})
}

func openError(subcode uint8, data []byte, reason string) *notification {
	return &notification{code: bgp.BGP_ERROR_OPEN_MESSAGE_ERROR, subcode: subcode, data: data, reason: reason}
}

func malformedOpen() *notification {
	const unspecific = 0
	return openError(unspecific, nil, "the peer's optional parameters are malformed")
}

// parseOpen decodes the body of an OPEN that readMessage has returned. GoBGP's decoder would not do:
// it lacks RFC 9072, and drops without an error the capabilities that follow one it cannot read.
func parseOpen(body []byte) (open, error) {
	if body[0] != bgpVersion {
		return open{}, openError(bgp.BGP_ERROR_SUB_UNSUPPORTED_VERSION_NUMBER, []byte{0, bgpVersion},
			fmt.Sprintf("the peer speaks version %d", body[0]))
	}
	o := open{
		speaker:  speaker{as: uint32(binary.BigEndian.Uint16(body[1:])), id: netip.AddrFrom4([4]byte(body[5:9]))},
		holdTime: time.Duration(binary.BigEndian.Uint16(body[3:])) * time.Second,
	}
	const extended = 255 // the type that announces lengths of two octets (RFC 9072)
	size, parameters, lengthSize := int(body[9]), body[10:], 1
	if size > 0 && len(parameters) >= 3 && parameters[0] == extended {
		size, parameters, lengthSize = int(binary.BigEndian.Uint16(parameters[1:])), parameters[3:], 2
	}
	if size != len(parameters) {
		return open{}, malformedOpen()
	}
	err := eachTLV(parameters, lengthSize, func(kind uint8, value []byte) error {
		if kind != bgp.BGP_OPT_CAPABILITY {
			return openError(bgp.BGP_ERROR_SUB_UNSUPPORTED_OPTIONAL_PARAMETER, nil, fmt.Sprintf("its type is %d", kind))
		}
		return eachTLV(value, 1, o.addCapability)
	})
	return o, err
}

// addCapability ignores a capability that we do not use, as RFC 5492 requires.
func (o *open) addCapability(kind uint8, value []byte) error {
	switch code := bgp.BGPCapabilityCode(kind); {
	case code != bgp.BGP_CAP_MULTIPROTOCOL && code != bgp.BGP_CAP_FOUR_OCTET_AS_NUMBER:
	case len(value) != 4:
		return malformedOpen()
	case code == bgp.BGP_CAP_MULTIPROTOCOL:
		o.linkState = o.linkState || isLinkState(value)
	default:
		o.as, o.fourOctetAS = binary.BigEndian.Uint32(value), true
	}
	return nil
}

// eachTLV visits TLVs whose type has one octet and whose length has lengthSize.
func eachTLV(b []byte, lengthSize int, visit func(kind uint8, value []byte) error) error {
	for start := 1 + lengthSize; len(b) > 0; {
		if len(b) < start {
			return malformedOpen()
		}
		size := 0
		for _, octet := range b[1:start] {
			size = size<<8 | int(octet)
		}
		if len(b) < start+size {
			return malformedOpen()
		}
		if err := visit(b[0], b[start:start+size]); err != nil {
			return err
		}
		b = b[start+size:]
	}
	return nil
}

// negotiate checks a peer's OPEN (RFC 4271, 6.2; RFC 6286) and returns the session's hold time. Zero means no timers.
func negotiate(local speaker, peerAS uint32, o open) (time.Duration, error) {
	switch {
	case o.as != peerAS:
		return 0, openError(bgp.BGP_ERROR_SUB_BAD_PEER_AS, nil, fmt.Sprintf("the peer is in AS %d, not %d", o.as, peerAS))
	case o.id.IsUnspecified(), o.speaker == local:
		return 0, openError(bgp.BGP_ERROR_SUB_BAD_BGP_IDENTIFIER, nil, "the peer's router ID is "+o.id.String())
	case o.holdTime != 0 && o.holdTime < minHoldTime:
		return 0, openError(bgp.BGP_ERROR_SUB_UNACCEPTABLE_HOLD_TIME, nil, "the peer offers "+o.holdTime.String())
	case !o.linkState:
		missing := slices.Concat([]byte{byte(bgp.BGP_CAP_MULTIPROTOCOL), byte(len(linkState))}, linkState)
		return 0, openError(bgp.BGP_ERROR_SUB_UNSUPPORTED_CAPABILITY, missing, "the peer does not offer the BGP-LS family")
	}
	return min(holdTime, o.holdTime), nil
}

// winsCollision reports whether a connection whose OPEN has just arrived replaces a rival that is
// in OpenConfirm or Established (RFC 4271, 6.8). An established rival stays. Otherwise the connection
// stays that was made by the speaker with the higher identifier or, if those are equal, AS (RFC 6286).
func winsCollision(local, remote speaker, outbound bool, rival state) bool {
	localIsHigher := cmp.Or(local.id.Compare(remote.id), cmp.Compare(local.as, remote.as)) > 0
	return rival != established && outbound == localIsHigher
}
