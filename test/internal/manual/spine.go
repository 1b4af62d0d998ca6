package manual

import "fmt"

// The addresses of the spine's loopback.
const (
	Spine4 = "10.0.0.100/32"
	Spine6 = "fd00::100/128"
)

// Spine returns the frr.conf of the BGP peer that the manual takes as given. It has
// a leaf on each port, and sends them its loopback and no default route.
func Spine(ports ...string) string {
	config := fmt.Sprintf(`
router bgp 65100
 no bgp ebgp-requires-policy
 neighbor leaves peer-group
 neighbor leaves remote-as external
 neighbor leaves timers connect 1
 address-family ipv4 unicast
  network %s
 exit-address-family
 address-family ipv6 unicast
  neighbor leaves activate
  network %s
 exit-address-family
`, Spine4, Spine6)
	for _, port := range ports {
		config += " neighbor " + port + " interface peer-group leaves\n"
	}
	return config + "exit\n"
}
