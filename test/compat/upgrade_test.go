package compat

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func TestUpgradeLosesNothing(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		for _, first := range []string{"leaf", "host"} {
			t.Run(first+" first", func(t *testing.T) {
				t.Parallel()
				r := startRack(t, released.binary)
				a, b := r.leaf, r.host
				if first == "host" {
					a, b = b, a
				}
				checkLeaf, checkHost := r.leaf.Guard(hostPrefixes...), r.host.Guard(defaultRoutes...)
				pings := map[string]func() lab.PingResult{}
				for _, address := range hostAddresses {
					pings[address] = r.leaf.SteadyPing(address)
				}

				r.upgrade(a, b)
				r.exchangeChange()
				r.upgrade(b, a)
				r.exchangeChange()

				for address, stop := range pings {
					if result := stop(); result.Lost > 0 {
						t.Errorf("%d of %d pings to %s were lost", result.Lost, result.Sent, address)
					}
				}
				checkLeaf()
				checkHost()
			})
		}
	})
}

// upgrade replaces a node's daemon by the current one, and checks that both ends then show what they showed before.
func (r *rack) upgrade(n, neighbor *rig.Node) {
	before, neighborBefore, sweeps := viewOf(n), viewOf(neighbor), r.sweeps()
	received := func() int { return rig.Show[rig.Counters](neighbor, "counters")[0].FramesIn }
	earlier := received()

	// With the neighbour frozen, the new daemon can know it only from state_dir.
	r.Must(neighbor.Daemon.Signal(syscall.SIGSTOP))
	r.Must(n.Daemon.Stop(syscall.SIGUSR2))
	n.Daemon.Binary = current().binary
	r.Must(n.Daemon.Start())
	r.Eventually(func() error { return rig.Equal(n.Name()+" after its upgrade", viewOf(n), before) })
	r.Must(rig.Equal("files set aside", setAside(r.Rig, n), nil))

	r.Must(neighbor.Daemon.Signal(syscall.SIGCONT))
	r.Eventually(func() error { return rig.Equal("a frame of the new daemon came", received() > earlier, true) })
	r.Eventually(func() error { return rig.Equal("the neighbour of "+n.Name(), viewOf(neighbor), neighborBefore) })
	if n == r.leaf {
		r.Eventually(func() error { return rig.Equal("sweeps of zebra", r.sweeps(), sweeps+1) })
	}
}

// sweeps counts how often the leaf has had zebra drop what an earlier run left. Until then a loss need not show.
func (r *rack) sweeps() int {
	return strings.Count(r.leaf.Daemon.Log(), "the earlier run's routes are taken over")
}

// exchangeChange checks that the two ends, whatever their releases, still agree on a prefix that comes and goes.
func (r *rack) exchangeChange() {
	const prefix = "10.64.0.99/32"
	r.host.IP("address replace " + prefix + " dev lo")
	r.host.Call("announce", prefix)
	r.leaf.WaitPing(prefix)
	r.host.Call("withdraw", prefix)
	r.leaf.WaitGone(prefix)
	r.leaf.WaitStates(installed("swp1", hostPrefixes...))
}

// setAside lists the state files that a node took for damaged.
func setAside(r *rig.Rig, n *rig.Node) []string {
	paths, err := filepath.Glob(n.Path("state/*.damaged-*"))
	r.Must(err)
	return paths
}
