package e2e

import (
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const receiptsConfig = leafConfig + "advertise = [\"receipts\"]\n"

// wantWaitToFail runs announce --wait, which must exit with 1 and say these words.
func (r *rack) wantWaitToFail(h host, wait, prefix string, words ...string) {
	status, output := h.Pipe("", "announce", "--wait="+wait, prefix)
	r.Must(rig.Equal("exit status of announce --wait, which said "+output, status, 1))
	r.Must(rig.HasLine(output, words...))
}

func TestWaitReturnsOnceAPacketCanCross(t *testing.T) {
	t.Parallel()
	r := startRack(t, receiptsConfig)
	h := r.startHost()
	h.AddAddresses("eth0", prefix4)
	h.Call("announce", "--wait=1m", prefix4)
	_, err := r.leaf.Run("ping", "-c", "1", "-W", "30", strings.TrimSuffix(prefix4, "/32"))
	r.Must(err)
}

func TestHostIsToldOfARejection(t *testing.T) {
	t.Parallel()
	const foreign = "10.99.0.1/32"
	r := startRack(t, manual.Text(t, "docs/receipts.md", "Turning receipts on", "toml"))
	h := r.addHost(prefix4, foreign)
	h.StartDaemon(hostPorts + rig.MetricsTable)
	watch := h.Background("watch", "watch")
	h.Call("announce", "--wait=1m", prefix4)
	r.wantWaitToFail(h, "1m", foreign, foreign, "rejected at leaf on eth0", "allow list")

	manual.CheckSamples(t, "docs/receipts.md", "Turning receipts on", manual.Machines{"host": h})
	manual.CheckSamples(t, "docs/receipts.md", "Waiting in a script", manual.Machines{"host": h})
	r.Eventually(func() error { return rig.HasLine(watch.Log(), foreign, "rejected at leaf", "allow list") })
	h.WaitLog("a router has not installed all prefixes", "1 not allowed")
	h.WaitMetrics(`lldproute_receipts{port="eth0",state="installed"} 1`, `lldproute_receipts{port="eth0",state="rejected"} 1`)
	_, findings := h.Pipe("", "doctor", "-c", h.Daemon.ConfigPath())
	r.Must(rig.HasLine(findings, "rejected at leaf"))
}

func TestReceiptIsWithdrawnWhileFRRIsAway(t *testing.T) {
	t.Parallel()
	r := startRack(t, receiptsConfig)
	h := r.startHost(prefix4)
	h.Call("announce", "--wait=1m", prefix4)
	r.Must(r.leaf.FRR.Daemon("zebra").Stop(syscall.SIGTERM))
	r.Eventually(func() error {
		_, table := h.Pipe("", "show", "announcements")
		return rig.HasLine(table, "its FRR is away")
	})
	r.wantWaitToFail(h, "100ms", prefix4, "pending at leaf", "its FRR is away")
}

func TestWaitSaysWhenItCannotKnow(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.startHost()
	r.wantWaitToFail(h, "100ms", prefix4, "no LLDP is received from a router on eth0")
	r.leaf.StartDaemon("[routes]\nbackend = \"kernel\"\n" + leafConfig)
	r.wantWaitToFail(h, "1m", prefix4, "unknown at leaf", "sends no receipts")
}

func TestReceiptsAreHarmlessToLLDPD(t *testing.T) {
	t.Parallel()
	r := startRack(t, receiptsConfig)
	lldpd := r.addHost(prefix4).StartLLDPD(manual.Text(t, "docs/routing.md", "A host that runs only lldpd", "lldpcli"))
	r.leaf.WaitPing(prefix4)
	const oneInstalled = "01,00,01,00,00,01"
	r.Eventually(func() error {
		return rig.HasLine(lldpd.CLI("show", "neighbors", "details"), "unknown-tlv", oneInstalled)
	})
	r.Must(rig.HasLine(lldpd.CLI("show", "neighbors"), "lldp.eth0.chassis.name=leaf"))
}
