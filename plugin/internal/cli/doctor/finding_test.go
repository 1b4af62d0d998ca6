package doctor

import (
	"os/exec"
	"testing"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/cli/doctor/netpath"
)

func TestCommandKeepsEachWordWhole(t *testing.T) {
	for _, word := range []string{"swp1", "", "a b", "it's", "a;b", "$HOME", "`x`", "*", `a\b"c`, "~", "#a"} {
		got, err := exec.CommandContext(t.Context(), "sh", "-c", command("printf", "[%s]", word)).Output()
		if err != nil || string(got) != "["+word+"]" {
			t.Errorf("%q reached the program as %q, %v", word, got, err)
		}
	}
}

func TestOneDefaultRouteIsEnough(t *testing.T) {
	e := &exam{daemon: daemonView{gateways: []*apiv1.Route{
		{Prefix: "0.0.0.0/0", Port: "eth0", State: "installed", NextHop: "10.0.0.1"},
		{Prefix: "::/0", Port: "eth0", State: "pending", Reason: "no next hop"},
		{Prefix: "::/0", Port: "eth1", State: "pending", Reason: "no next hop"},
	}}}
	if !e.isSpareDefault(e.daemon.gateways[1]) || e.isSpareDefault(e.daemon.gateways[2]) {
		t.Error("only eth0 has a gateway for the other family")
	}
}

func TestARouterThatOnlyExportsNeedsNoPort(t *testing.T) {
	for cfg, want := range map[*config.Config]bool{{}: true, {BGPLS: &config.BGPLS{}}: false} {
		e := &exam{cfg: cfg, kernel: &netpath.Kernel{}}
		if found := e.checkPortTables(); hasFault(found) != want {
			t.Errorf("%+v", found)
		}
	}
}
