package bgpls

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"lldproute/plugin/internal/support/inert"
)

const markerSize = 16

// linkState is BGP-LS as capabilities and ROUTE-REFRESH spell a family: AFI, a reserved octet, SAFI.
var linkState = []byte{bgp.AFI_LS >> 8, bgp.AFI_LS & 0xff, 0, bgp.SAFI_LS}

// isLinkState reports whether a family of four octets is BGP-LS.
func isLinkState(family []byte) bool {
	return binary.BigEndian.Uint16(family) == bgp.AFI_LS && family[3] == bgp.SAFI_LS
}

// message is a received BGP message whose header is valid.
type message struct {
	kind uint8
	body []byte
}

// bodySizes has the shortest body of each known type of message.
var bodySizes = map[uint8]int{
	bgp.BGP_MSG_OPEN: 10, bgp.BGP_MSG_UPDATE: 4, bgp.BGP_MSG_NOTIFICATION: 2, bgp.BGP_MSG_KEEPALIVE: 0, bgp.BGP_MSG_ROUTE_REFRESH: 4,
}

// readMessage reads one message. The error for a bad header is the *notification to send (RFC 4271, 6.1).
func readMessage(r io.Reader) (message, error) {
	var header [bgp.BGP_HEADER_LENGTH]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return message{}, err
	}
	bad := func(subcode uint8, data []byte) (message, error) {
		return message{}, &notification{code: bgp.BGP_ERROR_MESSAGE_HEADER_ERROR, subcode: subcode, data: data}
	}
	marker, length, kind := header[:markerSize], header[markerSize:markerSize+2], header[markerSize+2]
	size := int(binary.BigEndian.Uint16(length)) - len(header)
	least, known := bodySizes[kind]
	switch {
	case bytes.Count(marker, []byte{0xff}) != markerSize:
		return bad(bgp.BGP_ERROR_SUB_CONNECTION_NOT_SYNCHRONIZED, nil)
	case size < least, size > bgp.BGP_MAX_MESSAGE_LENGTH-len(header), kind == bgp.BGP_MSG_KEEPALIVE && size != 0:
		return bad(bgp.BGP_ERROR_SUB_BAD_MESSAGE_LENGTH, length)
	case !known:
		return bad(bgp.BGP_ERROR_SUB_BAD_MESSAGE_TYPE, []byte{kind})
	}
	m := message{kind, make([]byte, size)}
	_, err := io.ReadFull(r, m.body)
	return m, err
}

func writeMessage(w io.Writer, m *bgp.BGPMessage) error {
	octets, err := m.Serialize()
	if err == nil {
		_, err = w.Write(octets)
	}
	return err
}

// notification is a NOTIFICATION message, as the error that ends a session.
type notification struct {
	code, subcode uint8
	data          []byte
	// received is false for one that we send.
	received bool
	// reason tells our operator what the codes do not. It is not sent.
	reason string
}

func cease(subcode uint8) *notification {
	return &notification{code: bgp.BGP_ERROR_CEASE, subcode: subcode}
}

func parseNotification(body []byte) *notification {
	return &notification{code: body[0], subcode: body[1], data: body[2:], received: true}
}

// Error is safe to print, whatever the peer sent.
func (n *notification) Error() string {
	const maxData = 16 // octets that are shown
	verb := "sent"
	if n.received {
		verb = "received"
	}
	text := fmt.Sprintf("%s NOTIFICATION %s", verb, bgp.NewNotificationErrorCode(n.code, n.subcode))
	switch words := n.shutdownCommunication(); {
	case n.reason != "":
		return text + ": " + n.reason
	case words != "":
		return text + `: "` + inert.Text(words) + `"`
	case len(n.data) > 0:
		return fmt.Sprintf("%s: data %.*x", text, maxData, n.data)
	}
	return text
}

// shutdownCommunication returns the text that the peer's operator gave, if any (RFC 9003).
func (n *notification) shutdownCommunication() string {
	administrative := n.subcode == bgp.BGP_ERROR_SUB_ADMINISTRATIVE_SHUTDOWN || n.subcode == bgp.BGP_ERROR_SUB_ADMINISTRATIVE_RESET
	if n.code != bgp.BGP_ERROR_CEASE || !administrative || len(n.data) == 0 || int(n.data[0]) >= len(n.data) {
		return ""
	}
	return string(n.data[1:][:n.data[0]])
}
