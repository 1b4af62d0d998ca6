package doctor

import (
	"strings"
	"testing"

	apiv1 "lldproute/plugin/api/v1"
)

// The end-to-end tests cause every other fault for real.
func TestPortThatIsNotOpen(t *testing.T) {
	e := &exam{status: &apiv1.GetStatusResponse{Ports: []*apiv1.Port{{Port: "swp1", Up: true, Learn: []string{"prefixes"}, Error: "no buffer space"}}}}
	if e.checkPorts(); len(e.findings) != 1 || !strings.Contains(e.findings[0].Problem, "swp1 is not open: no buffer space") {
		t.Error(e.findings)
	}
}

func TestOneDefaultRouteIsEnough(t *testing.T) {
	e := &exam{routes: []*apiv1.Route{
		{Prefix: "0.0.0.0/0", Port: "eth0", State: "installed", NextHop: "10.0.0.1"},
		{Prefix: "::/0", Port: "eth0", State: "pending", Reason: "no next hop"},
		{Prefix: "::/0", Port: "eth1", State: "pending", Reason: "no next hop"},
	}}
	if e.checkRoutes(); len(e.findings) != 1 || !strings.Contains(e.findings[0].Problem, "eth1") {
		t.Error(e.findings)
	}
}
