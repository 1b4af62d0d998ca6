package e2e

import (
	"fmt"
	"net/netip"
	"testing"

	"lldproute/test/internal/rig"
)

// These TLVs owe nothing to our encoder.
const (
	chassisID = "0204 07 726177"   // "raw"
	portID    = "0405 05 65746830" // "eth0"
	ttl       = "0602 0078"
	sender    = chassisID + portID + ttl
)

// prefixTLV returns a Host Prefix TLV of one prefix.
func prefixTLV(metric uint8, text string) string {
	prefix, subtype := netip.MustParsePrefix(text), 241
	if prefix.Addr().Is6() {
		subtype = 242
	}
	octets := prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]
	return fmt.Sprintf("fe%02x 00005e %02x 00 00 %02x %02x 01 %x", 9+len(octets), subtype, metric, prefix.Bits(), octets)
}

// rawHost runs no daemon: it sends what the test says, with no Management Address.
type rawHost struct {
	host
	rack *rack
}

// addRawHost returns once the leaf listens on the host's port.
func (r *rack) addRawHost() rawHost {
	h := r.addHost()
	frames := r.Capture(h.port)
	r.Eventually(func() error {
		r.SendLLDP(h.port, sender, "0000")
		return rig.Equal("the leaf has answered", len(frames()) > 0 && len(r.leaf.Neighbors()) >= r.hosts, true)
	})
	return rawHost{host: h, rack: r}
}

func (h rawHost) send(tlvs ...string) { h.rack.SendLLDP(h.port, append(tlvs, "0000")...) }

func TestFirstOccurrenceWins(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addRawHost()
	h.send(sender, prefixTLV(20, prefix4), prefixTLV(10, prefix4), prefixTLV(30, prefix4))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "openfabric", Distance: 15, Metric: 20})
	r.Must(rig.Equal("system name", r.leaf.Neighbors()[0].SystemName, nil))
}

func TestMalformed(t *testing.T) {
	t.Parallel()
	const last = "10.64.0.3/32"
	r := startRack(t, leafConfig)
	h := r.addRawHost()
	r.startHost(other4)
	good := prefixTLV(0, prefix4)
	h.send(sender, good)
	r.leaf.WaitRoute(prefix4, "swp1")
	r.leaf.WaitRoute(other4, "swp2")
	checkKept := r.leaf.Guard(prefix4, other4)

	// None holds the good prefix, so any that counted as an LLDPDU would sweep it.
	wantFrames := map[string]int{}
	for reason, frame := range map[string]string{
		"bad_chassis_id":         portID + chassisID + ttl,
		"bad_port_id":            chassisID + ttl,
		"bad_ttl":                chassisID + portID + "0601 78",
		"repeated_mandatory_tlv": sender + ttl,
		"truncated_tlv":          sender + "0aff 41",
	} {
		h.send(frame)
		wantFrames[reason]++
	}
	tlvs, wantTLVs := []string{sender}, map[string]int{}
	for _, bad := range []struct{ reason, tlv string }{
		{"bad_prefix_length", "fe09 00005e f1 00 00 00 00 01"},
		{"bad_prefix_length", "fe0e 00005e f1 00 00 00 21 01 0a40000900"},
		{"empty_prefix_block", "fe09 00005e f1 00 00 00 20 00"},
		{"truncated_prefix_block", "fe0d 00005e f1 00 00 00 20 02 0a400009"},
		{"truncated_prefix_block", "fe0f 00005e f1 00 00 00 20 01 0a400009 0000"}, // its sound first block goes too
		{"bad_capabilities", "0e01 00"},
		{"bad_management_address", "1002 0501"},
		{"bad_organization_tlv", "fe02 0000"},
	} {
		tlvs = append(tlvs, bad.tlv)
		wantTLVs[bad.reason]++
	}
	h.send(append(tlvs, good, prefixTLV(0, last))...)

	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", last + " swp1": "installed", other4 + " swp2": "installed"})
	counters := r.leaf.Counters("swp1")
	r.Must(rig.Equal("discarded frames", counters.FramesDiscarded, wantFrames))
	r.Must(rig.Equal("discarded TLVs", counters.TLVsDiscarded, wantTLVs))
	checkKept()
}
