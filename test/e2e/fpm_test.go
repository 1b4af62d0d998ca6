package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func withFPM(config string) lab.FRRConfig {
	return lab.FRRConfig{Daemons: []string{"staticd"}, Args: map[string][]string{"zebra": {"-M", "dplane_fpm_nl"}}, Config: config}
}

// waitConfirmed waits until the routes that FPM confirms are these, with their data plane's interfaces.
func (r *rack) waitConfirmed(want map[string][]string) {
	type row struct {
		Prefix string
		FPM    struct {
			Confirmed bool
			NextHops  []struct{ Interface string } `json:"next_hops"`
		}
	}
	r.Eventually(func() error {
		got := map[string][]string{}
		for _, route := range rig.Show[row](r.leaf, "routes") {
			if route.FPM.Confirmed && got[route.Prefix] == nil {
				for _, hop := range route.FPM.NextHops {
					got[route.Prefix] = append(got[route.Prefix], hop.Interface)
				}
				slices.Sort(got[route.Prefix])
			}
		}
		return rig.Equal("confirmed routes", got, want)
	})
}

func TestFPMConfirms(t *testing.T) {
	t.Parallel()
	for name, line := range map[string]string{"groups": "", "no groups": "no fpm use-next-hop-groups\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			r.leaf.StartDaemon("[fpm]\nlisten = \"127.0.0.1:2620\"\n" + rig.MetricsTable + leafConfig)
			r.leaf.StartFRR(withFPM(line + manual.Text(t, "docs/back-ends.md", "FPM", "frr") + "ip route " + other4 + " blackhole"))
			r.leaf.WaitOutput("fpm", true)
			h := r.startHost(prefix4, prefix6, other4)
			r.waitConfirmed(map[string][]string{prefix4: {"swp1"}, prefix6: {"swp1"}})
			r.leaf.WaitMetrics("lldproute_fpm_unconfirmed_routes 1", "lldproute_fpm_confirm_seconds_count 2")
			if line == "" {
				manual.CheckSamples(t, "docs/back-ends.md", "FPM", manual.Machines{"leaf": r.leaf})
			}

			r.startHost(prefix4)
			r.waitConfirmed(map[string][]string{prefix4: {"swp1", "swp2"}, prefix6: {"swp1"}})
			r.leaf.ConfigureFRR("no ip route "+other4+" blackhole", "ipv6 route "+prefix6+" blackhole")
			h.IP("address delete " + prefix4 + " dev lo")
			r.waitConfirmed(map[string][]string{prefix4: {"swp2"}, other4: {"swp1"}})
		})
	}
}

// record is a buffer that a goroutine fills.
type record struct {
	mu   sync.Mutex
	data []byte
}

func (r *record) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.data = append(r.data, b...)
	return len(b), nil
}

func (r *record) bytes() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.data)
}

func accept(r *rack, listener net.Listener) net.Conn {
	timer := time.AfterFunc(rig.Deadline, func() { listener.Close() })
	defer timer.Stop()
	conn, err := listener.Accept()
	r.Must(err)
	return conn
}

// A tap between zebra and lldproute shows what really passed there.
func TestFPMRelay(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	tap, peer := r.leaf.Listen("127.0.0.1:2619"), r.leaf.Listen("127.0.0.1:2621")
	r.leaf.StartDaemon(manual.Text(t, "docs/back-ends.md", "FPM", "toml") + leafConfig)
	r.leaf.StartFRR(withFPM("fpm address 127.0.0.1 port 2619"))
	h := r.startHost(prefix4)

	fromZebra := accept(r, tap)
	defer fromZebra.Close()
	toUs, err := r.leaf.Dial("127.0.0.1:2620")
	r.Must(err)
	defer toUs.Close()
	var sent, relayed, answered record
	go func() { _, _ = io.Copy(io.MultiWriter(&sent, toUs), fromZebra) }()
	go func() { _, _ = io.Copy(&answered, toUs) }()
	atPeer := accept(r, peer)
	defer atPeer.Close()
	go func() { _, _ = io.Copy(&relayed, atPeer) }()
	_, err = io.WriteString(atPeer, "an answer")
	r.Must(err)
	r.waitConfirmed(map[string][]string{prefix4: {"swp1"}})

	for _, garbled := range []string{"GET / HTTP/1.0\r\n", "\x01\x01\x00\x40cut"} {
		stray, err := r.leaf.Dial("127.0.0.1:2620")
		r.Must(err)
		_, err = io.WriteString(stray, garbled)
		r.Must(errors.Join(err, stray.Close()))
	}
	r.leaf.WaitLog("not an FPM header")
	r.leaf.WaitLog("cut short")

	h.AddAddresses("lo", prefix6)
	r.waitConfirmed(map[string][]string{prefix4: {"swp1"}, prefix6: {"swp1"}})
	r.Eventually(func() error {
		if got, want := relayed.bytes(), sent.bytes(); !bytes.Equal(got, want) {
			return fmt.Errorf("the peer got %d octets, which are not the %d that zebra sent", len(got), len(want))
		}
		return rig.Equal("what zebra is sent", string(answered.bytes()), "an answer")
	})

	r.Must(atPeer.Close())
	r.leaf.WaitOutput("fpm", false)
	r.waitConfirmed(nil)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"})
}
