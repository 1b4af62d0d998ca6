package e2e

import (
	"fmt"
	"testing"

	"lldproute/test/lab"
)

// Each line is a commit of its own, and together they outlast mgmtd's first dealings with a daemon.
func TestFRRTakesConfigurationAsSoonAsItHasStarted(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	typeRoutes := func(round int) {
		lines := []string{fmt.Sprint("zebra work-queue ", round+1)}
		for i := range 100 {
			lines = append(lines, fmt.Sprintf("ip route 198.18.%d.%d/32 blackhole", round, i))
		}
		r.leaf.ConfigureFRR(lines...)
	}
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	typeRoutes(0)
	for i, daemon := range []string{"zebra", "staticd"} {
		r.Must(r.leaf.FRR.Start(daemon))
		typeRoutes(i + 1)
	}
}
