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

func TestPathsThatAreNotUsed(t *testing.T) {
	const silent = "the next hop does not answer ND probes; check the link"
	for _, c := range []struct {
		routes       []*apiv1.Route
		problem, fix string
	}{
		{[]*apiv1.Route{
			{Prefix: "10.64.0.1/32", Port: "swp1", State: "unreachable", NextHop: "fe80::1", Reason: silent},
			{Prefix: "fc00::1/128", Port: "swp1", State: "unreachable", NextHop: "fe80::1", Reason: silent},
		}, "unreachable on swp1, by fe80::1, the next hop does not answer ND probes: 10.64.0.1/32, fc00::1/128", "check the link"},
		{[]*apiv1.Route{
			{Prefix: "10.0.1.2/32", Port: "swp2", State: "rejected", Reason: "it lies in a subnet of swp1, whose traffic it would take"},
		}, "a subnet of swp1", "allow_connected = true"},
	} {
		e := &exam{routes: c.routes}
		if e.checkRoutes(); len(e.findings) != 1 || !strings.Contains(e.findings[0].Problem, c.problem) || !strings.Contains(e.findings[0].Fix, c.fix) {
			t.Error(e.findings)
		}
	}
}
