package core_test

import (
	"testing"

	"lldproute/plugin/internal/core/sim"
)

func TestStartLogCountsThePortsOrSaysWhyThereAreNone(t *testing.T) {
	const hint = "no interface matches a [[port]] yet"
	r := newRack(t, sim.Leaf)
	r.settle()
	r.leaf.WantLog("ports=0")
	r.leaf.WantLog(hint)

	r.host(sim.Host)
	r.Mark()
	r.leaf.Restart()
	r.settle()
	r.leaf.WantLog("ports=1")
	r.want(r.leaf.Logged(hint) == 0, "the hint is logged although a port is open")
}
