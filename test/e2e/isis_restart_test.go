package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"lldproute/frr/vty"
	"lldproute/test/internal/rig"
)

// startISISLocators starts the fabric and a host, and returns once the far router reaches the host's one locator.
func startISISLocators(t *testing.T) (*isisFabric, host) {
	t.Helper()
	f := newISISFabric(t)
	f.spine.StartFRR(rig.ISISRouter(2, "leaf", "far"))
	f.leaf.StartDaemon(rig.ISISTable(1) + srv6Leaf + "max_prefixes = 4000\n")
	h := f.addHost(sid1 + "/128")
	h.StartDaemon(srv6Host + locatorTable(locator1, sidTable(sid1, "End")))
	f.far.WaitPing(sid1 + "/128")
	return f, h
}

// numberedLocators returns locators that are none of the named ones.
func numberedLocators(count int) []string {
	locators := make([]string, count)
	for i := range locators {
		locators[i] = fmt.Sprintf("fc00:0:%x::/48", 0x1000+i)
	}
	return locators
}

// announceLocators returns once the far kernel has them all.
func (f *isisFabric) announceLocators(h host, locators ...string) {
	if status, output := h.Pipe(strings.Join(locators, "\n"), "announce", "--locator", "-"); status != 0 {
		f.Must(fmt.Errorf("announce: status %d: %s", status, output))
	}
	f.Eventually(func() error {
		table, missing := f.far.KernelRoutes(), 0
		for _, locator := range locators {
			if table[locator] == nil {
				missing++
			}
		}
		return rig.Equal("locators that the far kernel lacks", missing, 0)
	})
}

func TestISISManyLocators(t *testing.T) {
	t.Parallel()
	f, h := startISISLocators(t)
	locators := numberedLocators(2000)
	last := strings.Replace(locators[len(locators)-1], "/48", "1/128", 1)
	h.AddAddresses("lo", last)
	logTime(t, "2,000 locators are in the far kernel", func() { f.announceLocators(h, locators...) })
	f.far.WaitPing(last)

	logTime(t, "they have left it", func() {
		f.Must(h.pipe("withdraw", locators))
		f.far.WaitGone(locators...)
	})
	f.far.WaitPing(sid1 + "/128")
}

// leafLSPs returns the sequence numbers of the leaf's LSP and of its extended set, as the far router has them.
func (f *isisFabric) leafLSPs() map[string]uint32 {
	lsps := f.far.LSPs()
	maps.DeleteFunc(lsps, func(id string, _ uint32) bool {
		return strings.HasPrefix(id, "spine.") || strings.HasPrefix(id, "far.")
	})
	return lsps
}

func TestISISRestartIsHitless(t *testing.T) {
	t.Parallel()
	f, h := startISISLocators(t)
	// Several fragments, which a fresh start would fill in another order.
	locators := numberedLocators(120)
	f.announceLocators(h, locators[60:]...)
	f.announceLocators(h, locators[:60]...)

	check, stop := f.far.Guard(append(locators, locator1)...), f.far.SteadyPing(sid1+"/128")
	for signal, marker := range map[syscall.Signal]string{syscall.SIGUSR2: locator2, syscall.SIGKILL: locator3} {
		before := f.leafLSPs()
		f.restartLeaf(signal)
		f.leaf.WaitOutput("isis", true)
		// The marker follows whatever the restart has flooded, and itself changes one fragment once.
		f.announceLocators(h, marker)
		after, changes := f.leafLSPs(), 0
		for id, sequence := range after {
			changes += int(sequence) - int(before[id])
		}
		if changes != 1 {
			t.Errorf("after %v, sequence numbers rose by %d:\nfrom %v\nto   %v", signal, changes, before, after)
		}
	}
	if result := stop(); result.Lost > 0 {
		t.Errorf("%d of %d pings were lost", result.Lost, result.Sent)
	}
	check()
}

// holdUpZebra blocks zebra's main thread, and no other, by giving it a log file that is a FIFO with no reader.
func (f *isisFabric) holdUpZebra() (release func()) {
	fifo, done := f.leaf.Path("frr/tmp/fifo"), make(chan error, 1)
	f.Must(errors.Join(syscall.Mkfifo(fifo, 0), os.Chmod(fifo, 0o666))) // for the user frr
	zebra, err := vty.Dial(context.Background(), filepath.Join(f.leaf.FRR.RunDir(), "zebra.vty"))
	f.Must(err)
	_, err = zebra.Run("configure", "terminal")
	f.Must(err)
	go func() {
		_, opened := zebra.Run("log", "file", "/var/tmp/fifo")
		_, closed := zebra.Run("no", "log", "file")
		done <- errors.Join(opened, closed, zebra.Close())
	}()
	f.Eventually(func() error {
		// The first number is the system call that the thread waits in.
		call, err := os.ReadFile(fmt.Sprintf("/proc/%d/syscall", f.leaf.FRR.Daemon("zebra").PID()))
		number, _, _ := strings.Cut(string(call), " ")
		return errors.Join(err, rig.Equal("zebra's system call", number, fmt.Sprint(syscall.SYS_OPENAT)))
	})
	return func() {
		reader, err := os.Open(fifo)
		f.Must(err)
		f.Must(errors.Join(<-done, reader.Close()))
	}
}

// TestISISWithABusyZebra has zebra learn of the veth pair's address, in another thread, before it learns of the pair.
func TestISISWithABusyZebra(t *testing.T) {
	t.Parallel()
	if rig.HasMgmtd() {
		t.Skip("this race is FRR 8's")
	}
	f := newISISFabric(t)
	f.spine.StartFRR(rig.ISISRouter(2, "leaf", "far"))
	release := f.holdUpZebra()
	f.leaf.StartDaemon(rig.ISISTable(1) + srv6Leaf)
	f.Eventually(func() error {
		addresses, _ := f.leaf.Run("ip", "-oneline", "address") // a failure shows as a missing line
		return rig.HasLine(addresses, rig.ISISVeth, "fe80::")
	})
	release()
	h := f.addHost(sid1 + "/128")
	h.StartDaemon(srv6Host + locatorTable(locator1, sidTable(sid1, "End")))
	f.far.WaitPing(sid1 + "/128")
}

func TestISISDRestart(t *testing.T) {
	t.Parallel()
	f, h := startISISLocators(t)
	f.announceLocators(h, locator2)

	// The area keeps the set of a killed isisd, which goes stale before it returns.
	f.leaf.FRR.Daemon("isisd").Kill()
	h.Call("withdraw", locator2)
	h.Call("announce", locator3, "--locator")
	f.leaf.WaitStates(rig.States{locator1 + " swp1": "installed", locator3 + " swp1": "installed"})
	logTime(t, "back after isisd's start", func() {
		f.Must(f.leaf.FRR.Start("isisd"))
		f.far.WaitRoute(locator3, "spine")
		f.far.WaitGone(locator2)
		f.far.WaitPing(sid1 + "/128")
	})
}
