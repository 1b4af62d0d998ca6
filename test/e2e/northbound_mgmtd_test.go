package e2e

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/rig"
)

func TestMgmtdStartup(t *testing.T) {
	if !rig.HasMgmtd() {
		t.Skip("this FRR has no mgmtd")
	}
	testNorthboundStartup(t, rig.ByMgmtd(t))
}

func TestMgmtd(t *testing.T) {
	t.Parallel()
	form := rig.ByMgmtd(t)
	if rig.HasMgmtd() {
		northboundCases{
			"Suite":     testMgmtdSuite,
			"Restart":   testMgmtdRestart,
			"Metric":    testMgmtdMetric,
			"Installed": testMgmtdInstalled,
			"FileLock":  testMgmtdFileLock,
		}.run(t, form)
		return
	}
	r := newRack(t)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.StartDaemon(form.Config + leafConfig)
	r.startHost(prefix4)
	r.leaf.WaitLog("mgmtd", "10.2", "zebra", "address")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "pending"})
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
}

// startNorthbound makes a leaf that has installed prefix4 for a host, which also has other4 to announce.
func startNorthbound(t *testing.T, form rig.Northbound) (*rack, host) {
	r := newRack(t)
	h := r.addNumberedHost(prefix4, other4)
	r.leaf.StartFRR(form.FRR(""))
	r.leaf.StartDaemon(form.Config + leafConfig)
	h.StartDaemon(hostPorts)
	h.Call("announce", prefix4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.leaf.WaitPing(prefix4)
	return r, h
}

func testMgmtdSuite(t *testing.T, form rig.Northbound) {
	backend{config: form.Config, frr: new(form.FRR("")), owner: "staticd"}.suite(t)
}

func testMgmtdRestart(t *testing.T, form rig.Northbound) {
	r, h := startNorthbound(t, form)
	for _, step := range []struct {
		daemons           []string
		signal            syscall.Signal
		withdrawn, wanted string
	}{
		{[]string{"staticd"}, syscall.SIGKILL, prefix4, other4},
		{[]string{"mgmtd"}, syscall.SIGKILL, other4, prefix4},
		{[]string{"mgmtd", "zebra", "staticd"}, syscall.SIGTERM, prefix4, other4},
	} {
		t.Log("restarting", step.daemons)
		for _, name := range step.daemons {
			_ = r.leaf.FRR.Daemon(name).Stop(step.signal) // the error is its exit status
		}
		h.Call("withdraw", step.withdrawn)
		h.Call("announce", step.wanted)
		r.leaf.WaitStates(rig.States{step.wanted + " swp1": "pending"})
		r.Must(r.leaf.FRR.Start(step.daemons...))
		r.leaf.WaitStates(rig.States{step.wanted + " swp1": "installed"})
		r.leaf.WaitPing(step.wanted)
		r.leaf.WaitGone(step.withdrawn)
	}
}

func testMgmtdMetric(t *testing.T, form rig.Northbound) {
	r, h := startNorthbound(t, form)
	for _, metric := range []int{77, 5} {
		h.Call("announce", prefix4, "--metric", fmt.Sprint(metric))
		r.leaf.WaitMetric(prefix4, metric)
		want := rig.ZebraRoute{Protocol: "static", Distance: 15, Tag: 4242}
		if r.frrFrom(10, 7) {
			want.Metric = metric
		}
		r.leaf.WaitZebra(prefix4, want)
		r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
		r.leaf.WaitPing(prefix4)
	}
}

func testMgmtdInstalled(t *testing.T, form rig.Northbound) {
	r, h := startNorthbound(t, form)
	zebra := r.leaf.FRR.Daemon("zebra")
	both := func(state string) rig.States { return rig.States{prefix4 + " swp1": state, other4 + " swp1": state} }

	// FRR takes this route, and the operator's better one keeps it out of the kernel.
	const better = "ip route " + other4 + " blackhole 5"
	r.configure(better)
	r.leaf.WaitZebra(other4, rig.ZebraRoute{Protocol: "static", Distance: 5})
	h.Call("announce", other4)
	r.Eventually(func() error { return rig.Equal("number of static routes", len(r.staticRoutes()), 3) })
	for _, route := range r.leaf.Routes() {
		r.Must(rig.Equal(route.Prefix+" is installed", route.State == "installed", route.Prefix == prefix4))
	}
	r.configure("no " + better)
	r.leaf.WaitStates(both("installed"))
	r.leaf.WaitPing(other4)

	// The kernel loses both while zebra cannot put them back.
	r.Must(zebra.Signal(syscall.SIGSTOP))
	r.deleteNextHops("dev", "swp1")
	r.leaf.WaitStates(both("pending"))
	r.Must(zebra.Signal(syscall.SIGCONT))
	r.leaf.WaitStates(both("installed"))
	r.leaf.WaitPing(prefix4, other4)
}

func testMgmtdFileLock(t *testing.T, form rig.Northbound) {
	const operator = "ip route 10.9.0.0/16 blackhole"
	r, h := startNorthbound(t, form)
	vty, err := r.leaf.FRR.Open("mgmtd")
	r.Must(err)
	defer vty.Close()
	run := func(command string) error {
		_, err := vty.Run(command)
		return err
	}
	checkKept := r.leaf.Guard(prefix4)
	r.Eventually(func() error { return run("configure terminal file-lock") })

	h.Call("announce", other4)
	r.Eventually(func() error { return rig.HasLine(fmt.Sprint(r.leaf.Routes()), "lock") })
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "pending"})
	for _, line := range []string{"XFRR_start_configuration", operator, "XFRR_end_configuration", "end"} { // as vtysh -f does
		r.Must(run(line))
	}

	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
	r.leaf.WaitPing(other4)
	checkKept()
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.checkStaticRoutes(operator)
}

