package config

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

// named makes an Interface of its primary name and any alternative ones.
func named(names string) Interface {
	list := strings.Fields(names)
	return Interface{Name: list[0], AltNames: list[1:]}
}

func TestWhichPortAnInterfaceGets(t *testing.T) {
	for name, c := range map[string]struct {
		matches []string
		// stack is the interface and then its masters.
		stack []string
		// want counts the tables from 1, and is 0 for none.
		want int
	}{
		"an alternative name":                 {[]string{`"enp3s0"`}, []string{"eth0 uplink enp3s0"}, 1},
		"a range of alternative names":        {[]string{`"enp{1..4}s0"`}, []string{"eth0 enp3s0"}, 1},
		"no glob for an alternative name":     {[]string{`["en*", "enp?s0", "enp[3]s0", "enp{1..4}*"]`}, []string{"eth0 enp3s0"}, 0},
		"the primary name wins":               {[]string{`"enp3s0"`, `"eth*"`}, []string{"eth0 enp3s0"}, 2},
		"the bond's primary name wins":        {[]string{`"enp3s0"`, `"bond0"`}, []string{"eth0 enp3s0", "bond0"}, 2},
		"an exception by alternative name":    {[]string{`["eth*", "!enp3s0"]`, `"enp3s0"`}, []string{"eth0 enp3s0"}, 2},
		"an exception by primary name":        {[]string{`["enp3s0", "!eth*"]`}, []string{"eth0 enp3s0"}, 0},
		"no glob in an exception either":      {[]string{`["eth*", "!en*"]`}, []string{"eth0 enp3s0"}, 1},
		"a bond's alternative name":           {[]string{`"uplink"`}, []string{"eth0", "bond0 uplink"}, 1},
		"a member's own table wins":           {[]string{`"br0"`, `"bond0"`, `"eth0"`}, []string{"eth0", "bond0", "br0"}, 3},
		"then the nearest master's":           {[]string{`"br0"`, `"bond0"`}, []string{"eth0", "bond0", "br0"}, 2},
		"an exception for a member":           {[]string{`["bond0", "!eth1"]`}, []string{"eth1", "bond0"}, 0},
		"leaves the other members":            {[]string{`["bond0", "!eth1"]`}, []string{"eth0", "bond0"}, 1},
		"and leaves it to a later table":      {[]string{`["bond0", "!eth1"]`, `"bond*"`}, []string{"eth1", "bond0"}, 2},
		"an exception for a bond in a bridge": {[]string{`["br0", "!bond0"]`}, []string{"eth0", "bond0", "br0"}, 0},
		"an exception for the member's bond":  {[]string{`["eth*", "!bond0"]`}, []string{"eth0", "bond0"}, 0},
	} {
		cfg := mustParse(t, "[[port]]\nmatch="+strings.Join(c.matches, "\n[[port]]\nmatch="))
		var stack []Interface
		for _, names := range c.stack {
			stack = append(stack, named(names))
		}
		var want *Port
		if c.want > 0 {
			want = &cfg.Ports[c.want-1]
		}
		if got := cfg.PortOf(stack[0], stack[1:]...); got != want {
			t.Errorf("%s: got %+v, want table %d", name, got, c.want)
		}
	}
}

func TestWhichSourceAnAddressGets(t *testing.T) {
	cfg := mustParse(t, `source = [
		{interface = ["services", "en*"], metric = 1},
		{interface = ["dummy*", "!private"], metric = 2},
	]`)
	for names, want := range map[string]uint8{ // 0 for no source
		"lo services": 1, "dummy0 services": 2, "dummy0 private": 0, "eth0 enp3s0": 0,
	} {
		var got uint8
		if source := cfg.SourceOf(named(names), netip.MustParsePrefix("10.64.0.1/32")); source != nil {
			got = source.Metric
		}
		if got != want {
			t.Errorf("%s: got the source with metric %d, want %d", names, got, want)
		}
	}
}

func TestPatternsStayAsWritten(t *testing.T) {
	got := mustParse(t, `port = [{match = ["swp{1..48}", "!swp[!1]"]}]`).Ports[0].Match
	if want := (Globs{"swp{1..48}", "!swp[!1]"}); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
