// Package bgpd makes neighbours in bgpd of the BGP speakers that LLDP finds. It
// adds them to peer-groups that the operator wrote, and touches no line but its own.
package bgpd

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"lldproute/plugin/internal/model"
)

// defaultRestartTime is bgpd's, which its configuration leaves out.
const defaultRestartTime = 120 * time.Second

// instance is a "router bgp" block.
type instance struct {
	model.Speaker
	heading      []string
	neighbors    map[string]*neighbor // peer-groups too
	listenRanges []netip.Prefix
	// staleTime is that of long-lived graceful restart, which follows restartTime.
	restartTime, staleTime time.Duration
}

// neighbor is what bgpd's configuration and state say of a neighbour or a peer-group.
type neighbor struct {
	isGroup     bool
	description string
	lines       []line

	// state is in lower case, and empty if bgpd lists none.
	state string
	// addr is the peer's address, if the neighbour is named by its interface.
	addr netip.Addr
	// restartTime is the peer's. While it is restarting, bgpd keeps its routes.
	restartTime time.Duration
	restarting  bool
}

// line is one setting of a neighbour: "neighbor NAME keyword value".
type line struct {
	// family is empty outside an address-family block.
	family         string
	negated        bool
	keyword, value string
}

// value is empty if the neighbour has no such line.
func (n *neighbor) value(keyword string) string {
	if i := slices.IndexFunc(n.lines, func(l line) bool { return l.keyword == keyword }); i >= 0 {
		return n.lines[i].value
	}
	return ""
}

// parseConfig returns the instances of a running configuration, by VRF.
func parseConfig(text string) map[string]*instance {
	instances := map[string]*instance{}
	var in *instance
	family := ""
	for row := range strings.Lines(text) {
		switch words := strings.Fields(row); {
		case len(words) == 0 || words[0] == "!":
		case row[0] != ' ':
			if in, family = nil, ""; len(words) >= 3 && words[0] == "router" && words[1] == "bgp" && (len(words) == 3 || words[3] != "view") {
				in = &instance{Speaker: model.Speaker{AS: parseAS(words[2])}, heading: words[:3], neighbors: map[string]*neighbor{}, restartTime: defaultRestartTime}
				vrf := model.DefaultVRFName
				if len(words) >= 5 && words[3] == "vrf" {
					vrf, in.heading = words[4], words[:5]
				}
				instances[vrf] = in
			}
		case in == nil:
		case words[0] == "address-family":
			family = strings.Join(words[1:], "-")
		case words[0] == "exit-address-family":
			family = ""
		default:
			in.read(words, family)
		}
	}
	return instances
}

func (in *instance) read(words []string, family string) {
	negated := words[0] == "no"
	if negated {
		words = words[1:]
	}
	if len(words) >= 3 && words[0] == "neighbor" {
		if in.neighbors[words[1]] == nil {
			in.neighbors[words[1]] = &neighbor{}
		}
		in.neighbors[words[1]].read(words[2:], line{family: family, negated: negated})
	}
	if negated || len(words) < 4 {
		return
	}
	seconds, _ := strconv.Atoi(words[3])
	switch strings.Join(words[:3], " ") {
	case "bgp listen range":
		if prefix, err := netip.ParsePrefix(words[3]); err == nil {
			in.listenRanges = append(in.listenRanges, prefix)
		}
	case "bgp graceful-restart restart-time":
		in.restartTime = time.Duration(seconds) * time.Second
	case "bgp long-lived-graceful-restart stale-time":
		in.staleTime = time.Duration(seconds) * time.Second
	}
}

func (n *neighbor) read(words []string, l line) {
	l.keyword, l.value = words[0], strings.Join(words[1:], " ")
	switch {
	case l.keyword == "description":
		n.description = l.value
		return
	case l.keyword == "peer-group" && l.value == "":
		n.isGroup = true
		return
	case l.keyword == "remote-as" && parseAS(l.value) != 0:
		l.value = strconv.FormatUint(uint64(parseAS(l.value)), 10)
	case l.keyword == "interface" && len(words) >= 3:
		// bgpd joins the peer-group or the AS to this line.
		last := len(words) - 2
		n.read(words[last:], l)
		l.value = strings.Join(words[1:last], " ")
	}
	n.lines = append(n.lines, l)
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
