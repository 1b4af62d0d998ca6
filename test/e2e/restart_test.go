package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// restartTTL is the TTL of a config that went through restartBrisk.
const restartTTL = 5 * time.Second

// restartBrisk has a config's port refresh every second.
func restartBrisk(config string) string {
	return strings.Replace(config, `tx_interval = "60s"`, "tx_interval = \"1s\"\ntx_hold = 4", 1)
}

// restartWith ends a node's daemon by a signal and starts it again.
func (r *rack) restartWith(n *rig.Node, signal syscall.Signal) {
	if err := n.Daemon.Stop(signal); signal != syscall.SIGKILL {
		r.Must(err)
	}
	r.Must(n.Daemon.Start())
}

// sweeps counts how often a restarted leaf has dealt with the routes of the run before.
func (r *rack) sweeps() int {
	return strings.Count(r.leaf.Daemon.Log(), "the earlier run's routes are taken over")
}

// restartLeaf returns once the new daemon has swept zebra.
func (r *rack) restartLeaf(signal syscall.Signal) {
	before := r.sweeps()
	r.restartWith(r.leaf, signal)
	r.Eventually(func() error { return rig.Equal("new sweeps", r.sweeps()-before, 1) })
}

// restartFabric is a rack whose leaf has a BGP peer.
type restartFabric struct {
	*rack
	spine   *rig.Node
	host    host
	markers int
}

func newRestartFabric(t *testing.T) *restartFabric {
	t.Helper()
	f := &restartFabric{rack: newRack(t)}
	f.spine = f.Router("spine")
	f.Link(f.leaf, "fabric", f.spine, "fabric")
	for i, n := range []*rig.Node{f.leaf, f.spine} {
		n.AddAddresses("fabric", fmt.Sprintf("10.1.0.%d/24", i+1), fmt.Sprintf("fd00:1::%d/64", i+1))
		n.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: fmt.Sprintf(bgpConfig, i+1, 2-i)})
	}
	f.leaf.StartDaemon(leafConfig)
	f.host = f.startHost(prefix4, prefix6)
	f.spine.WaitPing(prefix4, prefix6)
	return f
}

// updates sends a new prefix of each family to the spine, behind anything that is
// on its way there, and counts the UPDATEs that the spine has had beside those.
func (f *restartFabric) updates() (count int) {
	f.markers++
	markers := []string{fmt.Sprintf("10.65.0.%d/32", f.markers), fmt.Sprintf("fc00:0:1::%d/128", f.markers)}
	f.host.AddAddresses("lo", markers...)
	f.spine.WaitPing(markers...)

	text, err := f.spine.FRR.Query("bgpd", "show bgp neighbors json")
	f.Must(err)
	var peers map[string]struct{ MessageStats struct{ UpdatesRecv int } }
	f.Must(json.Unmarshal([]byte(text), &peers))
	for _, peer := range peers {
		count += peer.MessageStats.UpdatesRecv
	}
	return count - f.markers*len(markers)
}

func TestRestartLosesNothing(t *testing.T) {
	t.Parallel()
	f := newRestartFabric(t)
	before := f.updates()
	for _, signal := range []syscall.Signal{syscall.SIGUSR2, syscall.SIGKILL} {
		for _, n := range []*rig.Node{f.leaf, f.host.Node} {
			t.Logf("%s: %v", n.Name(), signal)
			checks := []func(){f.leaf.Guard(prefix4, prefix6), pingWithoutLoss(t, f.spine)}
			if n == f.leaf {
				f.restartLeaf(signal)
			} else {
				f.restartWith(n, signal)
			}
			f.Must(rig.Equal("UPDATEs", f.updates(), before))
			for _, check := range checks {
				check()
			}
		}
	}
}

