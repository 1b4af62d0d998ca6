package core_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// These scenarios show that an input that has not been listed yet withdraws nothing.

func TestNewCheckKeepsALivePrefixUntilItsFirstResult(t *testing.T) {
	for name, change := range map[string]func(*sim.Node){
		"reload":  func(host *sim.Node) { host.Reload(sim.Host + sim.Checked(service)) },
		"restart": func(host *sim.Node) { host.SetConfig(sim.Host + sim.Checked(service)); host.Restart() },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRack(t, sim.Leaf)
			host := r.host(sim.Host + sim.Prefixes(service))
			host.CheckDelay = 900 * time.Millisecond
			host.SetHealthy(service, false)
			change(host)
			r.settle()
			r.leaf.WantKept(service)
			r.settle()
			r.leaf.WantRoutes()
			r.wantReason(host, service, "the service is down")
		})
	}
}

func TestReloadMovesAPrefixBetweenOwners(t *testing.T) {
	owners := []string{sim.Prefixes(service), loopback, "[[source]]\nprotocol = 'static'\n", "[[source]]\ntable = 'main'\n", sim.Checked(service)}
	for _, from := range owners {
		for _, to := range owners {
			r := newRack(t, sim.Leaf)
			host := r.host(sim.Host + from)
			host.Link("lo").AddAddress(service)
			host.AddRoute(service)
			r.settle()
			host.RouteNews.Delay, host.CheckDelay = 2*time.Second, 900*time.Millisecond
			host.Reload(sim.Host + to)
			r.Run(5 * time.Second)
			host.WantLog("configuration reloaded")
			r.leaf.WantKept(service)
		}
	}
}

func TestRestartWaitsForTheKernel(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + loopback + "[[source]]\nprotocol = 'static'\n")
	host.Link("lo").AddAddress(service)
	host.AddRoute(other)
	r.settle()
	host.LinkNews.Delay, host.RouteNews.Delay, r.leaf.LinkNews.Delay = time.Second, 3*time.Second, time.Second
	host.Restart()
	r.leaf.Restart()
	r.Run(time.Minute)
	r.leaf.WantKept(service, other)
}

func TestLostKernelNewsIsMadeUpByAListing(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + loopback)
	host.Link("lo").AddAddress(service, other)
	r.settle()
	host.Link("lo").RemoveAddress(other)
	host.LoseNews()
	r.leaf.LoseNews()
	r.settle()
	r.leaf.WantKept(service)
	r.leaf.WantRoutes(service + " swp1")
}

func TestFirstLLDPDUAfterARestartRepeatsWhatFRRSaid(t *testing.T) {
	for name, trouble := range map[string]func(*sim.FRR){
		"FRR answers": func(*sim.FRR) {},
		"FRR hangs":   func(f *sim.FRR) { f.Zebra.Hang(); f.BGPD.Hang() },
		"FRR is away": func(f *sim.FRR) { f.SetRouterID(""); f.SetSpeakers(nil) },
	} {
		t.Run(name, func(t *testing.T) {
			r, a, b := routers(t)
			capture := a.Link("swp1").Capture()
			r.Run(time.Minute)
			before := capture.Sent[len(capture.Sent)-1]
			capture = a.Link("swp1").Capture()
			a.Leave()
			trouble(&a.FRR)
			a.Start()
			r.settle()
			r.want(len(capture.Sent) > 0 && bytes.Equal(capture.Sent[0].Payload, before.Payload), "sent %v after %v", capture.Sent, before)
			r.want(len(b.Peers) == 1 && knows(b, "10.0.0.1"), "peers %v, nodes %v", b.Peers, b.Graph.Nodes)
		})
	}
}

func knows(n *sim.Node, routerID string) bool {
	for _, node := range n.Graph.Nodes {
		if node.ID == (model.NodeID{RouterID: netip.MustParseAddr(routerID)}) {
			return true
		}
	}
	return false
}

func TestRefusedReloadChangesNothing(t *testing.T) {
	r := newRack(t, sim.Leaf)
	host := r.host(sim.Host + sim.Prefixes(service))
	host.Reload("state_dir = '/elsewhere'\n" + sim.Host)
	r.settle()
	r.want(host.Refused != nil, "a new state_dir was taken")
	r.leaf.WantKept(service)
}
