package e2e

import (
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func TestReload(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafPorts+`allow = ["10.64.0.1/32"]`)
	h := r.addHost()
	h.StartDaemon(hostPorts + fixed(prefix4) + fixed(other4))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "rejected"})
	checkKept := r.leaf.Guard(prefix4)

	r.Must(r.leaf.Daemon.Reload(leafConfig))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})

	// Had the sound part of this file been applied, the next step would fail.
	r.Must(r.leaf.Daemon.Reload(leafPorts + "allow = [\"10.99.0.0/16\"]\nno_such_key = 1"))
	r.leaf.WaitLog("no_such_key")

	r.Must(h.Daemon.Reload(hostPorts + fixed(prefix4) + fixed(prefix6)))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	r.leaf.WaitGone(other4)
	checkKept()

	r.Must(r.leaf.Daemon.Reload(""))
	r.leaf.WaitGone(prefix4, prefix6)
}

func TestLateAndRestartedZebra(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending", prefix6 + " swp1": "pending"})

	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})

	r.leaf.FRR.Daemon("zebra").Kill()
	h.IP("address delete "+prefix4+" dev lo", "address add "+other4+" dev lo")
	r.leaf.WaitStates(rig.States{other4 + " swp1": "pending", prefix6 + " swp1": "pending"})

	r.Must(r.leaf.FRR.Start("zebra"))
	r.leaf.WaitStates(rig.States{other4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	r.leaf.WaitGone(prefix4)
	r.leaf.WaitPing(other4, prefix6)
}

func TestZebraKnowsEveryCommand(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitGone(prefix4)

	zebra := r.leaf.FRR.Daemon("zebra")
	r.Eventually(func() error { return rig.HasLine(zebra.Log(), "disconnected", "openfabric") })
	if log := zebra.Log(); strings.Contains(strings.ToLower(log), "unknown command") {
		t.Errorf("zebra's log:\n%s", log)
	}
}