func TestRestartDropsWhatWasWithdrawn(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, prefix6, other4)
	r.leaf.WaitPing(prefix4, prefix6, other4)
	checkKept := r.leaf.Guard(prefix4)

	r.Must(h.Daemon.Stop(syscall.SIGUSR2))
	h.IP("address delete " + other4 + " dev lo")
	r.Must(h.Daemon.Start())
	r.leaf.WaitGone(other4)

	// The leaf misses this withdrawal, and no expiry comes within the deadline.
	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	sent := h.Counters("eth0").FramesOut
	h.IP("address delete " + prefix6 + " dev lo")
	r.Eventually(func() error { return rig.Equal("sent", h.Counters("eth0").FramesOut > sent, true) })
	r.Must(r.leaf.Daemon.Start())
	h.AddAddresses("lo", other4)
	r.leaf.WaitRoute(other4, "swp1")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
	r.leaf.WaitGone(prefix6)
	checkKept()
}

// What zebra holds of the earlier run may be lost in the kernel, outdated, or no longer wanted.
func TestRestartCorrectsZebra(t *testing.T) {
	t.Parallel()
	const steady, flapped, abandoned, displaced = "fc00::1/128", "fc00::2/128", "fc00::3/128", "fc00::4/128"
	r := newRack(t)
	r.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"staticd"}})
	r.leaf.StartDaemon(leafConfig)
	r.startHost(steady)
	flapper, leaver := r.startHost(flapped), r.startHost(abandoned, displaced, other4)
	r.leaf.WaitPing(steady, flapped, abandoned, displaced, other4)
	r.leaf.ConfigureFRR("ipv6 route " + displaced + " blackhole")
	r.waitZebraSays("show ipv6 route", "S>* "+displaced)

	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	leaver.Daemon.Kill()
	r.Must(os.Remove(r.leaf.Path(fmt.Sprintf("state/port-%d.json", leaver.leafPort.Index))))
	flapper.IP("link set eth0 down")
	r.leaf.WaitGone(flapped)
	flapper.IP("link set eth0 up")
	checkKept := r.leaf.Guard(steady)
	r.Must(r.leaf.Daemon.Start())
	r.leaf.WaitRoute(flapped, "swp2")
	r.leaf.WaitGone(abandoned)
	r.leaf.WaitGone(other4)
	r.leaf.ConfigureFRR("no ipv6 route " + displaced + " blackhole")
	r.Eventually(func() error {
		text, err := r.leaf.FRR.Query("zebra", "show ipv6 route")
		return errors.Join(err, rig.Equal("in zebra", strings.Contains(text, displaced), false))
	})
	checkKept()

	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	r.leaf.StartDaemon("[routes]\ntag = 4242\n" + leafConfig)
	r.waitZebraSays("show ipv6 route "+steady, "openfabric", "tag 4242")
}

func TestRestartGivesOneMoreTTL(t *testing.T) {
	t.Parallel()
	r := startRack(t, restartBrisk(leafConfig))
	alive, dead := r.addHost(prefix4), r.addHost(other4, prefix6)
	for _, h := range []host{alive, dead} {
		h.StartDaemon(restartBrisk(hostPorts) + loopbackSource)
	}
	r.leaf.WaitPing(prefix4, other4, prefix6)
	r.Eventually(func() error { return rig.Equal("neighbours", len(alive.Neighbors()), 1) })
	checkKept := r.leaf.Guard(prefix4)

	// The leaf stays away for a whole TTL.
	r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
	dead.Daemon.Kill()
	r.Eventually(func() error { return rig.Equal("neighbours", len(alive.Neighbors()), 0) })

	start := time.Now()
	r.Must(r.leaf.Daemon.Start())
	for _, prefix := range []string{other4, prefix6} {
		r.leaf.WaitGone(prefix)
		if took := time.Since(start); took < restartTTL {
			t.Errorf("%s left after %v, within its TTL", prefix, took)
		}
	}
	t.Logf("with a TTL of %v, the routes left after %v", restartTTL, time.Since(start))
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	checkKept()
}

