package e2e

import (
	"fmt"
	"maps"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"lldproute/lldp"
	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const largeLeaf = leafConfig + "max_prefixes = 100000\n"

// hostRoutes returns count host routes that follow an address.
func hostRoutes(after string, count int) []string {
	prefixes, addr := make([]string, count), netip.MustParseAddr(after)
	for i := range prefixes {
		addr = addr.Next()
		prefixes[i] = netip.PrefixFrom(addr, addr.BitLen()).String()
	}
	return prefixes
}

// pipe runs a command of the host's on a list of prefixes.
func (h host) pipe(command string, prefixes []string) error {
	argv := h.Daemon.Command(command, "-")
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin = strings.NewReader(strings.Join(prefixes, "\n"))
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}

// waitExactly waits until the hosts' prefixes in the leaf's kernel are these and no others.
func (r *rack) waitExactly(prefixes []string) {
	want := slices.Sorted(slices.Values(prefixes))
	r.Eventually(func() error {
		got := slices.DeleteFunc(slices.Sorted(maps.Keys(r.leaf.KernelRoutes())), func(prefix string) bool {
			return !strings.HasPrefix(prefix, "10.6") && !strings.HasPrefix(prefix, "fc00:")
		})
		if !slices.Equal(got, want) {
			return fmt.Errorf("the kernel has %d prefixes, which are not the %d announced", len(got), len(want))
		}
		return nil
	})
}

// kinds counts the frames by kind: normal ones that differ from before, requests, extensions.
func kinds(frames []lldp.Frame, from host, before []byte) (counts [3]int) {
	for _, frame := range frames {
		pdu, _, _ := lldp.Parse(frame.Payload)
		if pdu.Kind != lldp.Normal || frame.Source == lldp.MAC(from.port.MAC()) && !slices.Equal(frame.Payload, before) {
			counts[pdu.Kind]++
		}
	}
	return counts
}

type databaseSize struct {
	Frames   int  `json:"frames"`
	Bytes    int  `json:"bytes"`
	Fetching bool `json:"fetching"`
	Refused  bool `json:"refused"`
}

func TestLargeDatabase(t *testing.T) {
	t.Parallel()
	for name, prefixes := range map[string][]string{"IPv4": hostRoutes("10.64.0.0", 20_001), "IPv6": hostRoutes("fc00::", 5001)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRack(t, manual.Text(t, "docs/multi-frame.md", "Set-up", "toml")+"tx_interval = \"60s\"\n")
			h := r.addHost()
			h.StartDaemon(named("host1") + hostPorts + loopbackSource)
			r.Must(h.pipe("announce", prefixes[1:]))
			r.waitExactly(prefixes[1:])
			if name == "IPv4" {
				manual.CheckSamples(t, "docs/multi-frame.md", "Set-up", manual.Machines{"leaf": r.leaf}, `\d+ bytes`)
			}
			if size := rig.Show[databaseSize](r.leaf, "neighbors")[0]; size.Frames < 55 || size.Bytes < 80_000 || size.Fetching {
				t.Errorf("show neighbors: %+v", size)
			}

			// A shorter interval makes the periodic PDUs that are to be told from the triggered one.
			frames := r.Capture(h.port)
			r.Must(h.Daemon.Reload(named("host1") + strings.Replace(hostPorts, `"60s"`, "\"1s\"\ntx_hold = 60", 1)))
			sent := func() []lldp.Frame {
				return slices.DeleteFunc(frames(), func(f lldp.Frame) bool { return f.Source != lldp.MAC(h.port.MAC()) })
			}
			waitSent := func(count int) {
				r.Eventually(func() error { return rig.Equal("frames sent", min(len(sent()), count), count) })
			}
			waitSent(3)
			periodic, start := sent()[2].Payload, len(frames())
			atRest := kinds(frames(), h, periodic)
			r.Must(rig.Equal("requests and extension PDUs at rest", atRest[1:], []int{0, 0}))

			r.Must(h.pipe("announce", prefixes[:1]))
			r.leaf.WaitRoute(prefixes[0], "swp1")
			r.Eventually(func() error {
				since := frames()[start:]
				upToExtension := 1 + slices.IndexFunc(since, func(f lldp.Frame) bool {
					pdu, _, _ := lldp.Parse(f.Payload)
					return pdu.Kind == lldp.Extension
				})
				return rig.Equal("PDUs for one more prefix", kinds(since[:upToExtension], h, periodic), [3]int{1, 1, 1})
			})
			waitSent(len(sent()) + 2)
			after := kinds(frames()[start:], h, periodic)
			r.Must(rig.Equal("requests and extension PDUs in all", after[1:], []int{1, 1}))
		})
	}
}

