package e2e

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// northboundCases are run by name, each in a lab of its own.
type northboundCases map[string]func(*testing.T, rig.Northbound)

// run runs the cases, and those that both forms must pass.
func (own northboundCases) run(t *testing.T, form rig.Northbound) {
	cases := northboundCases{
		"Fabric":     testNorthboundFabric,
		"Operator":   testNorthboundOperator,
		"LinkLocal":  testNorthboundLinkLocal,
		"Crash":      testNorthboundCrash,
		"Repair":     testNorthboundRepair,
		"Displaced":  testNorthboundDisplaced,
		"RepairMany": testNorthboundRepairMany,
		"Doctor":     testNorthboundDoctor,
	}
	maps.Copy(cases, own)
	for name, test := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, form)
		})
	}
}

// frrFrom reports whether the leaf's FRR is this release or a later one.
func (r *rack) frrFrom(major, minor int) bool {
	text, err := r.leaf.FRR.Query("zebra", "show version")
	r.Must(err)
	var gotMajor, gotMinor int
	_, err = fmt.Sscanf(text, "FRRouting %d.%d", &gotMajor, &gotMinor)
	r.Must(err)
	return gotMajor > major || gotMajor == major && gotMinor >= minor
}

// staticRoutes returns the lines of the leaf's running configuration that are static routes.
func (r *rack) staticRoutes() []string {
	text, err := r.leaf.FRR.Vtysh("show running-config")
	r.Must(err)
	return regexp.MustCompile(`(?m)^ip(v6)? route .*$`).FindAllString(text, -1)
}

// checkStaticRoutes checks that the leaf has these static routes, in any order, and no others.
func (r *rack) checkStaticRoutes(want ...string) {
	r.Must(rig.Equal("static routes", slices.Sorted(slices.Values(r.staticRoutes())), slices.Sorted(slices.Values(want))))
}

// boot loads the leaf's frr.conf. That fails while an edit of lldproute's holds mgmtd's lock.
func (r *rack) boot() { r.Eventually(r.leaf.FRR.Boot) }

// configure is ConfigureFRR for a leaf whose lldproute may hold mgmtd's lock.
func (r *rack) configure(line string) {
	r.Eventually(func() error {
		_, err := r.leaf.FRR.Vtysh("configure terminal", line)
		return err
	})
}

func testNorthboundFabric(t *testing.T, form rig.Northbound) {
	const bgp = "router bgp %d\n no bgp ebgp-requires-policy\n neighbor %s remote-as external\n neighbor %[2]s timers connect 1\n"
	r := newRack(t)
	spine, h := r.Router("spine"), r.addNumberedHost(prefix4)
	r.Link(r.leaf, "up0", spine, "down0")
	r.leaf.AddAddresses("up0", "10.2.0.1/30")
	spine.AddAddresses("down0", "10.2.0.2/30")
	spine.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgp, 65002, "10.2.0.1")})
	r.leaf.StartFRR(form.FRR(fmt.Sprintf(bgp, 65001, "10.2.0.2")+" address-family ipv4 unicast\n  redistribute static", "bgpd"))
	r.leaf.StartDaemon(form.Config + largeLeaf)
	h.StartDaemon(hostPorts + fixed(prefix4))
	r.leaf.WaitZebra(prefix4, rig.ZebraRoute{Protocol: "static", Distance: 15, Tag: 4242})
	text, err := r.leaf.FRR.Vtysh("show ip route static")
	r.Must(err)
	r.Must(rig.HasLine(text, prefix4, "swp1"))
	spine.WaitRoute(prefix4, "down0")
	spine.WaitPing(prefix4)
	manual.CheckSamples(t, "docs/back-ends.md", "Through mgmtd", manual.Machines{"leaf": r.leaf})

	many, start := hostRoutes("10.65.0.0", 2000), time.Now()
	r.Must(h.pipe("announce", many))
	r.waitExactly(append(many, prefix4))
	t.Logf("2,000 prefixes took %v", time.Since(start))
	h.AddAddresses("lo", many[len(many)-1])
	spine.WaitPing(many[len(many)-1])
}

func testNorthboundOperator(t *testing.T, form rig.Northbound) {
	const leftover, refused = "10.64.0.8/32", "10.64.0.9/32"
	operator := []string{"ip route " + prefix4 + " blackhole 200", "ip route " + other4 + " blackhole 15", "ip route 10.9.0.0/16 blackhole tag 4242"}
	r := newRack(t)
	h := r.addNumberedHost(prefix4, prefix6)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.ConfigureFRR(append(operator, "ip route "+leftover+" 10.1.1.2 swp1 tag 4242 15", "end", "write memory")...)
	r.leaf.StartDaemon(form.Config + strings.Replace(leafConfig, `"swp*"`, `["swp*", "reject"]`, 1))

	// FRR takes no next hop on an interface that is named like one of its keywords.
	odd := r.Host("odd")
	r.Link(r.leaf, "reject", odd, "eth0")
	r.leaf.AddAddresses("reject", "10.1.9.1/30")
	odd.AddAddresses("eth0", "10.1.9.2/30")
	odd.StartDaemon(hostPorts + fixed(refused))
	h.StartDaemon(hostPorts + fixed(prefix4) + fixed(other4) + fixed(prefix6))
	want := rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", other4 + " swp1": "rejected", refused + " reject": "rejected"}
	r.leaf.WaitStates(want)
	r.Must(rig.HasLine(fmt.Sprint(r.leaf.Routes()), "FRR refused it", "reserved keywords", "operator's"))
	r.leaf.WaitGone(leftover)

	// After a restart of staticd all go in one transaction, which must be narrowed down.
	r.Must(r.leaf.FRR.Start("staticd"))
	r.boot()
	h.Call("announce", "10.64.0.7")
	want["10.64.0.7/32 swp1"] = "installed"
	r.leaf.WaitStates(want)
	r.leaf.WaitRoute(prefix4, "swp1")

	operator = append(operator, "ip route 10.8.0.0/16 blackhole")
	r.configure(operator[3])
	h.Call("withdraw", "10.64.0.7")
	r.leaf.WaitGone("10.64.0.7/32")
	r.leaf.WaitPing(prefix4, prefix6)

	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.checkStaticRoutes(operator...)
}

