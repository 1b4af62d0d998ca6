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

func configure(r *rack, lines ...string) {
	_, err := r.leaf.FRR.Vtysh(append([]string{"configure terminal"}, lines...)...)
	r.Must(err)
}

// waitRead waits until zebra's summary of its clients has a line with these words.
func waitRead(r *rack, words ...string) {
	r.Eventually(func() error {
		text, err := r.leaf.FRR.Query("zebra", "show zebra client summary")
		if err != nil {
			return err
		}
		return rig.HasLine(text, words...)
	})
}

func TestChangesOutliveAnotherDaemonLeavingZebra(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	r.leaf.StartDaemon(leafConfig)
	h := r.startHost()
	h.Call("announce", prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	waitRead(r, "static")

	configure(r, slowQueue)
	h.Call("withdraw", prefix4)
	h.Call("announce", prefix6)
	r.leaf.WaitStates(rig.States{prefix6 + " swp1": "pending"})
	waitRead(r, "openfabric", "/1 ")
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

	configure(r, slowQueue, "ip route 198.51.100.0/24 blackhole")
	waitRead(r, "static", " 1/0 ")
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
