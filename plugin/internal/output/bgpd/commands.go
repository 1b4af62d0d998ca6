package bgpd

import (
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strings"

	"lldproute/config"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// marker starts the description of each neighbour that we made. The rest is a
// digest of its settings, written last, so that one that is half made gets made again.
const marker = "lldproute-discovered"

func (n *neighbor) isOurs() bool {
	return !n.isGroup && (n.description == marker || strings.HasPrefix(n.description, marker+" "))
}

func digest(s model.PeerSettings) string {
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(fmt.Append(nil, s)))
}

func isConfiguredAs(c *model.PeerIntent, n *neighbor) bool {
	return n.description == marker+" "+digest(c.Settings) && n.password == string(c.Password)
}

// commands returns the lines that make the neighbour, inside its "router bgp".
func commands(c *model.PeerIntent, in *instance) (lines [][]string) {
	s, group := c.Settings, in.neighbors[c.Settings.PeerGroup]
	set := func(words ...string) { lines = append(lines, append([]string{"neighbor", c.Name}, words...)) }
	var kind []string
	if s.LinkLocal {
		kind = []string{"interface", "v6only"}
	}
	// A member cannot have another remote-as than its group, if that has one.
	if group.remoteAS == "" {
		set(append(kind, "remote-as", s.RemoteAS)...)
		set("description", marker)
		set("peer-group", s.PeerGroup)
	} else {
		set(append(kind, "peer-group", s.PeerGroup)...)
		set("description", marker)
	}
	if c.Password != "" {
		set("password", string(c.Password))
	}
	if s.UpdateSource.IsValid() {
		set("update-source", s.UpdateSource.String())
	}
	switch {
	case s.GTSM && s.TwoHop:
		set("ttl-security", "hops", "2")
	case s.GTSM:
		set("ttl-security", "hops", "1")
	case s.TwoHop && !slices.Contains(c.Speaker.AS, in.AS):
		set("ebgp-multihop", "2")
	}
	lines = append(lines, familyCommands(c, group)...)
	set("description", marker, digest(s))
	return lines
}

// familyCommands narrows the group's families to those listed. On the speaker's
// word alone it adds unicast only: anything else takes the operator's.
func familyCommands(c *model.PeerIntent, group *neighbor) (lines [][]string) {
	if c.Settings.Families == nil {
		return nil
	}
	families := config.BGPFamilies()
	for _, name := range slices.Sorted(maps.Keys(families)) {
		listed, unicast := slices.Contains(c.Settings.Families, families[name]), families[name].SAFI == 1
		line := []string{"neighbor", c.Name, "activate"}
		switch {
		case listed && (unicast || c.Settings.Explicit):
		case !listed && (group.activated[name] || families[name] == ext.Family{AFI: 1, SAFI: 1}): // that one is on by default
			line = append([]string{"no"}, line...)
		default:
			continue
		}
		lines = append(lines, append([]string{"address-family"}, strings.SplitN(name, "-", 2)...), line, []string{"exit-address-family"})
	}
	return lines
}

// obstacle says why bgpd cannot take the neighbour as things are.
func obstacle(c *model.PeerIntent, in *instance) string {
	if in == nil {
		return "bgpd has no router bgp in VRF " + c.VRF
	}
	name := c.Settings.PeerGroup
	switch group := in.neighbors[name]; {
	case group == nil || !group.isGroup:
		return fmt.Sprintf("bgpd has no peer-group %s; add: neighbor %[1]s peer-group", name)
	case parseAS(group.remoteAS) != 0 && len(c.Speaker.AS) > 0 && !slices.Contains(c.Speaker.AS, parseAS(group.remoteAS)):
		return fmt.Sprintf("peer-group %s is for AS %s alone", name, group.remoteAS)
	default:
		return ""
	}
}
