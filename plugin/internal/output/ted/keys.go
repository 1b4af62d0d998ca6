package ted

// FRR keys an entry without its origin, and nothing lets us add or delete one only if it
// is ours. Watching the IGP would not do, since it may take a key at any time. So every
// key here is one that an IGP has no use for.

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"

	"lldproute/plugin/internal/model"
	"lldproute/zebra"
)

// identify gives each node an address in the reserved 240.0.0.0/4 that follows from
// its hash or its router ID. The router ID itself is the key of OSPF's vertex.
func identify(nodes []model.Node) map[model.NodeID]netip.Addr {
	ids, taken := map[model.NodeID]netip.Addr{}, map[netip.Addr]bool{}
	var routers, others []model.NodeID
	for _, n := range nodes {
		if zebra.ValidNodeID(n.ID.RouterID) {
			routers, taken[n.ID.RouterID] = append(routers, n.ID), true
		} else {
			others = append(others, n.ID)
		}
	}
	assign := func(id model.NodeID, hash []byte) {
		n := binary.BigEndian.Uint32(hash)
		for taken[standIn(n)] {
			n++
		}
		ids[id], taken[standIn(n)] = standIn(n), true
	}
	for _, id := range slices.SortedFunc(slices.Values(others), compareIDs) {
		assign(id, id.Hash[:])
	}
	for _, id := range slices.SortedFunc(slices.Values(routers), compareIDs) {
		sum := sha256.Sum256(id.RouterID.AsSlice())
		assign(id, sum[:])
	}
	return ids
}

func compareIDs(a, b model.NodeID) int {
	return cmp.Or(bytes.Compare(a.Hash[:], b.Hash[:]), a.RouterID.Compare(b.RouterID))
}

func standIn(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, 0xf0000000|n)))
}

// end is one end of a cable.
type end struct {
	node netip.Addr
	id   uint32
}

func (e end) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(append(b, e.node.AsSlice()...), e.id)
}

// linkAddress makes up an address in the discard prefix 100::/64 for one direction
// of a cable. Without it pathd would key the link by its two IDs alone, so that
// equal pairs collide, with each other and with the IGP's, and 7/7 is a loop.
func linkAddress(near, far end) netip.Addr {
	sum, addr := sha256.Sum256(far.append(near.append(nil))), [16]byte{0x01}
	copy(addr[8:], sum[:])
	return netip.AddrFrom16(addr)
}

// minHostBits keeps clear of point-to-point subnets, whose last address is an interface's.
const minHostBits = 8

// subnetOf returns a locator with all its host bits set, if it has enough of them.
// An IGP keys the same prefix with none set, or with those of an interface's address.
func subnetOf(locator netip.Prefix) (netip.Prefix, bool) {
	octets := locator.Addr().AsSlice()
	if !locator.IsValid() || 8*len(octets)-locator.Bits() < minHostBits {
		return netip.Prefix{}, false
	}
	for bit := locator.Bits(); bit < 8*len(octets); bit++ {
		octets[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ := netip.AddrFromSlice(octets) // it has the length of an address
	return netip.PrefixFrom(last, locator.Bits()), true
}

// formerLinks returns the links that known lacks as the first release keyed them, by
// router ID, since an upgrade leaves those in the database. It leaves that release's
// vertices and subnets too, but deleting them could delete the IGP's.
func (e entries) formerLinks(known entries) []zebra.TEObject {
	formerID := func(id netip.Addr) netip.Addr {
		vertex, _ := e[key{kind: node, node: id}].(zebra.TENode)
		return cmp.Or(vertex.RouterID, id)
	}
	var former []zebra.TEObject
	for k, object := range e {
		l, isLink := object.(zebra.TELink)
		if !isLink || known[k] != nil {
			continue
		}
		near, far := end{formerID(l.Local), l.LocalID}, end{formerID(l.Remote), l.RemoteID}
		if address := linkAddress(near, far); address != l.LocalAddr {
			former = append(former, zebra.TELink{Local: near.node, Remote: far.node, LocalAddr: address, RemoteAddr: linkAddress(far, near)})
		}
	}
	return former
}
