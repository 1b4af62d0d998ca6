package main

import (
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"

	"lldproute/test/lab"
)

const (
	metricsAddress = "127.0.0.1:9674"
	metricsConfig  = "[metrics]\nlisten = \"" + metricsAddress + "\"\n"

	probesSent  = "lldproute_probes_sent_total"
	probeMisses = "lldproute_probe_misses_total"
	hopFailures = "lldproute_next_hop_failures_total"
)

// metrics is the text of a daemon's metrics.
type metrics string

// scrape reads the metrics of a node whose daemon has metricsConfig.
func scrape(node *lab.Node) metrics {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
		err = node.Do(func() (err error) {
			conn, err = net.Dial(network, address)
			return err
		})
		return conn, err
	}}}
	response := must(client.Get("http://" + metricsAddress + "/metrics"))
	defer response.Body.Close()
	return metrics(must(io.ReadAll(response.Body)))
}

// sum adds up all series of a metric.
func (m metrics) sum(name string) (total float64) {
	found := false
	for line := range strings.Lines(string(m)) {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			words := strings.Fields(line)
			total, found = total+must(strconv.ParseFloat(words[len(words)-1], 64)), true
		}
	}
	if !found {
		log.Panic("the metrics lack ", name)
	}
	return total
}
