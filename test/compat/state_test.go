package compat

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/release"
	"lldproute/test/internal/rig"
)

var record = flag.Bool("record", false, "have each release that lacks a folder in testdata write one")

const (
	learnt, excess = "10.65.0.2/32", "10.65.0.1/32"
	// leftover is in the kernel under the protocol number that the file "routes" names.
	leftover = "10.65.0.9/32"
)

// The blanks are the routes' protocol number and the health check's command.
// One failure is too few to overturn a saved verdict.
const keeperConfig = `
hold_grace = "10m"
[routes]
backend = "kernel"
protocol = %d
[[port]]
match = "eth0"
learn = ["prefixes"]
advertise = ["prefixes", "bgp"]
allow = "any"
max_prefixes = 1
tx_interval = "300s"
[[prefix]]
prefix = "` + checked + `"
check = { command = [%q], interval = "10m", timeout = "30s", rise = 1, fall = 3 }
[bgp]
as = 65002
router_id = "10.64.0.1"
`

// The blank is a further line of [[port]].
const witnessConfig = `
[routes]
backend = "kernel"
[[port]]
match = "eth0"
learn = ["prefixes", "bgp"]
allow = "any"
tx_interval = "300s"
%s
[[bgp.accept]]
peer_group = "hosts"
`

// pair is a keeper, whose state_dir has every kind of file, and a witness of what the keeper sends.
type pair struct {
	*rig.Rig
	keeper, witness *rig.Node
}

func newPair(t *testing.T) pair {
	t.Helper()
	r := rig.New(t)
	p := pair{r, r.Router("keeper"), r.Router("witness")}
	r.Link(p.keeper, "eth0", p.witness, "eth0")
	p.keeper.AddAddresses("lo", checked, announced, held)
	p.witness.AddAddresses("lo", learnt)
	// A port's file counts only if the port has its carrier at the start.
	for _, n := range []*rig.Node{p.keeper, p.witness} {
		r.Eventually(func() error {
			text, err := n.Run("ip", "-brief", "address", "show", "eth0")
			r.Must(err)
			return rig.HasLine(text, " UP ", "fe80:")
		})
	}
	return p
}

// shown is what both nodes show.
type shown struct{ Keeper, Witness view }

func (p pair) shown() shown { return shown{viewOf(p.keeper), viewOf(p.witness)} }

// recordState has a release write a state folder, and notes what it showed then.
func recordState(t *testing.T, binary, dir string) {
	p := newPair(t)
	p.witness.StartBinary(binary, fmt.Sprintf(witnessConfig, `advertise = ["prefixes"]`))
	p.keeper.StartBinary(binary, fmt.Sprintf(keeperConfig, 204, "true"))
	// The later prefix sorts first, so only the file says which of the two is over max_prefixes.
	p.witness.Call("announce", learnt)
	p.keeper.WaitStates(installed("eth0", learnt))
	p.witness.Call("announce", excess)
	p.keeper.WaitStates(rig.States{learnt + " eth0": "installed", excess + " eth0": "rejected"})
	p.keeper.Call("announce", announced, "--owner", "web", "--metric", "7", "--anycast")
	p.keeper.Call("announce", locator, "--owner", "srv6", "--locator", "--algorithm", "128")
	p.keeper.Background("hold", "announce", "--hold", held, "--metric", "9")
	p.keeper.Call("drain")
	for _, prefix := range []string{checked, announced, locator, held} {
		p.witness.WaitMetric(prefix, 255)
	}
	p.witness.WaitPing(checked, announced, held)

	// The witness's own announcements are not the keeper's state.
	want := p.shown()
	want.Witness.Announcements = nil
	text, err := json.MarshalIndent(want, "", "  ")
	p.Must(err)
	p.Must(p.keeper.Daemon.Stop(syscall.SIGUSR2))
	p.Must(os.CopyFS(filepath.Join(dir, "state"), os.DirFS(p.keeper.Path("state"))))
	p.Must(os.WriteFile(filepath.Join(dir, "shown.json"), append(text, '\n'), 0o644))
}

// bootStamp is the ID of the boot that a file is tied to. The checksum does not cover it.
var bootStamp = regexp.MustCompile(`"boot":"[^"]+"`)

