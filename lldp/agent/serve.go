package agent

import (
	"slices"
	"time"

	"lldproute/lldp"
)

const (
	// Extension PDUs leave at most this fast, after a burst of four whole databases.
	extensionInterval = time.Second / 2000
	extensionBurst    = 4 * lldp.MaxExtensions

	// A replaced database is still served for a while, so that a receiver can
	// finish the fetch it began, however fast the database changes.
	maxOffers = 128
	offerLife = 10 * time.Second
)

// server holds the Extension PDUs that receivers may ask for.
type server struct {
	offers []offer // the one advertised or asked for longest ago comes first
	credit bucket
}

// offer is the Extension PDUs of one advertised manifest.
type offer struct {
	extensions []*extension
	used       Instant
}

func (o offer) find(d lldp.Descriptor) *extension {
	if i := int(d.Number) - 1; i < len(o.extensions) && o.extensions[i] != nil && o.extensions[i].Descriptor == d {
		return o.extensions[i]
	}
	return nil
}

// offer notes that a manifest of these Extension PDUs is being advertised.
func (s *server) offer(now Instant, extensions []*extension) {
	s.offers = slices.DeleteFunc(s.offers, func(o offer) bool {
		return now > o.used.Add(offerLife) || slices.Equal(o.extensions, extensions)
	})
	if len(extensions) == 0 {
		return
	}
	if len(s.offers) == maxOffers {
		s.offers = slices.Delete(s.offers, 0, 1)
	}
	s.offers = append(s.offers, offer{extensions, now})
}

// lookUp returns the requested PDUs, from the newest offer that has them all.
func (s *server) lookUp(now Instant, wanted []lldp.Descriptor) []*extension {
	for i, o := range slices.Backward(s.offers) {
		if slices.ContainsFunc(wanted, func(d lldp.Descriptor) bool { return o.find(d) == nil }) {
			continue
		}
		s.offers = append(slices.Delete(s.offers, i, i+1), offer{o.extensions, now})
		found := make([]*extension, len(wanted))
		for j, d := range wanted {
			found[j] = o.find(d)
		}
		return found
	}
	return nil
}

func (a *Agent) receiveRequest(now Instant, pdu lldp.PDU) {
	a.counters.RequestsIn++
	s, request := &a.tx.server, pdu.Request
	if pdu.MSAP != a.settings.MSAP || a.settings.ReceiveOnly || !request.Return.IsUnicast() {
		a.discard(FaultUnexpectedRequest)
		return
	}
	extensions := s.lookUp(now, request.Descriptors)
	// A replaced database may date from a larger frame size.
	extensions = slices.DeleteFunc(extensions, func(e *extension) bool { return len(e.pdu) > a.settings.FrameSize })
	if len(extensions) == 0 {
		a.discard(FaultUnexpectedRequest)
		return
	}
	s.credit.interval, s.credit.depth = extensionInterval, extensionBurst
	for _, e := range extensions {
		if !s.credit.take(now) {
			a.discard(FaultRequestRate)
			return
		}
		a.counters.ExtensionsOut++
		a.send(request.Return, e.pdu)
	}
}
