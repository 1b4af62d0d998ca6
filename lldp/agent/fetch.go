package agent

import (
	"maps"
	"slices"
	"time"

	"lldproute/lldp"
)

const (
	// window is the most Extension PDUs asked for at once: the receiver's pace.
	window = 32

	// A request that brings nothing is repeated after a time-out that doubles.
	// After maxSilences of them the fetch rests until the next Normal PDU.
	fetchTimeout = 100 * time.Millisecond
	maxSilences  = 5
	// After this many, a fetch gives way to a newer manifest: the sender may have dropped the old PDUs.
	patience = 2
)

// fetch collects the Extension PDUs of one version. It keeps to that version
// when newer ones arrive, or a busy sender would never let it finish.
type fetch struct {
	target   *version
	pending  []lldp.Descriptor // asked for and not yet received
	deadline Instant
	answered bool // whether the pending request has brought anything
	silences int
}

// fetched is a verified Extension PDU.
type fetched struct {
	tlvs   []lldp.TLV
	length int
}

func (v *version) lists(d lldp.Descriptor) bool {
	return v != nil && slices.Contains(v.manifest.Descriptors, d)
}

// missing returns the version's descriptors that are not held, and the octets of it that are.
func (r *remote) missing(v *version) (missing []lldp.Descriptor, size int) {
	size = v.length
	for _, d := range v.manifest.Descriptors {
		if pdu, ok := r.held[d]; ok {
			size += pdu.length
		} else {
			missing = append(missing, d)
		}
	}
	return missing, size
}

// prune forgets the Extension PDUs that no version in use lists.
func (r *remote) prune() {
	if len(r.held) == 0 {
		return
	}
	var target *version
	if r.fetch != nil {
		target = r.fetch.target
	}
	maps.DeleteFunc(r.held, func(d lldp.Descriptor, _ fetched) bool {
		return !r.latest.lists(d) && !r.whole.lists(d) && !target.lists(d)
	})
}

// converge exposes the newest version that is whole, and asks for what the next one lacks.
func (a *Agent) converge(now Instant, r *remote) {
	missing, size := r.missing(r.latest)
	switch {
	case size > a.settings.MaxNeighborBytes: // the manifest understated it
		a.discard(FaultTooLarge)
		r.refused, r.fetch = true, nil
		return
	case len(missing) == 0:
		a.complete(now, r, r.latest)
		return
	case r.fetch != nil && r.fetch.target != r.latest:
		switch older, size := r.missing(r.fetch.target); {
		case size > a.settings.MaxNeighborBytes:
			r.fetch = nil
		case len(older) == 0:
			a.complete(now, r, r.fetch.target)
		default:
			missing = older
		}
	}
	if r.fetch == nil {
		r.fetch = &fetch{target: r.latest}
	}
	if len(r.fetch.pending) == 0 {
		a.request(now, r.fetch, missing)
	}
	r.prune()
}

func (a *Agent) complete(now Instant, r *remote, v *version) {
	neighbor := v.Neighbor
	neighbor.TLVs = slices.Clip(neighbor.TLVs)
	for _, d := range v.manifest.Descriptors {
		neighbor.TLVs = append(neighbor.TLVs, r.held[d].tlvs...)
	}
	// Another trailer or new revisions can carry the same database.
	same := r.whole != nil && r.exposed.Source == neighbor.Source && r.exposed.TTL == neighbor.TTL &&
		slices.EqualFunc(r.exposed.TLVs, neighbor.TLVs, lldp.TLV.Equal)
	r.whole, r.fetch, r.outdates, r.unusable = v, nil, Never, ""
	if v != r.latest {
		r.outdates = now.Add(v.lifetime())
	}
	r.prune()
	if !same {
		a.expose(r, &neighbor)
	}
}

func (a *Agent) request(now Instant, f *fetch, missing []lldp.Descriptor) {
	pdu := lldp.PDU{
		Kind:    lldp.Request,
		MSAP:    f.target.MSAP,
		Request: lldp.ExtensionRequest{Return: a.settings.MAC, Scope: f.target.frame.Destination},
	}
	const descriptorSize = 6
	fits := max(1, (a.settings.FrameSize-len(pdu.Marshal()))/descriptorSize)
	f.pending = missing[:min(len(missing), window, fits)]
	f.deadline, f.answered = now.Add(fetchTimeout<<f.silences), false
	pdu.Request.Descriptors = f.pending
	a.counters.RequestsOut++
	a.send(f.target.manifest.Return, pdu.Marshal())
}

func (a *Agent) retryFetch(now Instant, r *remote) {
	a.counters.FetchTimeouts++
	f := r.fetch
	f.pending = nil
	if !f.answered {
		f.silences++
	}
	switch {
	case f.silences >= patience && f.target != r.latest:
		r.fetch = nil
	case f.silences >= maxSilences:
		r.fetch = nil
		return
	}
	a.converge(now, r)
}

func (a *Agent) receiveExtension(now Instant, r *remote, pdu lldp.PDU, octets []byte) {
	a.counters.ExtensionsIn++
	if r == nil || r.fetch == nil {
		a.discard(FaultUnexpectedExtension)
		return
	}
	f := r.fetch
	d := lldp.Descriptor{Number: pdu.Identifier.Number, Revision: pdu.Identifier.Revision, Check: lldp.Check(octets)}
	if !f.target.lists(d) && !r.latest.lists(d) {
		if slices.ContainsFunc(f.pending, func(p lldp.Descriptor) bool { return p.Number == d.Number && p.Revision == d.Revision }) {
			r.failedChecks++
			a.discard(FaultCheck)
		} else {
			a.discard(FaultUnexpectedExtension)
		}
		return
	}
	if r.held == nil {
		r.held = map[lldp.Descriptor]fetched{}
	}
	r.held[d] = fetched{tlvs: pdu.TLVs, length: len(octets)}
	if i := slices.Index(f.pending, d); i >= 0 {
		f.pending, f.answered, f.silences = slices.Delete(f.pending, i, i+1), true, 0
	}
	a.converge(now, r)
}