// openState starts the current binary on a recorded state folder, less any file whose name starts
// with omit. The files are changed in one thing: those that are tied to a boot get this boot's ID.
//
// Nothing but the files can give what was recorded: the witness is silent, no client holds
// a prefix, the health check fails, and the routes have another protocol number.
func openState(t *testing.T, dir, omit string) pair {
	t.Helper()
	p := newPair(t)
	stamp := fmt.Sprintf(`"boot":%q`, strings.TrimSpace(read(t, "/proc/sys/kernel/random/boot_id")))
	files, err := os.ReadDir(filepath.Join(dir, "state"))
	p.Must(err)
	p.Must(os.Mkdir(p.keeper.Path("state"), 0o750))
	for _, file := range files {
		if omit == "" || !strings.HasPrefix(file.Name(), omit) {
			content := bootStamp.ReplaceAllLiteralString(read(t, dir, "state", file.Name()), stamp)
			p.Must(os.WriteFile(p.keeper.Path("state/"+file.Name()), []byte(content), 0o600))
		}
	}
	p.keeper.IP("route add " + leftover + " dev eth0 protocol 204")
	p.witness.StartDaemon(fmt.Sprintf(witnessConfig, "receive_only = true"))
	p.keeper.StartDaemon(fmt.Sprintf(keeperConfig, 205, "false"))
	p.Eventually(func() error { return rig.Equal("speakers heard", len(viewOf(p.witness).Speakers), 1) })
	return p
}

// differences names the parts of the state that are not as recorded.
func (p pair) differences(want shown) (parts []string) {
	got := p.shown()
	note := func(part string, err error) {
		if err != nil {
			parts = append(parts, part)
		}
	}
	note("announcements", rig.Equal("", got.Keeper.Announcements, want.Keeper.Announcements))
	note("neighbours", rig.Equal("", got.Keeper.Neighbors, want.Keeper.Neighbors))
	note("routes", rig.Equal("", got.Keeper.Routes, want.Keeper.Routes))
	note("sent identity", rig.Equal("", got.Witness.Neighbors, want.Witness.Neighbors))
	note("sent prefixes", rig.Equal("", got.Witness.Routes, want.Witness.Routes))
	note("sent State Version", rig.Equal("", got.Witness.Speakers, want.Witness.Speakers))
	note("leftover", rig.Equal("", p.keeper.KernelRoutes()[leftover], nil))
	return parts
}

// To record the folder of a new release: go test ./test/compat -run TestStateOfRelease -record
func TestStateOfRelease(t *testing.T) {
	t.Parallel()
	for _, commit := range release.Commits {
		t.Run(release.Short(commit), func(t *testing.T) {
			t.Parallel()
			dir := filepath.Join("testdata", release.Short(commit))
			if _, err := os.Stat(dir); err != nil && *record {
				released, err := buildRelease(commit)
				must(t, err)
				recordState(t, released.binary, dir)
			}
			var want shown
			must(t, json.Unmarshal([]byte(read(t, dir, "shown.json")), &want))
			t.Run("whole", func(t *testing.T) { testWholeState(t, dir, want) })
			t.Run("without", func(t *testing.T) { testEachFileCounts(t, dir, want) })
		})
	}
}

func testWholeState(t *testing.T, dir string, want shown) {
	p := openState(t, dir, "")
	p.Eventually(func() error { return rig.Equal("shown", p.shown(), want) })
	p.keeper.WaitGone(leftover)
	p.keeper.WaitPing(learnt)
	p.witness.WaitPing(checked, announced, held)
	p.Must(rig.Equal("files set aside", setAside(p.Rig, p.keeper), nil))

	// The drain hid the metrics.
	p.keeper.Call("undrain")
	p.witness.WaitMetric(announced, 7)
	p.witness.WaitMetric(held, 9)
}

// testEachFileCounts shows that testWholeState would notice a file that was passed over.
func testEachFileCounts(t *testing.T, dir string, want shown) {
	for file, lost := range map[string][]string{
		"identity":      {"sent identity"},
		"announcements": {"announcements", "sent prefixes"},
		"holds":         {"announcements", "sent prefixes"},
		"health":        {"announcements", "sent prefixes"},
		"bgp":           {"sent State Version"},
		"port-":         {"neighbours", "routes"},
		"routes":        {"leftover"},
	} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			p := openState(t, dir, file)
			p.Eventually(func() error { return rig.Equal("what differs", p.differences(want), lost) })
		})
	}
}
