package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"lldproute/test/internal/rig"
)

// wantSaid runs a command line, and checks its exit status and that its output matches a pattern.
func wantSaid(t *testing.T, n *rig.Node, line string, want int, pattern string) string {
	t.Helper()
	status, out := n.Pipe("", strings.Fields(line)...)
	if status != want || !regexp.MustCompile(pattern).MatchString(out) {
		t.Errorf("%s: status %d, want %d and %q in:\n%s", line, status, want, pattern, out)
	}
	return out
}

func TestReloadGivesTheVerdict(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.addHost()
	h.StartDaemon(hostPorts)
	for config, reason := range map[string]string{
		hostPorts + "no_such_key = 1\n":          "no_such_key",
		"[log]\nformat = \"json\"\n" + hostPorts: "format cannot change",
	} {
		r.Must(h.Daemon.Configure(config + fixed(other4)))
		wantSaid(t, h.Node, "reload", 1, reason)
		wantSaid(t, h.Node, "show announcements --json", 0, `^\[\]`)
		if out := wantSaid(t, h.Node, "show config", 0, `match = "eth\*"`); strings.Contains(out, other4) {
			t.Errorf("a refused file is shown as in force:\n%s", out)
		}
	}

	// A source of kernel routes comes into force only once they are listed.
	_, err := h.Run("ip", "route", "add", prefix4, "dev", "lo", "table", "100")
	r.Must(err)
	r.Must(h.Daemon.Configure(hostPorts + "[[source]]\ntable = 100\n"))
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			wantSaid(t, h.Node, "reload", 0, "reloaded")
			wantSaid(t, h.Node, "show announcements", 0, prefix4)
		})
	}
	callers.Wait()

	// As in the unit, only the file says where the socket is.
	r.Must(h.Daemon.Configure(hostPorts + fixed(other4)))
	if out, err := exec.CommandContext(t.Context(), h.Daemon.Binary, "reload", "-c", h.Daemon.ConfigPath()).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	wantSaid(t, h.Node, "show announcements", 0, other4)
	wantSaid(t, h.Node, "show config", 0, other4)

	moved := filepath.Join(t.TempDir(), "moved.toml")
	r.Must(os.WriteFile(moved, fmt.Appendf(nil, "socket = %q\n", moved+".sock"), 0o600))
	out, err := exec.CommandContext(t.Context(), h.Daemon.Binary, "reload", "-c", moved).CombinedOutput()
	r.Must(rig.Equal("the reload failed", err != nil, true))
	r.Must(rig.HasLine(string(out), "if socket was changed", "restart"))
}

func TestStatusAndHabits(t *testing.T) {
	t.Parallel()
	r := startRack(t, named("leaf")+leafPorts+`allow = ["10.64.0.1/32", "fc00::1/128"]`)
	h := r.startHost(prefix4, prefix6, other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed", other4 + " swp1": "rejected"})

	wantSaid(t, r.leaf, "status", 0, "2 installed, 1 rejected")
	var summary struct{ Routes, Ports map[string]int }
	r.Must(json.Unmarshal([]byte(wantSaid(t, r.leaf, "status --json", 0, `"drain": "no"`)), &summary))
	r.Must(rig.Equal("counts", []int{summary.Routes["installed"], summary.Routes["rejected"], summary.Ports["up"]}, []int{2, 1, 1}))

	r.addHost()
	r.Eventually(func() error { return rig.HasLine(wantSaid(t, r.leaf, "show interfaces", 0, "swp1"), "swp2") })
	for _, test := range []struct {
		line    string
		status  int
		pattern string
	}{
		{"sh ne", 0, "swp1 +host1"},
		{"show neighbor swp1", 0, "swp1 +host1"},
		{"show neighbors swp2", 0, `^PORT.*\n$`},
		{"sh ne swp1 details", 0, "fetching +false"},
		{"sh ro 10.64.0.1 swp1 det", 0, "(?s)anycast +false.*reason +-"},
		{"show routes swp2", 0, `^PREFIX.*\n$`},
		{"show routes --state rejected", 0, `^PREFIX.*\n10.64.0.2/32 .*\n(    .*\n)+$`},
		{"check " + r.leaf.Daemon.ConfigPath(), 0, "ok: 1"},
		{"check a.toml -c b.toml", 2, "name the file once"},
		{"show l", 2, "ambiguous; use one of: links, lldp, locators"},
		{"show r", 2, "ambiguous; use one of: running-config, routes"},
		{"sh ip ro", 0, `^PREFIX.*\n10.64.0.1/32 .*\n10.64.0.2/32 .*\n(    .*\n)+$`},
		{"show ipv6 route", 0, `^PREFIX.*\nfc00::1/128 .*\n$`},
		{"show ip route 10.64.0.1 json", 0, `^\[\n.*"10.64.0.1/32".*\n\]`},
		{"show route for 10.64.0.1 all", 0, "^prefix +10.64.0.1/32"},
		{"show ip route vrf red", 2, "every VRF"},
		{"show ip route summary", 2, "lldproute status"},
		{"show summary", 2, "lldproute status"},
		{"show status", 0, "for the whole daemon, run lldproute status"},
		{"show route protocol bgp", 2, "vtysh has the others"},
		{"show ip route 10.64.0.0/12 longer-prefixes", 0, prefix4},
		{"drain 10.64.0.1", 2, "the whole machine"},
		{"show lldp neighbors", 0, "swp1 +host1"},
		{"show neighbors ports swp1 details", 0, "system name +host1"},
		{"-f json show neighbors", 0, `"system_name": "host1"`},
		{"show neighbors -f xml", 2, "use json or plain"},
		{"show int swp1", 0, `^PORT.*\nswp1 .*\n$`},
		{"show int brief", 0, "swp2"},
		{"show running-config", 0, `match = "swp\*"`},
		{"show statistics", 0, "AGEOUTS"},
		{"show version", 0, "^lldproute "},
		{"show bgp summary", 2, "did you mean peers"},
		{"help show", 0, "announcements"},
		{"show routes --state refused", 2, "use one of: .*rejected"},
		{"show routes 10.64.0", 2, "10.64.0"},
		{"show routes 10.64.0.1 10.64.0.2", 2, "second prefix"},
		{"show neighbors swp9", 2, "no port"},
		{"show neighbors swp1 swp2", 2, "two ports"},
		{"show outputs swp1", 2, "only detail"},
	} {
		wantSaid(t, r.leaf, test.line, test.status, test.pattern)
	}

	wantSaid(t, h.Node, "drain --withdraw", 0, "")
	wantSaid(t, h.Node, "status", 0, "(?s)drain +drained, with every prefix withdrawn.*announcements +3 not sent")
	wantSaid(t, h.Node, "show announcements --state not-sent", 0, prefix4)
}
