package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/lldp/port"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/test/lab"
)

// busyHost has one host announce 20,000 prefixes. They come by the API, since
// the kernel alone takes seconds to put that many addresses on an interface.
func busyHost(l *lab.Lab, r results) {
	t := newTrack(l, "")
	frr := lldprouteLeaf(t.leaf)
	client := must(apiv1.NewClient(must(t.host.StartDaemon(hostConfig)).Socket()))
	defer client.Close()
	prefixes, all := hostRoutes(1000, 20_000), &apiv1.ReplaceRequest{}
	for _, prefix := range prefixes {
		all.Prefixes = append(all.Prefixes, &apiv1.Prefix{Prefix: prefix.String()})
	}
	announce := func(add bool, _ []netip.Prefix) {
		request := all
		if !add {
			request = &apiv1.ReplaceRequest{}
		}
		must(client.Replace(context.Background(), request))
	}
	// In turns on one zebra, so that both meet the same conditions.
	d := newDirect(frr, t.hop())
	for range *rounds {
		for row, move := range map[string]mover{ours: announce, zapiFloor: d.move} {
			added, _ := t.sample(move, prefixes, 1, time.Second/2)
			r.add(row, twentyThousand, added...)
		}
	}
	t.time(announce, true, prefixes)
	skipWorkQueue(frr)
	time.Sleep(settle)
	added, _ := t.sample(t.loopback, hostRoutes(2, 1), *changes, pause)
	r.add(ours, oneAmongHosts, added...)
}

const (
	prefixesPerPort = 200
	metricsAddress  = "127.0.0.1:9674"
)

// manyPorts gives a leaf a port for each of many hosts, which are frames sent from here.
func manyPorts(l *lab.Lab, r results, count int) {
	t, crowd := newTrack(l, ""), must(l.Node("crowd"))
	prefixes := hostRoutes(1000, count*prefixesPerPort)
	sockets, frames, shutdowns := make([]*port.Port, count), make([]lldp.Frame, count), make([]lldp.Frame, count)
	for i := range count {
		_, far, err := l.Link(t.leaf, fmt.Sprint("swp", i+2), crowd, fmt.Sprint("eth", i))
		check(errors.Join(err, crowd.Do(func() (err error) {
			sockets[i], err = port.Open(far.Index, false)
			return err
		})))
		frames[i], shutdowns[i] = hostFrames(far, prefixes[i*prefixesPerPort:][:prefixesPerPort])
	}
	frr := must(t.leaf.StartFRR(lab.FRRConfig{}))
	daemon := must(t.leaf.StartDaemon(fmt.Sprintf("[metrics]\nlisten = %q\n%s", metricsAddress, leafConfig)))
	must(t.host.StartDaemon(hostConfig))
	time.Sleep(2 * settle)

	row, heapBefore := fmt.Sprint(count, " ports"), heap(t.leaf)
	sendAll := func(frames []lldp.Frame) func() {
		return func() {
			for i, socket := range sockets {
				check(socket.Send(frames[i]))
			}
		}
	}
	for round := range *rounds {
		if round > 0 {
			t.watch.time(false, prefixes, sendAll(shutdowns))
			time.Sleep(settle)
		}
		r.add(row, fillTime, t.watch.time(true, prefixes, sendAll(frames)))
	}
	ctx, stop := context.WithTimeout(context.Background(), 5*time.Minute)
	defer stop()
	go func() { // evenly spread, so that each frame wakes the leaf
		ticks := time.Tick(time.Second / time.Duration(count))
		for i := 0; ctx.Err() == nil; i = (i + 1) % count {
			<-ticks
			_ = sockets[i].Send(frames[i]) // the lab may be closing
		}
	}()
	time.Sleep(2 * settle)
	r.add(row, leafRSS, memory("VmRSS", daemon.PID()))
	r.add(row, heapPerRoute, (heap(t.leaf)-heapBefore)/float64(len(prefixes)))
	time.Sleep(settle)
	for range *rounds {
		percent, _ := load(daemon.PID(), time.Second)
		r.add(row, restingLoad, percent)
	}
	skipWorkQueue(frr)
	added, _ := t.sample(t.loopback, hostRoutes(2, 1), *changes, pause)
	r.add(row, oneAmongLeafs, added...)
}

func hostFrames(from lab.Port, prefixes []netip.Prefix) (announcement, shutdown lldp.Frame) {
	var set ext.PrefixSet
	for _, prefix := range prefixes {
		set.Add(ext.HostPrefix{Prefix: prefix})
	}
	system := lldp.System{Name: from.Name, ManagementAddresses: []lldp.ManagementAddress{{Addr: from.LinkLocal(), Numbering: lldp.NumberingIfIndex}}}
	pdu := lldp.PDU{
		MSAP: lldp.MSAP{
			Chassis: lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: from.Name},
			Port:    lldp.PortID{Subtype: lldp.PortInterfaceName, Value: "eth0"},
		},
		TTL: 600, TLVs: append(system.TLVs(), set.TLVs(ext.DefaultSubtypes())...),
	}
	frame := func(pdu lldp.PDU) lldp.Frame {
		return lldp.Frame{Destination: lldp.NearestBridge.MAC(), Source: lldp.MAC(from.MAC()), Payload: pdu.Marshal()}
	}
	return frame(pdu), frame(lldp.PDU{MSAP: pdu.MSAP})
}

// heap returns the bytes that the leaf's daemon had in use at its last collection, which follows each burst.
func heap(leaf *lab.Node) float64 {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = leaf.Do(func() (err error) {
			conn, err = net.Dial(network, address)
			return err
		})
		return conn, err
	}}}
	response := must(client.Get("http://" + metricsAddress + "/metrics"))
	defer response.Body.Close()
	for line := range strings.Lines(string(must(io.ReadAll(response.Body)))) {
		if value, ok := strings.CutPrefix(line, "go_gc_heap_live_bytes "); ok {
			return must(strconv.ParseFloat(strings.TrimSpace(value), 64))
		}
	}
	panic("the metrics lack the heap's size")
}
