package zebra

import "encoding/binary"

// ClientID is the address of one of zebra's clients.
type ClientID struct {
	routeType uint8
	instance  uint16
	session   uint32
}

const clientIDSize = 7

func (id ClientID) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(append(b, id.routeType), id.instance), id.session)
}

// bystander is the address of a client that owns no routes. Its route type is that of a
// protocol with no daemon, so that zebra has none to remove when it leaves. Its instance
// is not 0, so that zebra keeps the other daemons' queued changes too: see dropsQueue.
func (d dialect) bystander(session uint32) ClientID {
	const hsls, unusedInstance = 13, 255 // the type as FRR 8.4 numbers it
	return ClientID{routeType: hsls + uint8(d.shift), instance: unusedInstance, session: session}
}
