// Package privilege knows which capabilities and which group a configuration needs.
package privilege

import (
	"golang.org/x/sys/unix"

	"lldproute/config"
)

// Missing returns the capabilities that cfg needs and this process lacks.
func Missing(cfg *config.Config) (missing []string) {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if unix.Capget(&header, &sets[0]) != nil {
		return nil
	}
	if (len(cfg.Ports) > 0 || cfg.ISIS != nil) && sets[0].Effective&(1<<unix.CAP_NET_RAW) == 0 {
		missing = append(missing, "CAP_NET_RAW")
	}
	// For soliciting next hops, for the kernel back end, and for IS-IS's veth pair.
	if (cfg.Learns().Any(config.Routing) || cfg.ISIS != nil) && sets[0].Effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		missing = append(missing, "CAP_NET_ADMIN")
	}
	return missing
}