// churn has the host make 20 changes a second, until stop is called, which returns their number.
// It moves a prefix from one address to the next, so that no two changes cancel out in a batch.
func (h host) churn(t *testing.T) (stop func() int) {
	const mostChanges = 20 * 60 * 10
	ctx, cancel := context.WithCancel(t.Context())
	addr := netip.MustParseAddr("10.65.0.1")
	h.Call("announce", addr.String())
	var changes int
	var worker sync.WaitGroup
	worker.Go(func() {
		ticker := time.NewTicker(time.Second / 20)
		defer ticker.Stop()
		for ; ctx.Err() == nil && changes < mostChanges; changes++ {
			<-ticker.C
			command := []string{"announce", addr.Next().String()}
			if changes%2 == 1 {
				command, addr = []string{"withdraw", addr.String()}, addr.Next()
			}
			if _, err := h.Daemon.CLI(command...); err != nil {
				t.Error(err)
				return
			}
		}
	})
	stop = func() int {
		cancel()
		worker.Wait()
		return changes
	}
	t.Cleanup(func() { stop() })
	return stop
}

// typist adds and removes static routes in vtysh, and counts the commands.
type typist struct {
	*rack
	typed, failed int
}

// toggle types one command for each of a few routes, and checks that none that succeeded was undone.
func (o *typist) toggle(t *testing.T, routes int) {
	before, want := o.staticRoutes(), map[string]bool{}
	for i := range routes {
		route := fmt.Sprintf("ip route 10.9.0.%d/32 blackhole", i)
		command, add := route, !slices.Contains(before, route)
		if !add {
			command = "no " + route
		}
		o.typed++
		if _, err := o.leaf.FRR.Vtysh("configure terminal", command); err != nil {
			t.Log(err)
			o.failed++
		} else {
			want[route] = add
		}
	}
	after := o.staticRoutes()
	for route, present := range want {
		o.Must(rig.Equal("presence of "+route, slices.Contains(after, route), present))
	}
}

// Whether a command meets one of our edits is chance, so the test goes on, a hundred commands at
// a time, until they span several edits and few enough of them all have failed. That is 2%, or one in
// 5 s on a machine too slow to type 50 in that time: each edit can fail a command, however slow they are.
func TestMgmtdLeavesRoomForTheOperator(t *testing.T) { //nolint:paralleltest // other labs would stretch the edits
	if !rig.HasMgmtd() {
		t.Skip("this FRR has no mgmtd")
	}
	const routes, round, mostCommands, leastEdits = 20, 100, 1000, 3
	r, h := startNorthbound(t, rig.ByMgmtd(t))
	o, edits := typist{rack: r}, map[string]bool{}
	start, stop := time.Now(), h.churn(t)
	fewFailed := func() bool { return o.failed <= max(o.typed/50, int(time.Since(start)/(5*time.Second))) }
	for (len(edits) < leastEdits || !fewFailed()) && o.typed < mostCommands {
		for range round / routes {
			o.toggle(t, routes)
			// Each edit leaves other prefixes of the host's in the kernel.
			moving := slices.DeleteFunc(slices.Sorted(maps.Keys(r.leaf.KernelRoutes())), func(prefix string) bool {
				return !strings.HasPrefix(prefix, "10.65.")
			})
			if len(moving) > 0 {
				edits[moving[0]] = true
			}
		}
	}
	t.Logf("%d of %d commands succeeded in %v, beside %d changes by the host and at least %d edits",
		o.typed-o.failed, o.typed, time.Since(start), stop(), len(edits))
	r.Must(rig.Equal("few commands failed", fewFailed(), true))
	r.Must(rig.Equal("lldproute made edits meanwhile", len(edits) >= leastEdits, true))

	theirs := slices.DeleteFunc(r.staticRoutes(), func(line string) bool { return !strings.Contains(line, "blackhole") })
	h.Call("announce", other4)
	r.leaf.WaitPing(prefix4, other4)
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.checkStaticRoutes(theirs...)
}
