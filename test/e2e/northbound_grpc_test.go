//go:build heavy

package e2e

import (
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

func TestNorthboundStartupByGRPC(t *testing.T) {
	if rig.HasMgmtd() {
		t.Skip("this FRR is configured through mgmtd")
	}
	testNorthboundStartup(t, rig.ByGRPC(t))
}

func TestNorthboundByGRPC(t *testing.T) {
	t.Parallel()
	form := rig.ByGRPC(t)
	if !rig.HasMgmtd() {
		northboundCases{"Suite": testGRPCSuite}.run(t, form)
		return
	}
	r := newRack(t)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.StartDaemon(form.Config + leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitLog("behind mgmtd", "address")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
}

func testGRPCSuite(t *testing.T, form rig.Northbound) {
	frr := form.FRR(manual.Text(t, "docs/back-ends.md", "Through gRPC", "frr"))
	backend{config: form.Config, frr: &frr, owner: "staticd"}.suite(t)
}