func TestRestartKeepsSetUnderMaxPrefixes(t *testing.T) {
	t.Parallel()
	const early, late, excess = "10.64.0.8/32", "10.64.0.9/32", prefix4
	r := startRack(t, leafConfig+"max_prefixes = 2")
	h := r.startHost(early, late)
	r.leaf.WaitPing(early, late)
	h.AddAddresses("lo", excess) // it sorts first
	want := rig.States{early + " swp1": "installed", late + " swp1": "installed", excess + " swp1": "rejected"}
	r.leaf.WaitStates(want)

	checkKept := r.leaf.Guard(early, late)
	r.restartLeaf(syscall.SIGUSR2)
	r.leaf.WaitStates(want)
	h.AddAddresses("lo", other4)
	want[other4+" swp1"] = "rejected"
	r.leaf.WaitStates(want)
	checkKernelAgrees(t, r.leaf)
	checkKept()
}

func TestRestartWithSlowHealthCheck(t *testing.T) {
	t.Parallel()
	const announced = "10.64.0.3/32"
	r := startRack(t, leafConfig)
	h := r.addHost(prefix6)
	var slow atomic.Bool
	serveHTTP(t, h, "127.0.0.1:8080", func(_ http.ResponseWriter, request *http.Request) {
		if slow.Load() {
			<-request.Context().Done()
		}
	})
	h.StartDaemon(restartBrisk(hostPorts) + loopbackSource + fixed(other4) +
		fixed(prefix4, `check = { http = "http://127.0.0.1:8080/", interval = "50ms", timeout = "1m" }`))
	h.Call("announce", announced)
	all := []string{prefix4, other4, announced, prefix6}
	for _, prefix := range all {
		r.leaf.WaitRoute(prefix, "swp1")
	}

	slow.Store(true)
	checkKept, frames := r.leaf.Guard(all...), r.Capture(h.leafPort)
	for _, signal := range []syscall.Signal{syscall.SIGUSR2, syscall.SIGKILL} {
		r.restartWith(h.Node, signal)
		heard := r.leaf.Counters("swp1").FramesIn
		r.Eventually(func() error { return rig.Equal("refreshed", r.leaf.Counters("swp1").FramesIn > heard+2, true) })
	}
	checkKept()
	r.Must(rig.Equal("ageouts", r.leaf.Counters("swp1").Ageouts, 0))

	// A part that lasted too short a time to reach the kernel would still show on the wire.
	payloads := map[string]bool{}
	for _, frame := range frames() {
		if slices.Equal(frame.Source[:], h.port.MAC()) {
			payloads[string(frame.Payload)] = true
		}
	}
	r.Must(rig.Equal("different LLDPDUs", len(payloads), 1))
}

func TestFlushWhenNoRestartComes(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitPing(prefix4, prefix6)

	checkKept := r.leaf.Guard(prefix4, prefix6)
	r.Must(rig.HasLine(fmt.Sprint(r.flush()), "the daemon is running"))
	r.leaf.Daemon.Kill()
	h.Daemon.Kill()
	r.Eventually(func() error { return rig.HasLine(r.leaf.FRR.Daemon("zebra").Log(), "disconnected") })
	checkKept()

	r.Must(r.flush())
	r.leaf.WaitGone(prefix4, prefix6)
	r.Must(r.flush()) // with nothing left to do
	r.Must(r.leaf.Daemon.Start())
	r.Must(rig.Equal("routes after a flush", r.leaf.Routes(), nil))
}

func TestRestartOfZebra(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.startHost(prefix4, prefix6)
	want := rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"}
	r.leaf.WaitStates(want)

	r.leaf.FRR.Daemon("zebra").Kill()
	r.leaf.WaitOutput("zebra", false)
	// What the dead zebra left in the kernel would pass for a route that came back.
	r.leaf.IP("route delete "+prefix4, "route delete "+prefix6)
	start := time.Now()
	r.Must(r.leaf.FRR.Start("zebra"))
	up := time.Now()
	r.leaf.WaitRoute(prefix4, "swp1")
	r.leaf.WaitRoute(prefix6, "swp1")
	t.Logf("the routes were back %v after zebra's launch, %v after it was configured", time.Since(start), time.Since(up))
	r.leaf.WaitStates(want)
	r.leaf.WaitPing(prefix4, prefix6)
}

