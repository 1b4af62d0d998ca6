package e2e

import (
	"path/filepath"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
	"lldproute/zebra"
)

// From FRR 10.2, a client that leaves makes zebra drop the route changes of other
// clients that are still in its queue. This line keeps them there for three seconds.
const slowQueue = "zebra work-queue 3000"

const clients = "show zebra client summary"

func TestChangesOutliveAnotherDaemonLeavingZebra(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	r.leaf.StartDaemon(leafConfig)
	h := r.startHost()
	h.Call("announce", prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.waitZebraSays(clients, "static")

	r.leaf.ConfigureFRR(slowQueue)
	h.Call("withdraw", prefix4)
	h.Call("announce", prefix6)
	r.leaf.WaitStates(rig.States{prefix6 + " swp1": "pending"})
	r.waitZebraSays(clients, "openfabric", "/1 ")
	r.Must(r.leaf.FRR.Daemon("staticd").Signal(syscall.SIGKILL))

	r.leaf.WaitRoute(prefix6, "swp1")
	r.leaf.WaitGone(prefix4)
}

func TestOurClientsLeaveOtherDaemonsChangesAlone(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	dial := func() *zebra.Client {
		client, err := zebra.Dial(t.Context(), filepath.Join(r.leaf.FRR.RunDir(), "zserv.api"))
		r.Must(err)
		return client
	}
	asker, feeder := dial(), dial()
	feeder.ServeTE(1)
	r.Must(feeder.Flush())

	r.leaf.ConfigureFRR(slowQueue, "ip route 198.51.100.0/24 blackhole")
	r.waitZebraSays(clients, "static", " 1/0 ")
	r.Must(asker.Close())
	r.Must(feeder.Close())
	r.Eventually(func() error {
		text, err := r.leaf.Run("ip", "route")
		if err != nil {
			return err
		}
		return rig.HasLine(text, "blackhole 198.51.100.0/24")
	})
}
