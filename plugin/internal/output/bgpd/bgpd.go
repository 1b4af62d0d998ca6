// Package bgpd makes neighbours in bgpd of the BGP speakers that LLDP finds. It
// adds them to peer-groups that the operator wrote, and touches no neighbour but its own.
package bgpd

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"lldproute/frr/vty"
	"lldproute/plugin/internal/model"
)

// instance is a "router bgp" block.
type instance struct {
	model.Speaker
	heading   []string
	neighbors map[string]*neighbor // peer-groups too
}

// neighbor is what bgpd's configuration and state say of a neighbour or a peer-group.
type neighbor struct {
	isGroup     bool
	remoteAS    string
	description string
	password    string
	// activated are the families that it is activated in by a line of its own, by name.
	activated map[string]bool
	// state is in lower case, and empty if bgpd lists none.
	state string
}

// survey reads bgpd's instances, by VRF.
func survey(bgpd *vty.Client) (map[string]*instance, error) {
	text, err := bgpd.Run("show", "running-config")
	if err != nil {
		return nil, err
	}
	instances := parseConfig(text)
	var vrfs struct {
		VRFs map[string]struct{ RouterID netip.Addr }
	}
	var summary map[string]map[string]json.RawMessage
	if err := query(bgpd, &vrfs, "show bgp vrfs json"); err != nil {
		return nil, err
	}
	if err := query(bgpd, &summary, "show bgp vrf all summary json"); err != nil {
		return nil, err
	}
	for vrf, in := range instances {
		if id := vrfs.VRFs[vrf].RouterID; !id.IsUnspecified() {
			in.RouterID = id
		}
		for _, raw := range summary[vrf] {
			var family struct {
				Peers map[string]struct{ State string }
			}
			_ = json.Unmarshal(raw, &family) // what is not a family has no peers
			for name, peer := range family.Peers {
				if n := in.neighbors[name]; n != nil {
					n.state, _, _ = strings.Cut(strings.ToLower(peer.State), " ")
				}
			}
		}
	}
	return instances, nil
}

func query[T any](bgpd *vty.Client, into *T, command string) error {
	text, err := bgpd.Run(strings.Fields(command)...)
	if err == nil && strings.TrimSpace(text) != "" {
		err = json.Unmarshal([]byte(text), into)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", command, err)
	}
	return nil
}

func parseConfig(text string) map[string]*instance {
	instances := map[string]*instance{}
	var in *instance
	family := ""
	for line := range strings.Lines(text) {
		switch words := strings.Fields(line); {
		case len(words) == 0 || words[0] == "!":
		case line[0] != ' ':
			if in = nil; len(words) >= 3 && words[0] == "router" && words[1] == "bgp" && !slices.Contains(words, "view") {
				in = &instance{Speaker: model.Speaker{AS: parseAS(words[2])}, heading: words[:3], neighbors: map[string]*neighbor{}}
				vrf := "default"
				if len(words) >= 5 && words[3] == "vrf" {
					vrf, in.heading = words[4], words[:5]
				}
				instances[vrf] = in
			}
		case in == nil:
		case words[0] == "address-family":
			family = strings.Join(words[1:], "-")
		case words[0] == "neighbor" && len(words) >= 3:
			if in.neighbors[words[1]] == nil {
				in.neighbors[words[1]] = &neighbor{activated: map[string]bool{}}
			}
			in.neighbors[words[1]].read(words[2:], family)
		}
	}
	return instances
}

func (n *neighbor) read(words []string, family string) {
	switch value := strings.Join(words[1:], " "); words[0] {
	case "peer-group":
		n.isGroup = n.isGroup || value == ""
	case "remote-as":
		n.remoteAS = value
	case "description":
		n.description = value
	case "password":
		n.password = value
	case "activate":
		n.activated[family] = true
	}
}

// parseAS takes the dotted notation too. It returns 0 for what is no number.
func parseAS(s string) uint32 {
	high, low, dotted := strings.Cut(s, ".")
	h, _ := strconv.ParseUint(high, 10, 32)
	if l, _ := strconv.ParseUint(low, 10, 16); dotted {
		return uint32(h<<16 | l)
	}
	return uint32(h)
}
