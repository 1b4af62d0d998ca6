package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// owners maps prefixes to who wants them, sorted.
type owners = map[string][]string

// announcement is a row of "show announcements", with its reason.
type announcement struct {
	rig.Announcement
	Reason string `json:"reason"`
}

// recipe returns a block of the recipes page.
func recipe(t *testing.T, heading, language string) string {
	t.Helper()
	return manual.Text(t, "docs/recipes.md", heading, language)
}

// hold starts "announce --hold" and waits until the daemon has accepted it.
func (r *rack) hold(h host, name, prefix string) *lab.Process {
	client := h.Background(name, "announce", "--hold", prefix)
	r.Eventually(func() error { return rig.HasLine(client.Log(), "holding 1 prefix until") })
	return client
}

func TestAnnounce(t *testing.T) {
	t.Parallel()
	r := startRack(t, "[routes]\nalgorithms = [128]\n"+leafConfig)
	h := r.startHost()
	h.Call("announce", "10.64.0.1", "fc00:0:1::/48", "--metric", "7", "--anycast")
	h.Call("announce", "fc00:0:2::/48", "--locator", "--algorithm", "128")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", "fc00:0:1::/48 swp1": "installed", "fc00:0:2::/48 swp1": "installed"})
	for _, route := range r.leaf.Routes() {
		want := []any{7, true, false, 0}
		if route.Prefix == "fc00:0:2::/48" {
			want = []any{0, false, true, 128}
		}
		r.Must(rig.Equal(route.Prefix, []any{route.Metric, route.Anycast, route.Locator, route.Algorithm}, want))
	}

	h.Call("withdraw", "fc00:0:1::/48", "fc00:0:2::/48", other4)
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed"})
	r.Must(rig.Equal("announcements", h.Announcements(), []rig.Announcement{
		{Prefix: prefix4, Metric: 7, Owners: []string{"api"}, Ports: []string{"eth0"}, State: "sent"},
	}))
}

func TestAnnounceInput(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.startHost()
	for bad, hint := range map[string]string{"10.64.1.7/24": "10.64.1.0/24", "0.0.0.0/0": "/0", "leaf1": "leaf1"} {
		status, output := h.Pipe("", "announce", prefix4, bad)
		if status == 0 || !strings.Contains(output, hint) {
			t.Errorf("announce %s: status %d, want an error with %q: %s", bad, status, hint, output)
		}
		r.Must(rig.Equal("after a refused call", h.Announcements(), nil))
	}

	list := "\ufeff10.64.0.1\r\n\r\n# the database\r\n  fc00::1  # its other address\r\n10.64.0.2/32"
	if status, output := h.Pipe(list, "announce", "-"); status != 0 {
		t.Fatal(output)
	}
	h.WaitOwners(owners{prefix4: {"api"}, prefix6: {"api"}, other4: {"api"}})
	if status, output := h.Pipe(list, "withdraw", "-"); status != 0 {
		t.Fatal(output)
	}
	h.WaitOwners(nil)
}

func TestLastOwnerLetsGo(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4)
	h.StartDaemon(hostPorts + loopbackSource + fixed(prefix4))
	h.Call("announce", prefix4, other4)
	h.Call("announce", "--owner", "vms", prefix4, prefix6)
	all := owners{prefix4: {"[[prefix]]", "api", "interface lo", "vms"}, other4: {"api"}, prefix6: {"vms"}}
	h.WaitOwners(all)
	r.leaf.WaitRoute(prefix4, "swp1")
	checkKept := r.leaf.Guard(prefix4)

	if status, output := h.Pipe("", "withdraw", other4, prefix6); status != 1 || !strings.Contains(output, "vms") {
		t.Errorf("withdrawing another owner's prefix: status %d: %s", status, output)
	}
	h.WaitOwners(all)

	h.Call("withdraw", prefix4)
	h.IP("address delete " + prefix4 + " dev lo")
	r.Must(h.Daemon.Reload(hostPorts))
	h.WaitOwners(owners{prefix4: {"vms"}, other4: {"api"}, prefix6: {"vms"}})
	h.Call("announce", "--owner", "vms", "--replace", prefix4, "fc00::2")
	r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed", "fc00::2/128 swp1": "installed"})
	checkKept()

	h.Call("withdraw", "--owner", "vms", prefix4)
	r.leaf.WaitGone(prefix4)
}

