package compat

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"lldproute/lldp"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// observedRack is a rack in which every table has a row, and every metric a sample.
type observedRack struct {
	*rack
	t       *testing.T
	watches []*lab.Process
}

func observeRack(t *testing.T, binary string) *observedRack {
	t.Helper()
	r := &observedRack{rack: startRack(t, binary), t: t}
	// The counters of discards have no sample before the first one.
	const chassis, port, ttl, shortCapabilities, end = "0207 04 020000000099", "0403 05 7031", "0602 0e10", "0e01 00", "0000"
	r.SendLLDP(r.hostPort, port, ttl, end)
	r.SendLLDP(r.hostPort, chassis, port, ttl, shortCapabilities, end)
	r.Eventually(func() error { return rig.Equal("neighbours", len(r.leaf.Neighbors()), 2) })

	for _, n := range r.nodes() {
		r.watches = append(r.watches, n.Background("watch", "watch", "--json"))
	}
	for _, kind := range []string{"announcement", "route", "neighbor"} {
		r.Eventually(func() error { return rig.HasLine(r.watched(), fmt.Sprintf(`"kind": %q`, kind)) })
	}
	return r
}

func (r *observedRack) nodes() []*rig.Node { return []*rig.Node{r.leaf, r.host} }

// watched returns the whole lines that "watch" has printed.
func (r *observedRack) watched() (lines string) {
	for _, watch := range r.watches {
		log := watch.Log()
		lines += log[:strings.LastIndex(log, "\n")+1]
	}
	return lines
}

// capture returns a pcap file of the frames that a change makes the host send.
func (r *observedRack) capture() string {
	frames := r.Capture(r.hostPort)
	r.host.Call("announce", "10.64.0.99")
	r.Eventually(func() error { return rig.Equal("captured", len(frames()) > 0, true) })
	path := r.host.Path("lldp.pcap")
	r.Must(os.WriteFile(path, r.pcap(frames()), 0o600))
	r.host.Call("withdraw", "10.64.0.99")
	r.leaf.WaitStates(installed("swp1", hostPrefixes...))
	return path
}

func (r *observedRack) pcap(frames []lldp.Frame) []byte {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	r.Must(writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for _, frame := range frames {
		data := frame.Marshal()
		r.Must(writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(data), Length: len(data)}, data))
	}
	return file.Bytes()
}

// printed returns the JSON that a command prints on both nodes.
func (r *observedRack) printed(command, pcap string) (text string) {
	args := append(strings.Fields(command), "--json")
	switch command {
	case "watch":
		return r.watched()
	case "decode":
		args = append(args, pcap)
	}
	for _, n := range r.nodes() {
		out, err := n.Daemon.CLI(args...)
		r.Must(err)
		text += out
	}
	return text
}

func jsonPromises(t *testing.T, command, text string) promises {
	t.Helper()
	p := promises{}
	for decoder := json.NewDecoder(strings.NewReader(text)); decoder.More(); {
		var value any
		must(t, decoder.Decode(&value))
		p.addJSON(command+": ", value)
	}
	return p
}

func (p promises) addJSON(path string, value any) {
	switch value := value.(type) {
	case nil:
	case []any:
		p.add("%s is an array", path)
		for _, element := range value {
			p.addJSON(path+"[]", element)
		}
	case map[string]any:
		for name, field := range value {
			p.add("%s.%s", path, name)
			p.addJSON(path+"."+name, field)
		}
	default:
		p.add("%s is a %T", path, value)
	}
}

func TestJSONFields(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		then, now := observeRack(t, released.binary), observeRack(t, current().binary)
		pcap := then.capture()
		for command, help := range helpTexts(t, released.binary) {
			if !strings.Contains(section(help, "Flags"), "--json") {
				continue
			}
			parse := func(text string) promises { return jsonPromises(t, command, text) }
			text := then.printed(command, pcap)
			if !strings.Contains(text, "{") {
				t.Fatalf("%q has no row in this rack, so its fields are not checked", command)
			}
			now.Eventually(func() error { return parse(text).keptBy(parse(now.printed(command, pcap))) })
		}
		checkCanFail(t, then.printed("show routes", ""), func(text string) promises { return jsonPromises(t, "show routes", text) },
			breakage{`"next_hop"`, `"renamed"`, "[].next_hop"},
			breakage{`"vrf": "default"`, `"vrf": 0`, "[].vrf is a string"})
	})
}

// scrape returns a node's /metrics.
func (r *observedRack) scrape(n *rig.Node) string {
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(_ context.Context, network, address string) (conn net.Conn, err error) {
			err = n.Do(func() (err error) {
				conn, err = net.Dial(network, address)
				return err
			})
			return conn, err
		},
	}, Timeout: rig.Deadline}
	var body []byte
	r.Eventually(func() error {
		response, err := client.Get("http://" + metricsAddress + "/metrics")
		if err != nil {
			return err
		}
		body, err = io.ReadAll(response.Body)
		return errors.Join(err, response.Body.Close())
	})
	return string(body)
}

func (r *observedRack) metrics() promises {
	p := promises{}
	for _, n := range r.nodes() {
		maps.Copy(p, metricPromises(r.t, r.scrape(n)))
	}
	return p
}

// metricPromises leaves out the metrics of Go and of the process, which are the library's.
func metricPromises(t *testing.T, text string) promises {
	t.Helper()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	must(t, err)
	p := promises{}
	for name, family := range families {
		if !strings.HasPrefix(name, "lldproute_") {
			continue
		}
		p.add("%s", name)
		p.add("%s is a %s", name, family.GetType())
		for _, metric := range family.GetMetric() {
			for _, label := range metric.GetLabel() {
				p.add("%s has the label %s", name, label.GetName())
			}
		}
	}
	return p
}

func TestMetrics(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		then, now := observeRack(t, released.binary), observeRack(t, current().binary)
		// The release's manual lists its metrics, which shows whether the rack brings out all of them.
		documented := promises{}
		for _, name := range regexp.MustCompile(`\blldproute_\w+`).FindAllString(read(t, released.tree, "docs/operations.md"), -1) {
			documented.add("%s", name)
		}
		then.Eventually(func() error { return documented.keptBy(then.metrics()) })
		promised := then.metrics()
		now.Eventually(func() error { return promised.keptBy(now.metrics()) })

		checkCanFail(t, then.scrape(then.leaf), func(text string) promises { return metricPromises(t, text) },
			breakage{"lldproute_port_up", "lldproute_renamed", "lldproute_port_up"},
			breakage{"reason=", "renamed=", "lldproute_tlvs_discarded_total has the label reason"},
			breakage{"lldproute_neighbors gauge", "lldproute_neighbors counter", "lldproute_neighbors is a GAUGE"})
	})
}
