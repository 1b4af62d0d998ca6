package main

import (
	"fmt"
	"log"
	"net/netip"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"lldproute/test/lab"
)

const soakHosts = 48

// busyLoop also gives its niceness to its session, since Linux may share the cores among sessions first.
const busyLoop = `until [ "$0" = 0 ] || [ ! -e /proc/self/autogroup ] || echo "$0" >/proc/self/autogroup; do sleep 1; done
while :; do :; done`

// rack is a leaf that probes real hosts, each of which announces one prefix.
type rack struct {
	leaf     *lab.Node
	daemon   *lab.Daemon
	ports    []lab.Port // the hosts'
	prefixes []netip.Prefix
	watch    *watch
}

func newRack(l *lab.Lab, b build) *rack {
	r := &rack{leaf: must(l.Node("leaf")), prefixes: hostRoutes(1, soakHosts)}
	check(r.leaf.SetForwarding(true))
	for i, prefix := range r.prefixes {
		host := must(l.Node(fmt.Sprint("host", i+1)))
		_, port, err := l.Link(r.leaf, fmt.Sprint("swp", i+1), host, "eth0")
		check(err)
		check(host.IP("address add " + prefix.String() + " dev lo"))
		b.host(host)()
		r.ports = append(r.ports, port)
	}
	must(r.leaf.StartFRR(lab.FRRConfig{}))
	r.watch = newWatch(r.leaf, unix.RTMGRP_IPV4_ROUTE)
	r.watch.time(true, r.prefixes, func() {
		r.daemon = must(r.leaf.StartBinary(b.binary, metricsConfig+probingLeafConfig(50*time.Millisecond)))
	})
	return r
}

// withdrawals returns how many routes leave the leaf's kernel within a span of time.
func (r *rack) withdrawals(span time.Duration) (count int) {
	time.Sleep(span) // the socket keeps the notifications
	r.watch.drain(func(m syscall.NetlinkMessage) {
		if m.Header.Type == unix.RTM_DELROUTE {
			count++
		}
	})
	return count
}

// soak counts the false withdrawals of a leaf on a busy machine, and returns them as a table.
func soak(l *lab.Lab, b build, span time.Duration) (table string, clean bool) {
	r, nice := newRack(l, b), fmt.Sprint(*niceness)
	for i := range runtime.NumCPU() {
		must(r.leaf.Start(fmt.Sprint("busy", i), "nice", "-n", nice, "sh", "-c", busyLoop, nice))
	}
	log.Print("soaking for ", span)
	before, machine, leaf := scrape(r.leaf), readProcessorTime(), startMeter(r.daemon.Process)
	withdrawn := r.withdrawals(span)
	load, _ := leaf.read()
	busy, after := readProcessorTime().busySince(machine), scrape(r.leaf)
	rise := func(name string) float64 { return after.sum(name) - before.sum(name) }

	// A count of none means something only if both counts would have shown a real failure.
	newGag(r.ports[0]).set(true)
	if r.withdrawals(settle) == 0 || scrape(r.leaf).sum(hopFailures) == after.sum(hopFailures) {
		log.Panic("the soak did not notice a host that fell silent")
	}

	table = fmt.Sprintf("| %d hosts at 50 ms × 3 for %v | |\n|---|--:|\n", soakHosts, span)
	table += fmt.Sprintf("| all %d cores busy, %% | %.1f |\n| the leaf's daemon, %% of a core | %s |\n", runtime.NumCPU(), busy, figure(load))
	table += fmt.Sprintf("| probes sent | %.0f |\n| probes missed | %.0f |\n", rise(probesSent), rise(probeMisses))
	table += fmt.Sprintf("| next hops given up | %.0f |\n| routes withdrawn from the kernel | %d |\n", rise(hopFailures), withdrawn)
	return table, withdrawn == 0 && rise(hopFailures) == 0
}