func TestAnnouncementOutlivesCrash(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost()
	h.Call("announce", prefix4, other4, "--metric", "9")
	r.leaf.WaitRoute(prefix4, "swp1")
	checkKept := r.leaf.Guard(prefix4)

	h.Call("withdraw", other4)
	h.Call("announce", "--owner", "vms", prefix6)
	h.Daemon.Kill()
	r.Must(h.Daemon.Start())
	h.WaitOwners(owners{prefix4: {"api"}, prefix6: {"vms"}})
	want := rig.States{prefix4 + " swp1": "installed", prefix6 + " swp1": "installed"}
	r.leaf.WaitStates(want)
	checkKept()

	r.Must(h.Daemon.Stop(syscall.SIGTERM))
	r.leaf.WaitGone(prefix4, prefix6)
	r.Must(h.Daemon.Start())
	r.leaf.WaitStates(want)
	r.leaf.WaitMetric(prefix4, 9)
}

func TestHoldEndsWithClient(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost()
	// A grace that outlasts the test shows that none is given here.
	h.StartDaemon(`hold_grace = "60s"` + hostPorts)
	client := r.hold(h, "client", prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	r.Must(rig.HasLine(fmt.Sprint(h.Announcements()), prefix4, "[hold "))

	start := time.Now()
	r.Must(client.Signal(syscall.SIGKILL))
	r.leaf.WaitGone(prefix4)
	t.Logf("the route left the leaf's kernel %v after kill -9", time.Since(start))
}

func TestHoldAcrossRestart(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGUSR2, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			r := startRack(t, leafConfig)
			h := r.addHost()
			h.StartDaemon(`hold_grace = "5s"` + hostPorts)
			survivor, victim := r.hold(h, "survivor", prefix4), r.hold(h, "victim", other4)
			r.leaf.WaitStates(rig.States{prefix4 + " swp1": "installed", other4 + " swp1": "installed"})
			checkKept := r.leaf.Guard(prefix4)

			if err := h.Daemon.Stop(signal); signal != syscall.SIGKILL {
				r.Must(err)
			}
			victim.Kill()
			r.Must(h.Daemon.Start())
			// The victim's prefix marks the end of the grace period.
			r.leaf.WaitGone(other4)
			checkKept()

			survivor.Kill()
			r.leaf.WaitGone(prefix4)
		})
	}
}

func TestManyAnnounceCalls(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	var prefixes []string
	for i := range 200 {
		prefixes = append(prefixes, fmt.Sprintf("10.65.0.%d/32", i))
		h.Call("announce", prefixes[i])
	}
	start := time.Now()
	r.Eventually(func() error {
		table := r.leaf.KernelRoutes()
		prefixes = slices.DeleteFunc(prefixes, func(prefix string) bool { return table[prefix] != nil })
		return rig.Equal("missing", prefixes, nil)
	})
	t.Logf("all 200 were in the leaf's kernel %v after the last call", time.Since(start))
}

func TestWhatDoesNotFitIsShown(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	r.leaf.StartDaemon(kernelBackend + leafConfig + "max_prefixes = 5000")
	h := r.addHost()
	h.StartDaemon(hostPorts + "max_frame_size = 256\n" + "[[source]]\ntable = 100\n")
	const count = 3000
	var prefixes, routes []string
	for i := range count {
		prefixes = append(prefixes, fmt.Sprintf("fc00::%x/128", i+1))
		routes = append(routes, "route add "+prefixes[i]+" dev eth0 table 100")
	}
	if status, output := h.Pipe(strings.Join(prefixes, "\n"), "announce", "-"); status != 1 || !strings.Contains(output, "too large") {
		t.Errorf("status %d: %s", status, output)
	}
	r.Must(rig.Equal("after a refused call", h.Announcements(), nil))

	// A source has no caller to refuse.
	h.IP(routes...)
	r.Eventually(func() error {
		table := r.leaf.KernelRoutes()
		var sent, explained int
		for _, row := range rig.Show[announcement](h.Node, "announcements") {
			switch arrived := table[row.Prefix] != nil; {
			case arrived && row.State == "sent":
				sent++
			case !arrived && row.State == "not sent" && row.Reason != "":
				explained++
			}
		}
		if sent == 0 || explained == 0 || sent+explained != count {
			return fmt.Errorf("of %d prefixes, %d arrived and %d are shown as not sent", count, sent, explained)
		}
		return nil
	})
}

func TestWatch(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.startHost(prefix4)
	r.leaf.WaitRoute(prefix4, "swp1")
	onHost, onLeaf := h.Background("watch", "watch", "--json"), r.leaf.Background("watch", "watch", "--json")
	asText := h.Background("watch-text", "watch")
	waitEvent := func(watch *lab.Process, want ...string) {
		t.Helper()
		r.Eventually(func() error {
			for line := range strings.Lines(watch.Log()) {
				var event struct {
					Time                 time.Time
					Kind, Action, Prefix string
				}
				if err := json.Unmarshal([]byte(line), &event); err != nil {
					return err
				}
				if !event.Time.IsZero() && slices.Equal([]string{event.Kind, event.Action, event.Prefix}, want) {
					return nil
				}
			}
			return fmt.Errorf("no event %q in:\n%s", want, watch.Log())
		})
	}
	waitEvent(onHost, "announcement", "present", prefix4)
	waitEvent(onLeaf, "route", "present", prefix4)
	waitEvent(onLeaf, "neighbor", "present", "")

	h.Call("announce", other4)
	waitEvent(onHost, "announcement", "changed", other4)
	waitEvent(onLeaf, "route", "changed", other4)
	r.Eventually(func() error { return rig.HasLine(asText.Log(), other4) })
	h.Call("withdraw", other4)
	waitEvent(onHost, "announcement", "removed", other4)
	waitEvent(onLeaf, "route", "removed", other4)
	r.Must(h.Daemon.Stop(syscall.SIGTERM))
	waitEvent(onLeaf, "neighbor", "removed", "")
}

