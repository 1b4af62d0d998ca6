package e2e

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"lldproute/lldp"
	"lldproute/test/internal/rig"
)

// runTool returns what a program prints for an input. It must not complain.
func runTool(t *testing.T, input, name string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil || stderr.Len() > 0 {
		t.Fatalf("%s: %v\n%s%s", name, err, out, &stderr)
	}
	return string(out)
}

// dissect has the frames read by tshark with our Lua dissector. It runs as nobody, since newer releases load no script for root.
func dissect(t *testing.T, r *rig.Rig, frames []lldp.Frame, args ...string) string {
	t.Helper()
	root := cmp.Or(os.Getenv("LLDPROUTE_FRR_ROOT"), "/")
	script, err := os.ReadFile("../../packaging/lldproute.lua")
	r.Must(err)
	dir, err := os.MkdirTemp(filepath.Join(root, "tmp"), "dissector")
	r.Must(err)
	defer os.RemoveAll(dir)
	r.Must(errors.Join(os.Chmod(dir, 0o755), os.WriteFile(filepath.Join(dir, "lldproute.lua"), script, 0o644)))
	var pcap strings.Builder
	writer := pcapgo.NewWriter(&pcap)
	r.Must(writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for _, frame := range frames {
		data := frame.Marshal()
		r.Must(writer.WritePacket(gopacket.CaptureInfo{CaptureLength: len(data), Length: len(data)}, data))
	}
	home := "/tmp/" + filepath.Base(dir)
	return runTool(t, pcap.String(), "chroot", append([]string{
		"--userspec=nobody:nogroup", root, "env", "HOME=" + home, "tshark", "-n", "-r", "-", "-Xlua_script:" + home + "/lldproute.lua",
	}, args...)...)
}

func TestLuaDissectorReadsEveryField(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	tests := []struct{ pdu, want string }{
		{sender + "fe11 00005e f1 80 00 0a 20 02 0a400001 0a400002", "prefix=10.64.0.1/32,10.64.0.2/32 anycast=1 metric=10"},
		{sender + "fe0f 00005e f2 01 80 00 30 01 fc0000000011", "prefix=fc00:0:11::/48 is_locator=1 algorithm=128"},
		{
			sender + "fe32 00005e f3 01 2c 0002 0000000a 00 00 30 fc0000000011 1c 05 1a 00 0001 fc000000001100010000000000000000 06 01 04 20101000",
			"locator=fc00:0:11::/48 mt_id=2 metric=10 sid=fc00:0:11:1:: behavior=1 structure=32/16/16/0",
		},
		{sender + "fe0c 00005e f4 01 06 0000 01 02 29 08", "msd.type=41 msd.value=8"},
		{sender + "fe08 00005e f5 00000007", "interface_id=7"},
		{sender + "fe14 00005e 01 01 08 01 0a000102 0001 01 02 04 0000fdea", "bgp.peering_address=10.0.1.2 bgp.family=1/1 bgp.as=65002"},
		{
			sender + "fe2f 00005e 01 0304 0a000001 0404 00000002 0501 a0 0601 6b 0711 02 fc000000000000000000000000000001 0804 00000009",
			"bgp.identifier=10.0.0.1 bgp.group=2 bgp.md5=1 bgp.tcp_ao=0 bgp.gtsm=1 bgp.key_chain=k bgp.local_address=fc00::1 bgp.state_version=9",
		},
		{
			sender + "fe33 00005e f6 c0 020000000001 0a0b0c0d 02 02 01004e20 03000002 03 20 0a630001 83 30 fc0000000011 020000000002 00000007 00 00",
			"receipt.drained=1 receipt.learns_prefixes=1 receipt.learns_srv6=0 receipt.left_out=0 receipt.neighbor=02:00:00:00:00:01,02:00:00:00:00:02 " +
				"receipt.version=0x0a0b0c0d,0x00000007 receipt.counted=1,3 receipt.count=20000,2 receipt.prefix=10.99.0.1/32,fc00:0:11::/48 receipt.outcome=3,3",
		},
		{sender + "fe11 00005e f6 40 020000000001 0a0b0c0d 01 00", "malformed=1"},
		{sender + "fe0d 00005e 01 68747470733a2f2f78 fe08 00005e f5 00000007", "bgp.as= interface_id=7"}, // a MUD URL is not ours
		{sender + "1210 020000000001 000800 01 01 02 0a0b0c0d", "return=02:00:00:00:00:01 size=2048 pdu.number=1 pdu.revision=2 pdu.check=0x0a0b0c0d"},
		{chassisID + portID + "1414 020000000002 0180c200000e 00 01 03 04 0a0b0c0d", "return=02:00:00:00:00:02 scope=01:80:c2:00:00:0e pdu.number=3"},
		{chassisID + portID + "1608 0180c200000e 03 04" + prefixTLV(0, prefix6), "pdu.number=3 pdu.revision=4 prefix=" + prefix6},
		{sender + "fe09 00005e f1 00 00 00 20 01", "malformed=1"},
	}
	var frames []lldp.Frame
	args := []string{"-Tjson", "-e_ws.expert.message"}
	for _, test := range tests {
		payload, err := hex.DecodeString(strings.ReplaceAll(test.pdu, " ", "") + "0000")
		r.Must(err)
		frames = append(frames, lldp.Frame{Destination: lldp.NearestBridge.MAC(), Source: lldp.MAC{2, 5: 1}, Payload: payload})
		for pair := range strings.FieldsSeq(test.want) {
			if name, _, _ := strings.Cut(pair, "="); !slices.Contains(args, "-elldproute."+name) {
				args = append(args, "-elldproute."+name)
			}
		}
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	r.Must(json.Unmarshal([]byte(dissect(t, r, frames, args...)), &packets))
	r.Must(rig.Equal("packets", len(packets), len(tests)))
	booleans := strings.NewReplacer("True", "1", "False", "0") // releases differ
	for i, test := range tests {
		fields := packets[i].Source.Layers
		if test.want == "malformed=1" {
			r.Must(rig.Equal("complaints", fields["_ws.expert.message"], []string{"Malformed TLV"}))
			continue
		}
		r.Must(rig.Equal("complaints of "+test.pdu, fields["_ws.expert.message"], nil))
		for pair := range strings.FieldsSeq(test.want) {
			name, want, _ := strings.Cut(pair, "=")
			r.Must(rig.Equal(name, booleans.Replace(strings.Join(fields["lldproute."+name], ",")), want))
		}
	}
}

func TestLuaDissectorReadsARealExchange(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	h := r.addHost()
	frames := r.Capture(h.port)
	h.StartDaemon(hostPorts)
	prefixes := append(hostRoutes("10.64.0.0", 300), hostRoutes("fc00::", 300)...)
	r.Must(h.pipe("announce", prefixes))
	r.waitExactly(prefixes)
	r.Eventually(func() error {
		text := dissect(t, r.Rig, frames(), "-V")
		errs := []error{rig.Equal("complaints", regexp.MustCompile(`.*(Malformed|Expert Info|Lua Error).*`).FindAllString(text, 3), nil)}
		for _, want := range slices.Concat(prefixes, []string{"System Name = host1", "Manifest", "Extension Request", "Extension Identifier"}) {
			errs = append(errs, rig.HasLine(text, want))
			if errs[len(errs)-1] != nil {
				break
			}
		}
		return errors.Join(errs...)
	})
}

func TestPromtoolAcceptsRulesAndMetrics(t *testing.T) {
	t.Parallel()
	const path = "../../packaging/examples/alerts.yml"
	r := newRack(t)
	r.leaf.StartDaemon(leafConfig + rig.MetricsTable + "[fpm]\nlisten = \"127.0.0.1:2620\"\n")
	h := r.addRawHost()
	h.send(sender, prefixTLV(0, prefix4))
	h.send(chassisID, portID) // to be discarded, for it has no TTL
	rules, err := os.ReadFile(path)
	r.Must(err)
	names := regexp.MustCompile(`lldproute_\w+`).FindAllString(string(rules), -1)
	r.Must(rig.Equal("the rules name metrics", len(names) > 0, true))
	r.Eventually(func() error {
		scrape := r.leaf.Metrics()
		return rig.Equal("unknown metrics", slices.DeleteFunc(slices.Clone(names), func(name string) bool {
			return strings.Contains(scrape, "# TYPE "+name+" ")
		}), nil)
	})
	r.Must(rig.HasLine(runTool(t, "", "promtool", "check", "rules", path), "SUCCESS"))
	runTool(t, r.leaf.Metrics(), "promtool", "check", "metrics")
}

func TestShowTopologyIsReadByDot(t *testing.T) {
	t.Parallel()
	const name = "a\"]; x -- y <b>&lt;\\N\n\x1b\xff\\"
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig)
	r.addRawHost().send(sender, fmt.Sprintf("0a%02x %x", len(name), name))
	r.startHost(prefix4)
	r.Eventually(func() error {
		graph, err := r.leaf.Daemon.CLI("show", "topology")
		svg := runTool(t, graph, "dot", "-Tsvg")
		return errors.Join(err,
			rig.Equal("nodes", strings.Count(svg, `class="node"`), 3), rig.Equal("edges", strings.Count(svg, `class="edge"`), 2),
			rig.HasLine(svg, "<text", `&lt;b&gt;&amp;lt;\`), rig.HasLine(svg, ">host2<"), rig.HasLine(svg, ">prefixes: 1<"))
	})
}

func TestShowTablesAndFilters(t *testing.T) {
	t.Parallel()
	const long, subnet, port = "fc00:0:1234:5678:9abc:def0:1234:5678/128", "10.64.0.0/24", "enp129s0f1np1"
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + "[[port]]\nmatch = \"enp*\"\nlearn = [\"prefixes\", \"srv6\", \"interface-id\"]\nallow = \"any\"\n")
	r.startHost(prefix4, "192.0.2.1/32")
	server := r.Host("server")
	_, end := r.Link(r.leaf, port, server, "eth0")
	server.StartDaemon("[lldp]\nsystem_name = \"compute-17.rack-42.frankfurt.example.net\"\n" +
		"[[port]]\nmatch = \"eth0\"\nadvertise = [\"prefixes\", \"srv6\", \"interface-id\"]\n" + fixed(subnet) + locatorTable("fc00:0:1234:5678::/64"))
	server.Call("announce", long, "--anycast", "--metric", "200", "--owner", "kubernetes/ingress-controller")
	r.leaf.WaitStates(rig.States{
		prefix4 + " swp1": "installed", "192.0.2.1/32 swp1": "rejected",
		long + " " + port: "installed", subnet + " " + port: "installed", "fc00:0:1234:5678::/64 " + port: "installed",
	})
	show := func(n *rig.Node, args string) string {
		out, err := n.Daemon.CLI(strings.Fields("show " + args)...)
		r.Must(err)
		return out
	}

	tables := show(server, "announcements") + show(server, "ports")
	for _, table := range []string{"neighbors", "routes", "locators", "links", "peers", "counters", "ports", "outputs", "neighbors --detail"} {
		tables += "\n" + show(r.leaf, table)
	}
	t.Log("\n" + tables)
	r.Must(rig.Equal("lines over 90 columns", regexp.MustCompile(`.{91,}`).FindAllString(tables, -1), nil))
	tables = regexp.MustCompile(`(?m) +(AGE|\d\d:\d\d:\d\d)$`).ReplaceAllString(tables, "")
	r.Must(rig.Equal("lines over 80 columns without their age", regexp.MustCompile(`.{81,}`).FindAllString(tables, -1), nil))
	routes := show(r.leaf, "routes")
	r.Must(errors.Join(rig.HasLine(routes, long), rig.HasLine(routes, port, end.LinkLocal().String(), "200 A", "installed")))
	r.Must(rig.HasLine(show(r.leaf, "routes --detail "+long), "system name", "compute-17.rack-42.frankfurt.example.net"))

	for filter, want := range map[string][]string{
		"--port swp*":                 {prefix4, "192.0.2.1/32"},
		"--prefix 10.64.0.0/12":       {subnet, prefix4},
		"10.64.0.0/12 --port " + port: {subnet},
		"10.64.0.1":                   {prefix4},
		"10.64.0.77":                  {subnet},
		"fc00:0:1234:5678::9":         {"fc00:0:1234:5678::/64"},
		"10.65.0.1":                   nil,
	} {
		r.Must(rig.Equal(filter, regexp.MustCompile(`\S+/\d+`).FindAllString(show(r.leaf, "routes "+filter), -1), want))
	}
	r.Must(rig.Equal("neighbours on swp1", regexp.MustCompile(`(?m)^\w+`).FindAllString(show(r.leaf, "neighbors -p swp1"), -1), []string{"PORT", "swp1"}))
}

func TestExitStatuses(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon("")
	check := func(line string, want int, advice string) {
		status, out := r.leaf.Pipe("", strings.Fields(line)...)
		if status != want || !strings.Contains(out, advice) {
			t.Errorf("%s: status %d, want %d and %q in:\n%s", line, status, want, advice, out)
		}
	}
	check("show routes", 0, "PREFIX")
	check("decode -", 1, "make one with tcpdump")
	check("decode "+r.leaf.Path("absent.pcap"), 1, "name a capture file")
	check("doctor -c "+r.leaf.Path("absent.toml"), 1, "absent.toml")
	check("show rotes", 2, "did you mean routes?")
	check("show routes nonsense", 2, "show routes --help")
	check("show routes --nonsense", 2, "show routes --help")
	check("decode", 2, "name one capture file")
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	check("show routes", 1, "systemctl start lldproute")
}
