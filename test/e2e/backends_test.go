package e2e

import (
	"fmt"
	"syscall"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// backend is one way of installing routes.
type backend struct {
	config string
	// frr is nil if it needs none, and owner is then the daemon that holds the routes.
	frr   *lab.FRRConfig
	owner string
}

// addNumberedHost is addHost with an IPv4 subnet on the link.
func (r *rack) addNumberedHost(addresses ...string) host {
	h := r.addHost(addresses...)
	r.leaf.AddAddresses(h.leafPort.Name, fmt.Sprintf("10.1.%d.1/30", r.hosts))
	h.AddAddresses("eth0", fmt.Sprintf("10.1.%d.2/30", r.hosts))
	return h
}

func TestZebraBackendSuite(t *testing.T) {
	t.Parallel()
	backend{frr: &lab.FRRConfig{}, owner: "zebra"}.suite(t)
}

func TestManualZebra(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	const frrReleases = `FRR \d.*`
	manual.CheckSamples(t, "docs/back-ends.md", "zebra", manual.Machines{"leaf": r.leaf}, frrReleases)
}

func TestKernelBackendSuite(t *testing.T) {
	t.Parallel()
	backend{config: kernelBackend}.suite(t)
}

// suite is what every back end must do alike.
func (b backend) suite(t *testing.T) {
	r := newRack(t)
	a, z := r.addNumberedHost(prefix4, prefix6), r.addNumberedHost(prefix4, prefix6)
	if b.frr != nil {
		r.leaf.StartFRR(*b.frr)
	}
	r.leaf.StartDaemon(b.config + leafConfig)
	a.StartDaemon(hostPorts)
	z.StartDaemon("[[port]]\nmatch = \"eth0\"\nadvertise = [\"prefixes\"]\ntx_interval = \"1s\"\ntx_hold = 5\n")
	waitBoth := func(ports ...string) {
		t.Helper()
		r.leaf.WaitRoute(prefix4, ports...)
		r.leaf.WaitRoute(prefix6, ports...)
	}

	a.Call("announce", prefix4, prefix6, "--metric", "5")
	waitBoth("swp1") // add
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	r.leaf.WaitPing(prefix4, prefix6)
	z.Call("announce", prefix4, prefix6, "--metric", "1")
	waitBoth("swp2") // change
	a.Call("announce", prefix4, prefix6, "--metric", "1")
	waitBoth("swp1", "swp2") // ECMP
	r.Must(z.port.Down())
	waitBoth("swp1") // port down
	r.Must(z.port.Up())
	waitBoth("swp1", "swp2") // port up
	z.Daemon.Kill()
	waitBoth("swp1") // expiry
	a.Call("drain")
	r.leaf.WaitMetric(prefix4, 255)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
	waitBoth("swp1") // another distance
	a.Call("undrain")

	a.Call("announce", other4)
	r.leaf.WaitRoute(other4, "swp1")
	checkKept := r.leaf.Guard(prefix4)
	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	a.Call("withdraw", other4)
	r.Must(r.leaf.Daemon.Start())
	r.Must(a.Daemon.Start())
	r.leaf.WaitGone(other4)
	waitBoth("swp1") // restart of both daemons
	checkKept()

	if b.frr != nil {
		r.leaf.FRR.Daemon(b.owner).Kill()
		a.Call("announce", other4)
		r.Must(r.leaf.FRR.Start(b.owner))
		r.leaf.WaitRoute(other4, "swp1")
		waitBoth("swp1") // restart of FRR
	}
	a.Call("withdraw", prefix6)
	r.leaf.WaitGone(prefix6)
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitGone(prefix4)
}