// A new zebra takes a while to work through what the dead one left in the kernel. FRR 8.4
// sweeps only a part of that, and puts an IPv6 route that comes meanwhile beside the old one.
func TestRestartOfZebraReplacesWhatItLeft(t *testing.T) {
	t.Parallel()
	const last = "fc00:0:2::1/128"
	r := startRack(t, leafConfig)
	h := r.startHost(last)
	r.leaf.WaitNextHops(last, h.linkLocal())

	r.Must(r.leaf.Daemon.Signal(syscall.SIGSTOP)) // so that it connects the moment zebra listens
	r.leaf.FRR.Daemon("zebra").Kill()
	commands := []string{"route delete " + last, "nexthop add id 1000 via fe80::dead dev swp1 proto zebra"}
	for _, prefix := range append(hostRoutes("fc00:0:1::", 20_000), last) {
		commands = append(commands, "route add "+prefix+" nhid 1000 proto 197 metric 20")
	}
	r.leaf.IP(commands...)
	// On some releases, Start returns only after the sweep.
	resumed := make(chan error, 1)
	go func() {
		for t.Context().Err() == nil {
			if _, err := r.leaf.FRR.Query("zebra", "show version"); err == nil {
				break
			}
			time.Sleep(10 * time.Millisecond)
		}
		resumed <- r.leaf.Daemon.Signal(syscall.SIGCONT)
	}()
	r.Must(r.leaf.FRR.Start("zebra"))
	r.Must(<-resumed)
	r.waitExactly([]string{last})
	r.leaf.WaitNextHops(last, h.linkLocal())
}

// A new zebra can fail to read a route that the dead one left, and then knows as little of it
// as of these: it passes over routes of its own protocols that come while it runs.
func TestRoutesThatZebraLostTrackOfAreRemoved(t *testing.T) {
	t.Parallel()
	const unwanted4, unwanted6, foreign = other4, "fc00::2/128", "fc00::3/128"
	r := newRack(t)
	h := r.startHost(prefix6)
	r.leaf.StartFRR(lab.FRRConfig{})
	r.leaf.IP("nexthop add id 1000 via fe80::dead dev swp1", "route add "+foreign+" nhid 1000 proto 197 metric 21")
	for _, prefix := range []string{prefix6, unwanted4, unwanted6} {
		r.leaf.IP("route add " + prefix + " nhid 1000 proto 197 metric 20")
	}
	r.leaf.StartDaemon(leafConfig)
	r.leaf.WaitNextHops(prefix6, h.linkLocal())
	r.waitExactly([]string{prefix6, foreign})
}

func TestFrozenZebraNeedsNoRestart(t *testing.T) {
	t.Parallel()
	const freeze = 30 * time.Second
	r := startRack(t, largeLeaf)
	steady, doomed := r.startHost(prefix4), r.addHost(prefix6)
	doomed.StartDaemon(restartBrisk(hostPorts) + loopbackSource)
	r.leaf.WaitPing(prefix4, prefix6)
	checkKept := r.leaf.Guard(prefix4)
	waitRows := func(want int) {
		r.Eventually(func() error { return rig.Equal("routes", len(r.leaf.Routes()), want) })
	}

	zebra := r.leaf.FRR.Daemon("zebra")
	r.Must(zebra.Signal(syscall.SIGSTOP))
	thaw := time.After(freeze)
	// These are more than zebra's socket holds.
	many := hostRoutes("10.65.0.0", 8000)
	steady.Call(append([]string{"announce"}, many...)...)
	waitRows(len(many) + 2)
	steady.Call(append([]string{"withdraw"}, many[100:]...)...)
	many = many[:100]
	doomed.Daemon.Kill()
	waitRows(len(many) + 1)
	late := r.startHost()
	r.Eventually(func() error { return rig.Equal("the new host's neighbours", len(late.Neighbors()), 1) })

	for frozen := true; frozen; {
		late.Call("announce", other4)
		waitRows(len(many) + 2)
		select {
		case <-thaw:
			frozen = false
		case <-time.After(time.Second):
			late.Call("withdraw", other4)
			waitRows(len(many) + 1)
		}
	}
	r.Must(rig.Equal("the late route, while zebra is frozen", r.leaf.KernelRoutes()[other4], nil))

	r.Must(zebra.Signal(syscall.SIGCONT))
	start := time.Now()
	r.leaf.WaitRoute(other4, "swp3")
	r.waitExactly(append(many, prefix4, other4))
	r.leaf.WaitGone(prefix6)
	t.Log("zebra had caught up after", time.Since(start))
	checkKept()
}

