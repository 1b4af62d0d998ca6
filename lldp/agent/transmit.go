package agent

import (
	"bytes"
	"math"
	"slices"
	"time"

	"lldproute/lldp"
)

// The defaults of 802.1AB 9.2.5.
const (
	msgFastTx   = time.Second
	txFastInit  = 4
	txCreditMax = 5
)

// Database is the optional TLVs that an agent advertises, laid out in PDUs.
// The agent keeps the slices, so they must not be changed afterwards.
type Database struct {
	// Normal goes into the Normal PDU.
	Normal []lldp.TLV
	// Extensions[i] goes into Extension PDU i+1, unless it is empty.
	Extensions [][]lldp.TLV
}

// Room is the octets that each PDU has for a Database's TLVs. The manifest, if
// there is one, takes its share out of Normal.
type Room struct {
	Normal, Extension int
}

// Room returns the space that these settings leave for a Database.
func (s Settings) Room() Room {
	return Room{
		Normal:    s.FrameSize - len(lldp.PDU{MSAP: s.MSAP}.Marshal()),
		Extension: s.FrameSize - len(lldp.PDU{Kind: lldp.Extension, MSAP: s.MSAP}.Marshal()),
	}
}

// ttl is txTTL (9.2.5.22).
func (s Settings) ttl() uint16 {
	return uint16(min(math.MaxUint16, math.Ceil(s.TxInterval.Seconds()*float64(s.TxHold))+1))
}

type transmitter struct {
	database   Database
	normal     []byte
	extensions []*extension // by number less one; nil where unused
	revisions  [lldp.MaxExtensions]uint8

	next   Instant // txTTR
	fast   int     // txFast
	credit bucket
	// heard is whether neighbours may hold a database of ours.
	heard bool

	server server
}

// extension is an encoded Extension PDU of the local database.
type extension struct {
	lldp.Descriptor
	tlvs []lldp.TLV
	pdu  []byte
}

func (t *transmitter) setRate(rate int) {
	credit := bucket{interval: time.Second, depth: txCreditMax}
	if rate > 0 {
		credit = bucket{interval: time.Second / time.Duration(rate), depth: rate}
	}
	// What was spent at the old rate must not stall the new one.
	if credit.interval != t.credit.interval || credit.depth != t.credit.depth {
		t.credit = credit
	}
}

func (t *transmitter) startFast() {
	t.next, t.fast = 0, txFastInit
}

// Advertise replaces the local database. If that changes anything, an LLDPDU
// goes out as soon as the rate allows. The database must fit the settings' Room.
func (a *Agent) Advertise(database Database) {
	a.tx.database = database
	a.encode()
}

// encode brings the PDUs in line with the database and the settings.
func (a *Agent) encode() {
	t := &a.tx
	manifest := lldp.Manifest{Return: a.settings.MAC}
	extensions := make([]*extension, len(t.database.Extensions))
	for i, tlvs := range t.database.Extensions {
		if len(tlvs) == 0 {
			continue
		}
		extensions[i] = a.encodeExtension(i, tlvs)
		manifest.Descriptors = append(manifest.Descriptors, extensions[i].Descriptor)
		manifest.TotalSize += uint32(len(extensions[i].pdu))
	}
	t.extensions = extensions

	pdu := lldp.PDU{MSAP: a.settings.MSAP, TTL: a.settings.ttl(), TLVs: t.database.Normal}
	if count := len(manifest.Descriptors); count > 0 {
		framing := a.settings.FrameSize - a.settings.Room().Normal
		manifest.TotalSize += uint32(framing + lldp.Size(pdu.TLVs...) + lldp.ManifestSize(count))
		pdu.Manifest = &manifest
	}
	if normal := pdu.Marshal(); !bytes.Equal(normal, t.normal) {
		t.normal, t.next = normal, 0
	}
}

func (a *Agent) encodeExtension(i int, tlvs []lldp.TLV) *extension {
	t := &a.tx
	if i < len(t.extensions) && t.extensions[i] != nil && slices.EqualFunc(t.extensions[i].tlvs, tlvs, lldp.TLV.Equal) {
		return t.extensions[i]
	}
	t.revisions[i]++
	id := lldp.ExtensionIdentifier{Scope: a.settings.Scope.MAC(), Number: uint8(i + 1), Revision: t.revisions[i]}
	pdu := lldp.PDU{Kind: lldp.Extension, MSAP: a.settings.MSAP, Identifier: id, TLVs: tlvs}.Marshal()
	return &extension{
		Descriptor: lldp.Descriptor{Number: id.Number, Revision: id.Revision, Check: lldp.Check(pdu)},
		tlvs:       tlvs,
		pdu:        pdu,
	}
}

func (a *Agent) nextTransmission() Instant {
	if !a.linkUp || a.settings.ReceiveOnly {
		return Never
	}
	return max(a.tx.next, a.tx.credit.ready())
}

func (a *Agent) transmit(now Instant) {
	t := &a.tx
	t.credit.take(now)
	t.heard = true
	t.server.offer(now, t.extensions)
	a.send(a.settings.Scope.MAC(), t.normal)

	t.fast = max(0, t.fast-1)
	t.next = now.Add(a.settings.TxInterval)
	if t.fast > 0 {
		t.next = min(t.next, now.Add(msgFastTx))
	}
}

func (a *Agent) sendShutdown() {
	if a.linkUp && a.tx.heard {
		a.send(a.settings.Scope.MAC(), lldp.PDU{MSAP: a.settings.MSAP}.Marshal())
	}
	a.tx.heard = false
}
