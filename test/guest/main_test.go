package guest

import (
	"testing"
	"time"

	"lldproute/test/internal/rig"
	"lldproute/test/lab"
)

func TestMain(m *testing.M) { Main(m) }

// A probe that no kernel passes would send every machine to the guest.
func TestKernelPassesProbe(t *testing.T) {
	t.Parallel()
	if err := probeKernel(); err != nil {
		t.Fatal(err)
	}
}

func TestKernelRunsOSPF(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	near, far := r.Router("near"), r.Router("far")
	r.Link(near, "swp1", far, "swp1")
	near.AddAddresses("swp1", "10.1.0.1/30")
	far.AddAddresses("swp1", "10.1.0.2/30")
	far.AddAddresses("lo", "10.0.0.2/32")
	for _, router := range []*rig.Node{near, far} {
		start := time.Now()
		router.StartFRR(lab.FRRConfig{Daemons: []string{"ospfd"}, Config: `
interface swp1
 ip ospf network point-to-point
 ip ospf hello-interval 1
router ospf
 network 10.0.0.0/8 area 0`})
		t.Logf("FRR started in %s after %v", router.Name(), time.Since(start))
	}
	near.WaitRoute("10.0.0.2/32", "swp1")
}
