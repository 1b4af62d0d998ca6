package core_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/sim"
)

// discoverer is a leaf with a scripted speaker on each of its ports swp0 to swp2.
type discoverer struct {
	*sim.Sim
	leaf     *sim.Node
	speakers []*sim.Speaker
}

func newDiscoverer(t *testing.T) discoverer {
	d := discoverer{Sim: sim.New(t)}
	d.leaf = d.Node("leaf", routerPorts+acceptAll)
	d.leaf.FRR.SetSpeaker(65001, "10.0.0.1")
	for i := range 3 {
		d.speakers = append(d.speakers, d.Speaker(fmt.Sprint("speaker", i)))
		d.Connect(d.leaf.Link(fmt.Sprint("swp", i)), d.speakers[i].Link)
	}
	d.Run(2 * time.Second)
	return d
}

func (d discoverer) offerLoopback(port int, as uint32) {
	offer := ext.BGPConfig{AS: []uint32{as}, Peerings: []ext.Peering{{Addr: netip.MustParseAddr("10.9.0.2")}}}
	d.speakers[port].Repeat(time.Second, ext.DefaultSubtypes().BGPConfigTLVs(offer)...)
}

func (d discoverer) wantPeers(want ...string) {
	d.Run(2 * time.Second)
	var got []string
	for _, p := range d.leaf.Peers {
		got = append(got, fmt.Sprintf("%v %s: %s", p.Ports, p.Settings.RemoteAS, p.Refusal))
	}
	if !slices.Equal(got, want) {
		d.Fatalf("peers %q, want %q", got, want)
	}
}

func TestFirstPortKeepsALoopbackPeer(t *testing.T) {
	d := newDiscoverer(t)
	d.offerLoopback(2, 65002)
	d.wantPeers("[swp2] 65002: ")
	d.offerLoopback(1, 65002)
	d.wantPeers("[swp1 swp2] 65002: ")
	d.leaf.Restart()
	d.wantPeers("[swp1 swp2] 65002: ")
	d.offerLoopback(1, 65009)
	d.offerLoopback(2, 65009)
	d.wantPeers("[swp1 swp2] 65009: ")

	d.speakers[1].Repeat(time.Second)
	d.wantPeers("[swp2] 65009: ")
	d.offerLoopback(1, 65009)
	d.wantPeers("[swp1 swp2] 65009: ")
	d.offerLoopback(0, 64999)
	d.wantPeers("[swp0] 64999: swp2 received this address first, with other settings", "[swp1 swp2] 65009: ")
	d.leaf.Restart()
	d.wantPeers("[swp0] 64999: swp2 received this address first, with other settings", "[swp1 swp2] 65009: ")
	d.speakers[2].Repeat(time.Second)
	d.wantPeers("[swp0] 64999: swp1 received this address first, with other settings", "[swp1] 65009: ")
}

func TestMalformedBGPConfigHasARow(t *testing.T) {
	d, iana := newDiscoverer(t), [3]byte{0, 0, 0x5e}
	d.speakers[0].Repeat(time.Second, lldp.OrganizationTLV(iana, 1, []byte{2, 3, 0, 0, 1}))
	d.speakers[1].Repeat(time.Second, lldp.OrganizationTLV(iana, 1, []byte("https://example.com/mud")))
	d.wantPeers("[swp0] : its BGP Config TLV is malformed")
}
