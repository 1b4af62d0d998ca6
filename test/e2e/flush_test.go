package e2e

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func (r *rack) flush() error {
	_, err := r.leaf.Run(rig.Binary(), "flush", "-c", r.leaf.Daemon.ConfigPath())
	return err
}

// wantFlush runs a flush, which must succeed and print just this, on stderr.
func (r *rack) wantFlush(message string) {
	output, err := r.leaf.Run("sh", "-c", `"$0" flush -c "$1" 2>&1 >"$2"`, rig.Binary(), r.leaf.Daemon.ConfigPath(), r.leaf.Path("stdout"))
	r.Must(err)
	r.Must(rig.Equal("stderr", strings.TrimSpace(output), "lldproute: "+message))
	stdout, err := os.ReadFile(r.leaf.Path("stdout"))
	r.Must(err)
	r.Must(rig.Equal("stdout", string(stdout), ""))
}

func TestFlushSaysWhatItRemoved(t *testing.T) {
	t.Parallel()
	for name, backend := range map[string]string{"zebra": "", "kernel": kernelBackend} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRack(t, backend+leafConfig)
			r.startHost(prefix4, prefix6)
			r.leaf.WaitPing(prefix4, prefix6)
			r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
			r.wantFlush("removed 2 routes")
			r.checkNoRoutes(prefix4, prefix6)
			r.wantFlush("found no routes to remove")
			if name == "zebra" {
				r.Must(r.leaf.FRR.Daemon("zebra").Stop(syscall.SIGTERM))
				r.wantFlush("removed no routes, since FRR is not running")
			}
		})
	}
}

// checkNoRoutes does not wait, since a stop and a flush return only once the routes have gone.
func (r *rack) checkNoRoutes(prefixes ...string) {
	table := r.leaf.KernelRoutes()
	for _, prefix := range prefixes {
		r.Must(rig.Equal("next hops of "+prefix, table[prefix], nil))
	}
}

// zebra's graceful restart for a VRF outlives that VRF, and then keeps the routes of all VRFs.
func TestRoutesGoAfterAVRFWasDeleted(t *testing.T) {
	t.Parallel()
	for name, leave := range map[string]func(r *rack, deleteVRF func()){
		"stop": func(r *rack, deleteVRF func()) {
			deleteVRF()
			r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
		},
		"flush": func(r *rack, deleteVRF func()) {
			r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
			deleteVRF()
			r.Must(r.flush())
		},
		"stop after a restart": func(r *rack, deleteVRF func()) {
			r.Must(r.leaf.Daemon.Stop(syscall.SIGUSR2))
			deleteVRF()
			r.Must(r.leaf.Daemon.Start())
			r.leaf.WaitOutput("zebra", true)
			r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRack(t)
			// A VRF of zebra's namespace back end needs no VRF device, which this kernel may lack.
			r.Must(os.MkdirAll(r.leaf.Path("frr/run/netns"), 0o755))
			r.leaf.StartFRR(lab.FRRConfig{Args: map[string][]string{"zebra": {"--vrfwnetns"}}})
			namespace := func(verb string, listed bool) {
				_, err := r.leaf.Run("nsenter", "--target", strconv.Itoa(r.leaf.FRR.Daemon("zebra").PID()), "--mount", "--root", "ip", "netns", verb, "red")
				r.Must(err)
				r.Eventually(func() error {
					text, _ := r.leaf.FRR.Query("zebra", "show vrf")
					return rig.Equal("the VRF is in:\n"+text, strings.Contains(text, "red id"), listed)
				})
			}
			namespace("add", true)
			r.leaf.StartDaemon(leafConfig)
			r.addNumberedHost(prefix4, prefix6).StartDaemon(hostPorts + loopbackSource)
			r.leaf.WaitPing(prefix4, prefix6)

			leave(r, func() {
				namespace("delete", false)
				// FRR 10.3 frees this buffer with any namespace, and would crash at anyone's next route. A new size makes a new one.
				r.leaf.ConfigureFRR("zebra kernel netlink batch-tx-buf 262144 131072")
			})
			r.checkNoRoutes(prefix4, prefix6)
			r.leaf.WaitZebra(prefix4)
			r.leaf.WaitZebra(prefix6)
		})
	}
}

func TestStopRemovesWhatAKilledZebraLeft(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	r.startHost(prefix4, prefix6)
	r.leaf.WaitPing(prefix4, prefix6)
	r.leaf.FRR.Daemon("zebra").Kill()
	r.leaf.WaitOutput("zebra", false)
	r.Must(r.leaf.Daemon.Stop(syscall.SIGTERM))
	r.checkNoRoutes(prefix4, prefix6)
}
