package e2e

import (
	"encoding/json"
	"testing"
	"time"

	"lldproute/test/internal/rig"
)

func TestSince(t *testing.T) {
	t.Parallel()
	start := time.Now()
	r := startRack(t, leafPorts+`allow = "any"`)
	h := r.startHost(prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})

	since := func(n *rig.Node, list string) time.Time {
		var rows []struct{ Since time.Time }
		r.Must(json.Unmarshal([]byte(wantSaid(t, n, "show "+list+" --json", 0, "since")), &rows))
		return rows[0].Since
	}
	lists := map[string]*rig.Node{"routes " + prefix4: r.leaf, "neighbors": r.leaf, "announcements " + prefix4: h.Node}
	first := map[string]time.Time{}
	for list, n := range lists {
		if first[list] = since(n, list); first[list].Before(start) || first[list].After(time.Now()) {
			t.Errorf("%s dates from %s, and the test from %s", list, first[list], start)
		}
		wantSaid(t, n, "show "+list, 0, `AGE\n.* 00:\d\d:\d\d\n`)
		wantSaid(t, n, "show "+list+" --detail", 0, `\nsince +\d{4}-`)
	}

	// A new tag has zebra confirm the route again.
	r.Must(r.leaf.Daemon.Configure(leafPorts + "allow = \"any\"\n[routes]\ntag = 7\n"))
	wantSaid(t, r.leaf, "reload", 0, "reloaded")
	wantSaid(t, h.Node, "announce "+other4, 0, "")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
	for list, n := range lists {
		if now := since(n, list); !now.Equal(first[list]) {
			t.Errorf("%s has moved from %s to %s", list, first[list], now)
		}
	}

	wantSaid(t, h.Node, "drain --withdraw", 0, "")
	if list := "announcements " + prefix4; !since(h.Node, list).After(first[list]) {
		t.Errorf("%s still dates from %s", list, first[list])
	}
}
