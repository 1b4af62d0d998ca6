package doctor

import (
	"fmt"
	"slices"
	"testing"
)

func TestRedistributionFitsTheISISLevel(t *testing.T) {
	for kind, want := range map[string]string{"level-1": "level-1", "level-1-2": "level-2", "level-2-only": "level-2"} {
		got := parseExporters("router isis core\n is-type "+kind+"\n", "openfabric")[0].redistributing("openfabric")
		if got[0] != "redistribute ipv4 openfabric "+want {
			t.Errorf("%s: %q", kind, got)
		}
	}
}

func TestParseExporters(t *testing.T) {
	const running = `router bgp 65001
 address-family ipv4 unicast
  network 10.64.0.0/12
  redistribute connected route-map openfabric
 exit-address-family
 !
 address-family ipv6 unicast
  redistribute openfabric
 exit-address-family
exit
router bgp 65001 vrf red
 address-family ipv4 unicast
  redistribute openfabric route-map HOSTS
 exit-address-family
exit
router ospf vrf blue
 network 10.0.0.0/8 area 0
 redistribute openfabric
exit
router isis core
 redistribute ipv6 openfabric level-2
exit
`
	var got []string
	for _, x := range parseExporters(running, "openfabric") {
		got = append(got, fmt.Sprintf("%s %s %t %v", x.daemon, x.scope, x.redistributes, x.originated))
	}
	if want := []string{
		"bgpd ipv4 false [10.64.0.0/12]", "bgpd ipv6 true []", "bgpd ipv4 in VRF red true []", "bgpd ipv6 in VRF red false []",
		"ospfd ipv4 in VRF blue true []", "isisd ipv4 false []", "isisd ipv6 true []",
	}; !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