func TestAPI(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	h := r.startHost()
	client, err := apiv1.NewClient(h.Daemon.Socket())
	r.Must(err)
	defer client.Close()

	_, err = client.Announce(t.Context(), &apiv1.AnnounceRequest{Owner: "vms", Prefixes: []*apiv1.Prefix{{Prefix: prefix4}, {Prefix: prefix6}}})
	r.Must(err)
	_, err = client.Withdraw(t.Context(), &apiv1.WithdrawRequest{Owner: "vms", Prefixes: []string{prefix6}})
	r.Must(err)
	for _, bad := range []*apiv1.Prefix{{Prefix: "10.64.1.7/24"}, {Prefix: prefix6, Metric: 256}} {
		if _, err := client.Replace(t.Context(), &apiv1.ReplaceRequest{Owner: "vms", Prefixes: []*apiv1.Prefix{{Prefix: other4}, bad}}); err == nil {
			t.Errorf("%v was accepted", bad)
		}
	}
	h.WaitOwners(owners{prefix4: {"vms"}})
	_, err = client.Replace(t.Context(), &apiv1.ReplaceRequest{Owner: "vms"})
	r.Must(err)
	h.WaitOwners(nil)
}

func TestSocket(t *testing.T) {
	t.Parallel()
	r := newRack(t)
	group, err := user.LookupGroup("daemon")
	r.Must(err)
	r.leaf.StartDaemon(`socket_group = "daemon"`)
	socket := r.leaf.Daemon.Socket()
	info, err := os.Stat(socket)
	r.Must(err)
	owner := info.Sys().(*syscall.Stat_t)
	r.Must(rig.Equal("the socket", fmt.Sprintf("%o %d:%d", info.Mode().Perm(), owner.Uid, owner.Gid), "660 0:"+group.Gid))

	conn, err := grpc.NewClient("unix://"+socket, grpc.WithTransportCredentials(insecure.NewCredentials()))
	r.Must(err)
	defer conn.Close()
	stream, err := reflection.NewServerReflectionClient(conn).ServerReflectionInfo(t.Context())
	r.Must(err)
	r.Must(stream.Send(&reflection.ServerReflectionRequest{MessageRequest: &reflection.ServerReflectionRequest_ListServices{}}))
	answer, err := stream.Recv()
	r.Must(err)
	r.Must(rig.HasLine(answer.GetListServicesResponse().String(), "lldproute.v1.Lldproute"))
}

func TestRecipeGoClient(t *testing.T) {
	t.Parallel()
	const prefix = "10.64.0.81/32"
	r := startSite(t)
	h := r.startContainerHost()
	source := recipe(t, "A Go client", "go")
	if lines := strings.Count(source, "\n"); lines > 20 {
		t.Errorf("the client has %d lines", lines)
	}
	clone, err := filepath.Abs("../..")
	r.Must(err)
	folder := filepath.Join(t.TempDir(), "announcer")
	r.Must(os.Mkdir(folder, 0o700))
	r.Must(os.Symlink(clone, filepath.Join(folder, "../lldproute")))
	r.Must(os.WriteFile(filepath.Join(folder, "main.go"), []byte(source), 0o600))
	r.Must(os.WriteFile(filepath.Join(folder, "go.mod"), []byte(recipe(t, "A Go client", "gomod")), 0o600))
	build := exec.CommandContext(t.Context(), "sh", "-ec", recipe(t, "A Go client", "sh"))
	// The modules are those of this test, whose checksums Go has already verified.
	build.Dir, build.Env = folder, append(os.Environ(), "GOSUMDB=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	run := strings.ReplaceAll(recipe(t, "Running the client", "sh"), "/run/lldproute/api.sock", h.Daemon.Socket())
	client := h.Script("client", "cd "+folder+"\n"+run)
	manual.CheckSamples(t, "docs/recipes.md", "Running the client", manual.Machines{"leaf": r.leaves[0]})
	r.spine.WaitPing(prefix)
	r.Eventually(func() error { return rig.HasLine(client.Log(), "announced") })
	client.Kill()
	r.spine.WaitGone(prefix)
}