func TestSecondInstanceIsNoRestart(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4, prefix6)
	r.leaf.WaitPing(prefix4, prefix6)
	checkKept := r.leaf.Guard(prefix4, prefix6)

	socket, state := r.leaf.Daemon.Socket(), r.leaf.Path("state")
	for i, second := range []struct{ socket, state, routeType, complaint string }{
		{socket, state + "2", "sharp", socket},
		{socket + "2", state, "sharp", "state_dir"},
		{socket + "2", state + "2", "openfabric", "[routes] type"},
	} {
		path := r.leaf.Path("second.toml")
		r.Must(os.WriteFile(path, fmt.Appendf(nil, "socket = %q\nstate_dir = %q\n%s[routes]\ntype = %q\n[frr]\nrun_dir = %q\n",
			second.socket, second.state, leafConfig, second.routeType, r.leaf.FRR.RunDir()), 0o600))
		process, err := r.leaf.Start(fmt.Sprint("second", i), rig.Binary(), "run", "-c", path)
		r.Must(err)
		if process.Wait() == nil {
			t.Errorf("with the same %s, the exit status is 0", second.complaint)
		}
		r.Must(rig.HasLine(process.Log(), second.complaint, "another"))
		r.Must(rig.Equal("the host's neighbours", len(h.Neighbors()), 1))
	}

	h.AddAddresses("lo", other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", other4 + " swp1": "installed"})
	checkKept()
}

func TestReloadIsNoRestart(t *testing.T) {
	t.Parallel()
	f := newRestartFabric(t)
	const outside = "10.99.0.1/32"
	wider := strings.Replace(leafConfig, "allow = [", `allow = ["`+outside+`", `, 1)
	f.host.AddAddresses("lo", outside)
	waitState := func(want string) {
		f.Eventually(func() error {
			states := map[string]string{}
			for _, route := range f.leaf.Routes() {
				states[route.Prefix] = route.State
			}
			return rig.Equal(outside, states[outside], want)
		})
	}
	waitState("rejected")
	before := f.updates()
	checks := []func(){f.leaf.Guard(prefix4, prefix6), pingWithoutLoss(t, f.spine)}

	for n, config := range map[*rig.Node]string{f.leaf: leafConfig, f.host.Node: hostPorts + loopbackSource} {
		f.Must(n.Daemon.Reload(config))
		n.WaitLog("configuration reloaded")
	}
	f.Must(rig.Equal("UPDATEs after a reload that changes nothing", f.updates(), before))

	// The host is silent now, so the leaf has only what it had heard.
	f.Must(f.host.Daemon.Stop(syscall.SIGUSR2))
	f.Must(f.leaf.Daemon.Reload(wider))
	waitState("installed")
	f.spine.WaitPing(outside)
	f.Must(f.leaf.Daemon.Reload(leafConfig))
	waitState("rejected")
	f.leaf.WaitGone(outside)
	f.spine.WaitGone(outside)

	f.Must(f.host.Daemon.Start())
	f.Must(rig.Equal("UPDATEs after one route came and went", f.updates(), before+2))
	f.Must(rig.Equal("hellos to zebra", strings.Count(f.leaf.FRR.Daemon("zebra").Log(), "only openfabric routes"), 1))
	for _, check := range checks {
		check()
	}
}
