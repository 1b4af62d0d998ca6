package agent

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"lldproute/lldp"
)

// Neighbor is one whole database of a remote agent. It is never changed once handed out.
type Neighbor struct {
	MSAP   lldp.MSAP
	Source lldp.MAC // of its frames
	TTL    uint16
	// TLVs are the optional ones: the Normal PDU's, then each Extension PDU's by number.
	TLVs []lldp.TLV
}

// Cause is why a neighbour went away.
type Cause string

// The causes.
const (
	CauseShutdown Cause = "shutdown"
	CauseExpired  Cause = "ttl expired"
	CausePortDown Cause = "port down"
)

// Change is a neighbour that appeared, changed or went away.
type Change struct {
	MSAP     lldp.MSAP
	Neighbor *Neighbor // nil if it went away
	Cause    Cause     // set if it went away
}

// Status is a neighbour as an operator wants to see it.
type Status struct {
	// Neighbor is the last whole database, or until there is one the Normal PDU's part.
	Neighbor *Neighbor
	Expires  Instant
	// Frames and Bytes are the size of the database last advertised.
	Frames, Bytes int
	// Fetching is whether Extension PDUs of that database are still missing.
	Fetching bool
	// Refused is whether that database is over the limit.
	Refused      bool
	FailedChecks uint64
}

// remote is what the agent knows of one MSAP.
type remote struct {
	key     string
	expires Instant
	exposed *Neighbor // nil until a database is whole

	latest  *version // the last Normal PDU
	whole   *version // the one exposed; nil if that was restored
	refused bool
	held    map[lldp.Descriptor]fetched
	fetch   *fetch

	failedChecks uint64
}

// version is one Normal PDU, and so one state of the sender's database.
type version struct {
	Neighbor
	frame    lldp.Frame
	length   int
	manifest lldp.Manifest
}

// Receive takes a frame from the port. The agent keeps its payload.
func (a *Agent) Receive(now Instant, frame lldp.Frame) {
	if !a.linkUp {
		return
	}
	a.counters.FramesIn++
	groups := lldp.GroupAddresses()
	if frame.Destination != a.settings.MAC && !slices.Contains(groups[:], frame.Destination) {
		a.discard(FaultDestination)
		return
	}
	r := a.remotes[string(lldp.MSAPOctets(frame.Payload))]
	if r != nil && r.latest.frame.Source == frame.Source && bytes.Equal(r.latest.frame.Payload, frame.Payload) {
		a.refresh(now, r)
		return
	}
	pdu, length, fault := lldp.Parse(frame.Payload)
	switch {
	case fault != "":
		a.discard(fault)
	case pdu.Kind == lldp.Request:
		a.receiveRequest(now, pdu)
	case pdu.MSAP.Chassis == a.settings.MSAP.Chassis:
		a.discard(FaultOwnFrame)
	case pdu.Kind == lldp.Extension:
		a.receiveExtension(now, r, pdu, frame.Payload[:length])
	case pdu.TTL > 0:
		a.receiveNormal(now, r, newVersion(frame, pdu, length))
	case r != nil:
		a.remove(r, CauseShutdown)
	}
}

func newVersion(frame lldp.Frame, pdu lldp.PDU, length int) *version {
	v := &version{
		Neighbor: Neighbor{MSAP: pdu.MSAP, Source: frame.Source, TTL: pdu.TTL, TLVs: pdu.TLVs},
		frame:    frame,
		length:   length,
	}
	if pdu.Manifest != nil {
		v.manifest = *pdu.Manifest
		slices.SortFunc(v.manifest.Descriptors, func(a, b lldp.Descriptor) int { return cmp.Compare(a.Number, b.Number) })
	}
	return v
}

// size is what the sender claims for the whole database.
func (v *version) size() int { return max(v.length, int(v.manifest.TotalSize)) }

func (a *Agent) receiveNormal(now Instant, r *remote, v *version) {
	if len(v.manifest.Descriptors) > 0 && !v.manifest.Return.IsUnicast() {
		a.discard(lldp.FaultManifest)
		return
	}
	if r == nil {
		if r = a.admit(v.MSAP); r == nil {
			return
		}
		a.tx.startFast()
	}
	r.latest, r.refused = v, false
	a.refresh(now, r)
}

// admit makes room for a new neighbour, but never at the cost of an established one.
func (a *Agent) admit(msap lldp.MSAP) *remote {
	if len(a.remotes) >= a.settings.MaxNeighbors {
		a.discard(FaultTooManyNeighbors)
		return nil
	}
	r := &remote{key: string(msap.Octets())}
	a.remotes[r.key] = r
	return r
}

// refresh acts on a Normal PDU, new or repeated.
func (a *Agent) refresh(now Instant, r *remote) {
	r.expires = now.Add(time.Duration(r.latest.TTL) * time.Second)
	if r.latest == r.whole {
		return
	}
	if r.refused = r.latest.size() > a.settings.MaxNeighborBytes; r.refused {
		a.discard(FaultTooLarge)
		r.fetch = nil
		r.prune()
		return
	}
	a.converge(now, r)
}

// Restore gives the agent a neighbour that an earlier run knew, for one more TTL.
func (a *Agent) Restore(now Instant, neighbor Neighbor) {
	if !a.linkUp || a.remotes[string(neighbor.MSAP.Octets())] != nil {
		return
	}
	if r := a.admit(neighbor.MSAP); r != nil {
		r.latest = &version{Neighbor: neighbor, length: lldp.Size(neighbor.TLVs...)}
		r.expires = now.Add(time.Duration(neighbor.TTL) * time.Second)
		a.expose(r, &neighbor)
	}
}

func (a *Agent) expose(r *remote, neighbor *Neighbor) {
	r.exposed = neighbor
	a.output.Changes = append(a.output.Changes, Change{MSAP: neighbor.MSAP, Neighbor: neighbor})
}

func (a *Agent) remove(r *remote, cause Cause) {
	delete(a.remotes, r.key)
	if r.exposed != nil {
		a.output.Changes = append(a.output.Changes, Change{MSAP: r.exposed.MSAP, Cause: cause})
	}
}

// Neighbors lists the neighbours in a stable order.
func (a *Agent) Neighbors() []Status {
	list := make([]Status, 0, len(a.remotes))
	for _, r := range a.remotes {
		list = append(list, Status{
			Neighbor:     cmp.Or(r.exposed, &r.latest.Neighbor),
			Expires:      r.expires,
			Frames:       1 + len(r.latest.manifest.Descriptors),
			Bytes:        r.latest.size(),
			Fetching:     r.latest != r.whole && !r.refused && len(r.latest.manifest.Descriptors) > 0,
			Refused:      r.refused,
			FailedChecks: r.failedChecks,
		})
	}
	slices.SortFunc(list, func(a, b Status) int {
		x, y := a.Neighbor.MSAP, b.Neighbor.MSAP
		return cmp.Or(cmp.Compare(x.Chassis.Value, y.Chassis.Value), cmp.Compare(x.Port.Value, y.Port.Value))
	})
	return list
}
