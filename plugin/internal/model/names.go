package model

import (
	"strings"

	"lldproute/config"
)

// AltNames is a link's alternative names. They are held in one string, so that links can be compared.
type AltNames string

// altNameSeparator is the one character that the kernel allows in no name.
const altNameSeparator = "\x00"

// JoinAltNames makes AltNames of a list.
func JoinAltNames(names ...string) AltNames { return AltNames(strings.Join(names, altNameSeparator)) }

// Names returns the names by which the configuration can select the link.
func (l Link) Names() config.Interface {
	names := config.Interface{Name: l.Name}
	if l.AltNames != "" {
		names.AltNames = strings.Split(string(l.AltNames), altNameSeparator)
	}
	return names
}

// PortOf returns the [[port]] that applies to a link, by its own names or those of its bond or bridge, or nil.
func (s *Network) PortOf(cfg *config.Config, link Link) *config.Port {
	var masters []config.Interface
	for master := s.links[link.Master]; master.Aggregates() && len(masters) < deepest; master = s.links[master.Master] {
		masters = append(masters, master.Names())
	}
	return cfg.PortOf(link.Names(), masters...)
}
