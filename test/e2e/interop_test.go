package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"lldproute/lldp"
	"lldproute/test/internal/rig"
)

func TestLLDPD(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4)
	lldpd := h.StartLLDPD("configure lldp custom-tlv oui 00,00,5e subtype 241 oui-info 00,00,00,20,01,0a,40,00,01")

	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.leaf.WaitPing(prefix4)
	r.Eventually(func() error { return rig.HasLine(lldpd.CLI("show", "neighbors"), "lldp.eth0.chassis.name=leaf") })
	r.Must(rig.HasLine(lldpd.CLI("show", "neighbors"), "lldp.eth0.port.ifname=swp1"))

	r.Must(lldpd.Signal(syscall.SIGTERM))
	r.leaf.WaitGone(prefix4)
}

func TestTshark(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4, prefix6)
	h.AddAddresses("eth0", "10.2.0.2/24", "fd00:2::2/64")
	frames := r.Capture(h.port)

	// Enough for several TLVs, but for one frame: tshark does not know multi-frame LLDP.
	var config strings.Builder
	for i := range 150 {
		config.WriteString(fixed(fmt.Sprintf("10.65.0.%d/32", i)))
	}
	h.StartDaemon(hostPorts + loopbackSource + config.String() + fixed("fc00:0:11::/48", "locator = true"))
	r.leaf.WaitRoute(prefix6, "swp1")
	r.Eventually(func() error { return rig.Equal("neighbours", len(h.Neighbors()), 1) })
	r.Must(h.Daemon.Stop(syscall.SIGTERM))
	r.Eventually(func() error { return rig.Equal("a shutdown frame", slices.ContainsFunc(frames(), isShutdown), true) })

	r.Must(rig.Equal("faults", r.Tshark(frames(), "-V", "-Y", "!lldp || _ws.malformed || _ws.expert.severity >= warning"), ""))
	names := r.Tshark(frames(), "-T", "fields", "-e", "lldp.tlv.system.name", "-e", "lldp.port.id")
	r.Must(rig.HasLine(names, "host1\teth0"))
	r.Must(rig.HasLine(names, "leaf\tswp1"))
}

func isShutdown(frame lldp.Frame) bool {
	pdu, _, fault := lldp.Parse(frame.Payload)
	return fault == "" && pdu.Kind == lldp.Normal && pdu.TTL == 0
}