func TestFrameLoss(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	h := r.addHost()
	r.dropFrames(h, 20)
	h.StartDaemon(strings.Replace(hostPorts, `"60s"`, "\"1s\"\ntx_hold = 30", 1))
	steady, churn := hostRoutes("10.64.0.0", 3000), hostRoutes("10.65.0.0", 3000)
	r.Must(h.pipe("announce", steady))
	r.waitExactly(steady)

	checkKept := r.leaf.Guard(steady...)
	want := steady
	for part := range slices.Chunk(churn, 300) {
		r.Must(h.pipe("announce", part))
		r.Must(h.pipe("withdraw", part[100:]))
		want = slices.Concat(want, part[:100])
	}
	r.waitExactly(want)
	checkKept()
	type fetches struct {
		Timeouts int `json:"fetch_timeouts"`
	}
	if rig.Show[fetches](r.leaf, "counters")[0].Timeouts == 0 {
		t.Error("no fetch timed out, so no frame was lost")
	}
}

// dropFrames has both ends of a host's link lose a share of the LLDP frames.
func (r *rack) dropFrames(h host, percent int) {
	for node, port := range map[*rig.Node]string{r.leaf: h.leafPort.Name, h.Node: h.port.Name} {
		node.DropLLDP(port, percent)
	}
}

func TestDatabaseTooLargeToSend(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	h := r.addHost()
	h.StartDaemon(hostPorts + "max_frame_size = 512\n")
	prefixes := hostRoutes("10.64.0.0", 12_000)
	r.Must(h.pipe("announce", prefixes[:1000]))
	r.waitExactly(prefixes[:1000])
	checkKept := r.leaf.Guard(prefixes[:1000]...)

	if err := h.pipe("announce", prefixes); err == nil || !strings.Contains(err.Error(), "too large to send on eth0") {
		t.Fatalf("announcing too much: %v", err)
	}
	r.Must(h.pipe("announce", prefixes[1000:1001]))
	r.waitExactly(prefixes[:1001])
	checkKept()
}

// A source cannot be refused, so what does not fit is shown. The MTU changes under way.
func TestDatabaseFollowsTheMTU(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	h := r.addHost()
	r.leaf.IP("link set swp1 mtu 9000")
	h.IP("link set eth0 mtu 9000")
	h.StartDaemon(hostPorts + "[[source]]\ntable = 100\n")
	routes := func(verb string, prefixes []string) {
		commands := make([]string, len(prefixes))
		for i, prefix := range prefixes {
			commands[i] = "route " + verb + " " + prefix + " dev lo table 100"
		}
		h.IP(commands...)
	}
	prefixes := hostRoutes("fc00::", 7000)
	routes("add", prefixes[:500])
	r.waitExactly(prefixes[:500])
	r.Must(rig.Equal("jumbo frames", rig.Show[databaseSize](r.leaf, "neighbors")[0].Frames, 1))
	checkKept := r.leaf.Guard(prefixes[:500]...)

	h.IP("link set eth0 mtu 1280")
	r.Eventually(func() error { return rig.Equal("frames", rig.Show[databaseSize](r.leaf, "neighbors")[0].Frames, 7) })

	routes("add", prefixes[500:])
	h.WaitLog("the database is full")
	r.Eventually(func() error {
		all := h.Announcements()
		if len(all) != len(prefixes) || !slices.ContainsFunc(all, func(a rig.Announcement) bool { return a.State == "not sent" }) {
			return fmt.Errorf("%d announcements, or none that is not sent", len(all))
		}
		return nil
	})
	routes("delete", prefixes[500:5000])
	r.waitExactly(slices.Concat(prefixes[:500], prefixes[5000:]))
	checkKept()
}

