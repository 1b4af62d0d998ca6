package bgpls

import (
	"crypto/rand"
	"fmt"
	"sync/atomic"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpls/lstlv"
)

// verbatim gets past GoBGP the NLRIs that it would alter. It decodes even a binary NLRI and encodes
// it anew, which drops a prefix's MT-ID and misorders a SID's TLVs, and its API takes no NLRI type of ours.
//
// But it shows its logger each NLRI that it is about to make a table entry for. So we add a
// blank node, and at that moment put our octets in its place. The entry is filed as another made-up
// node, the handle, by which it is later withdrawn. Neither node is ever sent.
// This leans on GoBGP 3.37's internals; the tests check the octets on the wire.
type verbatim struct {
	blank   standIn
	next    atomic.Pointer[rawNLRI] // what the blank is to become
	handles map[lstlv.NLRI]standIn
}

// standIn is a Node NLRI that no real node has, and the key that GoBGP files it under.
type standIn struct {
	octets []byte
	key    string
}

func newStandIn() standIn {
	var id model.NodeID
	var node bgp.LsAddrPrefix
	rand.Read(id.Hash[:])
	octets := []byte(lstlv.Domain(0).Node(model.Node{ID: id}).NLRI) // AS 0 is reserved
	_ = node.DecodeFromBytes(octets)                                // every node decodes
	return standIn{octets, node.NLRI.String()}
}

func newVerbatim() *verbatim {
	return &verbatim{blank: newStandIn(), handles: map[lstlv.NLRI]standIn{}}
}

// prepare returns the NLRI that GoBGP must be given next, for peers to get that of u.
func (v *verbatim) prepare(u update) ([]byte, error) {
	octets := []byte(u.NLRI)
	var decoded bgp.LsAddrPrefix
	if err := decoded.DecodeFromBytes(octets); err != nil {
		// That is a prefix of length 0, which a GoBGP peer would refuse too.
		return nil, fmt.Errorf("GoBGP refuses it: %w", err)
	}
	if again, err := decoded.Serialize(); err == nil && lstlv.NLRI(again) == u.NLRI {
		return octets, nil
	}
	handle, known := v.handles[u.NLRI]
	if !known {
		handle = newStandIn()
		v.handles[u.NLRI] = handle
	}
	if u.withdraw {
		delete(v.handles, u.NLRI)
		return handle.octets, nil
	}
	const headerSize = 4
	v.next.Store(&rawNLRI{LsNLRIInterface: decoded.NLRI, kind: decoded.Type, value: octets[headerSize:], key: handle.key})
	return v.blank.octets, nil
}

// substitute runs in GoBGP's loop.
func (v *verbatim) substitute(nlri *bgp.LsAddrPrefix) {
	if node, ok := nlri.NLRI.(*bgp.LsNodeNLRI); ok && node.String() == v.blank.key {
		raw := v.next.Load()
		nlri.Type, nlri.Length, nlri.NLRI = raw.kind, uint16(len(raw.value)), raw
	}
}

// rawNLRI is an NLRI with octets and a table key of our choice.
type rawNLRI struct {
	bgp.LsNLRIInterface
	kind  bgp.LsNLRIType
	value []byte
	key   string
}

func (r *rawNLRI) Serialize() ([]byte, error) { return r.value, nil }
func (r *rawNLRI) String() string             { return r.key }