// testNorthboundStartup restarts FRR under a running lldproute, which must leave it to load the operator's routes.
// The load has a fixed time, so the callers do not run in parallel with other tests.
func testNorthboundStartup(t *testing.T, form rig.Northbound) {
	const loadTime = 3 * time.Second
	var operator []string
	for _, prefix := range hostRoutes("10.9.0.0", 250) {
		operator = append(operator, "ip route "+prefix+" blackhole")
	}
	r := newRack(t)
	h := r.addNumberedHost(prefix4)
	r.leaf.StartFRR(form.FRR(strings.Join(operator, "\n")))
	r.leaf.StartDaemon(form.Config + leafConfig)
	h.StartDaemon(hostPorts + fixed(prefix4))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})

	daemons := []string{"staticd"}
	if rig.HasMgmtd() {
		daemons = []string{"mgmtd", "zebra", "staticd"}
	}
	restartBefore := func(what string, edit func()) {
		for _, name := range daemons {
			_ = r.leaf.FRR.Daemon(name).Stop(syscall.SIGTERM) // the error is its exit status
		}
		r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
		restart := time.Now()
		r.Must(r.leaf.FRR.Start(daemons...))
		edit()
		if waited := time.Since(restart); waited < loadTime {
			t.Errorf("%s came %v after FRR's start, which should get %v", what, waited, loadTime)
		}
	}
	restartBefore("the route", func() { r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"}) })
	r.leaf.WaitPing(prefix4)
	r.checkStaticRoutes(append(operator, "ip route "+prefix4+" 10.1.1.2 swp1 tag 4242 15")...)
	restartBefore("the end of a stop", func() { r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM)) })
	r.checkStaticRoutes(operator...)
}

func testNorthboundLinkLocal(t *testing.T, form rig.Northbound) {
	r := newRack(t)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.StartDaemon(form.Config + leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
	r.leaf.WaitPing(prefix6)
	if r.frrFrom(10, 4) {
		r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
		r.leaf.WaitNextHops(prefix4, h.linkLocal())
		r.leaf.WaitPing(prefix4)
		return
	}
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "rejected", prefix6 + " swp1": "installed"})
	r.Must(rig.HasLine(fmt.Sprint(r.leaf.Routes()), "give the link IPv4 addresses"))
	r.Must(rig.Equal("static routes", len(r.staticRoutes()), 1))
}

// Neither a crash nor a saved configuration brings back a route that is no longer announced.
func testNorthboundCrash(t *testing.T, form rig.Northbound) {
	const operator, saved = "ip route 10.9.0.0/16 blackhole", "10.64.0.3/32"
	r := newRack(t)
	h := r.addNumberedHost(prefix4, prefix6)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.ConfigureFRR(operator)
	r.leaf.StartDaemon(form.Config + leafConfig)
	// The leaf will miss a withdrawal, and learns of it from the next periodic frame.
	h.StartDaemon(strings.Replace(hostPorts, `"60s"`, `"3s"`, 1) + loopbackSource)
	h.Call("announce", other4, saved)
	r.waitExactly([]string{prefix4, prefix6, other4, saved})
	_, err := r.leaf.FRR.Vtysh("write memory")
	r.Must(err)
	file, err := os.ReadFile(r.leaf.Path("frr/etc/frr.conf"))
	r.Must(err)
	r.Must(rig.HasLine(string(file), saved, "tag 4242"))

	checkKept := r.leaf.Guard(prefix4, prefix6)
	r.leaf.Daemon.Kill()
	h.Call("withdraw", other4)
	r.Must(r.leaf.Daemon.Start())
	r.leaf.WaitGone(other4)
	r.leaf.WaitPing(prefix4, prefix6)
	checkKept()

	h.Call("withdraw", saved)
	r.leaf.WaitGone(saved)
	r.boot()
	r.Eventually(func() error { return rig.Equal("number of static routes", len(r.staticRoutes()), 3) })
	r.waitExactly([]string{prefix4, prefix6})
	r.leaf.WaitPing(prefix4, prefix6)

	r.leaf.Daemon.Kill()
	r.wantFlush("removed 2 routes")
	r.checkStaticRoutes(operator)
	r.leaf.WaitGone(prefix4, prefix6)
}