func TestDatabaseTooLargeToFetch(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf+"max_neighbor_bytes = 4000\n")
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	frames := r.Capture(h.port)
	more := hostRoutes("10.65.0.0", 2000)
	r.Must(h.pipe("announce", more))
	r.Eventually(func() error {
		return rig.Equal("refused", rig.Show[databaseSize](r.leaf, "neighbors")[0].Refused, true)
	})
	r.Must(rig.Equal("requests", kinds(frames(), h, nil)[lldp.Request], 0))
	r.waitExactly([]string{prefix4})

	r.Must(r.leaf.Daemon.Reload(largeLeaf))
	r.Must(h.pipe("withdraw", more[:1]))
	r.waitExactly(append(more[1:], prefix4))
}

func TestLLDPDListsAMultiFrameHost(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	h := r.addHost()
	prefixes := hostRoutes("10.65.0.0", 3000)
	h.StartDaemon(hostPorts + fixed(prefix4))
	r.Must(h.pipe("announce", prefixes))
	r.waitExactly(append(prefixes, prefix4))

	// It starts last, so all that it can have heard has a manifest.
	lldpd := r.leaf.StartLLDPD("")
	listed := func() error { return rig.HasLine(lldpd.CLI("show", "neighbors", "details"), "chassis.name=host1") }
	r.Eventually(listed)
	r.Must(rig.HasLine(lldpd.CLI("show", "neighbors", "details"), "unknown-tlv", "0A,40,00,01"))

	r.Must(h.pipe("withdraw", prefixes[2000:]))
	r.waitExactly(append(prefixes[:2000], prefix4))
	r.Must(listed())
}

func TestMTUMismatchLosesNothing(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	prefixes := hostRoutes("fc00::", 500)
	h := r.addHost(prefixes[499])
	h.IP("link set eth0 mtu 9000")
	h.StartDaemon(hostPorts)
	r.Must(h.pipe("announce", prefixes))
	r.waitExactly(prefixes)
	checkKept := r.leaf.Guard(prefixes...)
	for _, step := range []struct{ mtu, frames int }{{1500, 6}, {9000, 1}, {1280, 7}} {
		r.leaf.IP(fmt.Sprint("link set swp1 mtu ", step.mtu))
		r.Eventually(func() error {
			return rig.Equal("frames", rig.Show[databaseSize](r.leaf, "neighbors")[0].Frames, step.frames)
		})
		r.leaf.WaitPing(prefixes[499])
	}
	checkKept()
}

func TestOthersReadTheMaximumFrameSize(t *testing.T) {
	t.Parallel()
	r := startRack(t, largeLeaf)
	h := r.addHost()
	r.leaf.IP("link set swp1 mtu 9000")
	frames := r.Capture(h.port)
	lldpd := h.StartLLDPD("")
	r.Eventually(func() error { return rig.HasLine(lldpd.CLI("show", "neighbors", "details"), "lldp.eth0.port.mfs=9018") })
	sizes := r.Tshark(frames(), "-T", "fields", "-e", "lldp.tlv.system.name", "-e", "lldp.ieee.802_3.max_frame_size")
	r.Must(rig.HasLine(sizes, "leaf\t9018"))
	// lldpd states none, so it counts as a neighbour with standard frames.
	r.Must(rig.Equal("lldpd's own", r.Tshark(frames(), "-Y", "lldp.ieee.802_3.max_frame_size && eth.src == "+h.port.MAC().String()), ""))
}
