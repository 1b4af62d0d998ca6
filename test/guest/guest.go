// Package guest holds the tests that need SRv6, bonding, VRF, MACsec or VLANs.
// Where the running kernel lacks one of them, the test binary runs itself again
// in Debian's kernel under qemu, which "test/setup.sh guest" provides.
//
// The guest has no network device. It sees the machine's files at their own
// paths, and what it writes stays in its memory.
//
// $LLDPROUTE_GUEST, if not empty, asks for the guest on any kernel.
package guest

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

// kernelMark is on the guest's kernel command line. Unlike a variable, no shell hands it on by mistake.
const kernelMark = "lldproute.guest"

// Inside reports whether this is the guest. Only there may a test change what
// no namespace confines, such as the clock; it must then not be parallel.
func Inside() bool {
	line, err := os.ReadFile("/proc/cmdline")
	return err == nil && slices.Contains(strings.Fields(string(line)), kernelMark)
}

// Main runs the tests on a kernel that has what they need.
func Main(m *testing.M) {
	if Inside() || os.Getenv("LLDPROUTE_GUEST") == "" && probeKernel() == nil {
		rig.Main(m)
		return
	}
	var status int
	rig.Around(func() (err error) {
		status, err = runInGuest()
		return err
	})
	os.Exit(status)
}

// probeKernel tries each feature, and fails at the first that the running kernel lacks.
func probeKernel() (err error) {
	l, err := lab.New(lab.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	node, err := l.Node("probe")
	if err != nil {
		return err
	}
	if err := node.IP(
		"link add eth0 up type veth peer name eth1",
		"route add fc00::1/128 encap seg6local action End dev eth0",
		"link add bundle type bond",
		"link add red type vrf table 10",
		"link add secure link eth0 type macsec",
		"link add tagged link eth0 type vlan id 10",
	); err != nil {
		return fmt.Errorf("the kernel lacks a feature: %w", err)
	}
	return nil
}
