package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math/rand/v2"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"lldproute/test/lab"
)

// The BFD sessions' configurations, which take the interval in milliseconds. The first continues bgpdConfig.
const (
	bfddConfig = `exit-address-family
 neighbor 10.1.0.2 bfd
 neighbor 10.1.0.2 bfd profile fast
bfd
 profile fast
  receive-interval %d
  transmit-interval %[1]d
  detect-multiplier 3
`
	birdBFDConfig = `protocol bfd { interface "eth0" { interval %d ms; multiplier 3; }; }`
)

func probingLeafConfig(interval time.Duration) string {
	return fmt.Sprintf("%sprobe_interval = %q\nprobe_misses = 3\n", leafConfig, interval)
}

// gag stops all that a host sends, and leaves its link up. It is a queue that can be
// given room for no packet, which takes microseconds and so has a clear start.
type gag struct{ port lab.Port }

func newGag(port lab.Port) gag {
	g := gag{port}
	g.set(false)
	return g
}

// set returns the time at which the change had taken effect.
func (g gag) set(silent bool) (at time.Time) {
	room := uint32(1000)
	if silent {
		room = 0
	}
	request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
	request.AddData(&nl.TcMsg{Ifindex: int32(g.port.Index), Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT})
	request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("pfifo")))
	request.AddData(nl.NewRtAttr(nl.TCA_OPTIONS, nl.Uint32Attr(room)))
	check(g.port.Node.Do(func() error {
		_, err := request.Execute(unix.NETLINK_ROUTE, 0)
		at = time.Now()
		return err
	}))
	return at
}

// watchedHost is a lane whose leaf checks at an interval that the host is alive.
type watchedHost struct {
	*lane
	row      string
	interval time.Duration
	gag      gag
	// armed reports whether the checks run at that interval.
	armed func() bool
}

func newWatchedHost(l *lab.Lab, name, row string, interval time.Duration) *watchedHost {
	w := &watchedHost{lane: newLane(l, name), row: row, interval: interval}
	w.gag = newGag(w.hostPort)
	w.loopback(true, hostRoutes(1, 1))
	return w
}

func (w *watchedHost) withProbes(b build) *watchedHost {
	must(w.leaf.StartFRR(lab.FRRConfig{}))
	must(w.leaf.StartBinary(b.binary, probingLeafConfig(w.interval)))
	b.host(w.host)()
	w.armed = func() bool { return true } // there is no route without them
	return w
}

func (w *watchedHost) withBFD() *watchedHost {
	ms := w.interval.Milliseconds()
	config := fmt.Sprintf(bgpdConfig, 65001, "10.1.0.1", "10.1.0.2", fmt.Sprintf(bfddConfig, ms))
	frr := must(w.leaf.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd", "bfdd"}, Config: config}))
	prepareBIRD(w.host, 65002, "10.1.0.2", "10.1.0.1", birdLoopback+"\n"+fmt.Sprintf(birdBFDConfig, ms), "bfd on; "+birdExports)()
	w.armed = func() bool {
		var peers []struct {
			Status   string `json:"status"`
			Receive  int64  `json:"receive-interval"`
			Transmit int64  `json:"remote-transmit-interval"`
		}
		check(json.Unmarshal([]byte(must(frr.Query("bfdd", "show bfd peers json"))), &peers))
		return len(peers) == 1 && peers[0].Status == "up" && peers[0].Receive == ms && peers[0].Transmit == ms
	}
	return w
}

// silence returns the milliseconds from the host's falling silent until its route has left the leaf's kernel.
func (w *watchedHost) silence() float64 {
	await(w.name+": a steady route for "+w.row, w.steady)
	start := w.gag.set(true)
	end := w.watch.until(func(m syscall.NetlinkMessage) bool { return m.Header.Type == unix.RTM_DELROUTE })
	if end.IsZero() {
		log.Panic(w.name, " kept the route of a silent host")
	}
	w.gag.set(false)
	return milliseconds(end.Sub(start))
}

// steady waits until a random phase of the checks. It reports whether they and the route were there all along.
func (w *watchedHost) steady() bool {
	w.watch.discard()
	steady := w.hasRoute(hostRoutes(1, 1)[0]) && w.armed()
	if steady {
		time.Sleep(4*w.interval + rand.N(4*w.interval))
		w.watch.drain(func(syscall.NetlinkMessage) { steady = false })
	}
	return steady
}

// silentHosts times how soon a leaf gives up a host. A route takes seconds to return,
// in which its lane is idle, so each contestant has several lanes and all run at once.
func silentHosts(l *lab.Lab, r results) {
	const copies, samplesEach = 3, 10
	var hosts []*watchedHost
	for row, interval := range map[string]time.Duration{silent50: 50 * time.Millisecond, silent10: 10 * time.Millisecond} {
		for i := 0; i < copies && wanted(row); i++ {
			hosts = append(hosts, newWatchedHost(l, ours, row, interval).withProbes(builds[0]))
			if *rivals {
				hosts = append(hosts, newWatchedHost(l, birdToFRR, row, interval).withBFD())
			}
		}
	}
	var running sync.WaitGroup
	times := make([]samples, len(hosts))
	for i, w := range hosts {
		running.Go(func() {
			for range scaled(samplesEach) {
				times[i] = append(times[i], w.silence())
			}
		})
	}
	running.Wait()
	for i, w := range hosts {
		r.add(w.name, w.row, times[i]...)
	}
}
