package rules

import (
	"fmt"
	"testing"
	"time"

	"lldproute/plugin/internal/core/sim"
)

// BenchmarkRestartEveryMachine times a fabric of 100 leaves and 5,000 hosts, from its first start to rest after the restarts.
func BenchmarkRestartEveryMachine(b *testing.B) {
	for b.Loop() {
		restartEveryMachine(b, 100, 5000)
	}
}

func TestRestartEveryMachine(t *testing.T) { restartEveryMachine(t, 4, 40) }

// restartEveryMachine cables each host to a pair of leaves. Every machine is then away for
// a second, at times that are spread over ten seconds, so that neighbours' outages overlap.
func restartEveryMachine(t sim.T, leafCount, hostCount int) {
	s := sim.New(t)
	var leaves, hosts []*sim.Node
	for i := range leafCount {
		leaves = append(leaves, s.Node(fmt.Sprint("leaf", i), sim.Leaf+"advertise = ['gateway']\n"))
	}
	want := make([][]string, leafCount)
	for i := range hostCount {
		fixed, requested := rackPrefix(0, i), fmt.Sprintf("fc00::%x/128", i+1)
		h := s.Node(fmt.Sprint("host", i), sim.Host+"learn = ['gateway']\n"+sim.Checked(fixed))
		h.Announce(requested)
		for side := range 2 {
			at, port := i%(leafCount/2)*2+side, fmt.Sprint("swp", i/(leafCount/2)+1)
			s.Connect(leaves[at].Link(port), h.Link(fmt.Sprint("eth", side)))
			want[at] = append(want[at], fixed+" "+port, requested+" "+port)
		}
		hosts = append(hosts, h)
	}
	wantAllRoutes := func() {
		for i, l := range leaves {
			l.WantRoutes(want[i]...)
			l.WantKept()
		}
		for _, h := range hosts {
			h.WantRoutes("0.0.0.0/0 eth0 eth1", "::/0 eth0 eth1")
			h.WantKept()
		}
	}
	s.Run(2 * time.Second)
	wantAllRoutes()

	const spread, outage = 10 * time.Second, time.Second
	for _, nodes := range [][]*sim.Node{leaves, hosts} {
		for i, n := range nodes {
			at := spread * time.Duration(i) / time.Duration(len(nodes))
			s.After(at, n.Leave)
			s.After(at+outage, n.Start)
		}
	}
	s.Run(spread + outage + restTime)
	wantAllRoutes()
}
