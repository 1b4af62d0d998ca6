package northbound

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pb "lldproute/frr/internal/northboundpb"
)

// Destination is a prefix in a VRF, which is named as FRR does.
type Destination struct {
	VRF    string
	Prefix netip.Prefix
}

// Route is all that staticd has for a destination.
type Route struct {
	Paths []Path `json:"path-list"`
	// Sourced are the routes that also depend on the source.
	Sourced []json.RawMessage `json:"src-list"`
}

// Path is a destination's next hops at one distance.
type Path struct {
	Table    uint32 `json:"table-id"`
	Distance uint8  `json:"distance"`
	Tag      uint32 `json:"tag"`
	Hops     struct {
		List []NextHop `json:"nexthop"`
	} `json:"frr-nexthops"`
}

// NextHop is in the words of FRR's model.
type NextHop struct {
	Type      string `json:"nh-type"`
	VRF       string `json:"vrf"`
	Gateway   string `json:"gateway"`
	Interface string `json:"interface"`
	OnLink    bool   `json:"onlink"`
}

// Via returns the next hop for a gateway on an interface.
func Via(vrf string, gateway netip.Addr, iface string, onLink bool) NextHop {
	hop := NextHop{Type: "ip6-ifindex", VRF: vrf, Gateway: gateway.String(), Interface: iface, OnLink: onLink}
	if gateway.Is4() {
		hop.Type = "ip4-ifindex"
	}
	return hop
}

// Routes returns staticd's unicast routes.
func (c Config) Routes() (map[Destination]Route, error) {
	var document struct {
		Routing struct {
			Protocols struct {
				List []struct {
					VRF     string `json:"vrf"`
					Staticd struct {
						Routes []struct {
							Prefix netip.Prefix `json:"prefix"`
							Family string       `json:"afi-safi"`
							Route
						} `json:"route-list"`
					} `json:"frr-staticd:staticd"`
				} `json:"control-plane-protocol"`
			} `json:"control-plane-protocols"`
		} `json:"frr-routing:routing"`
	}
	if c != "" {
		if err := json.Unmarshal([]byte(c), &document); err != nil {
			return nil, fmt.Errorf("read staticd's routes: %w", err)
		}
	}
	routes := map[Destination]Route{}
	for _, protocol := range document.Routing.Protocols.List {
		for _, r := range protocol.Staticd.Routes {
			if strings.HasSuffix(r.Family, "-unicast") {
				routes[Destination{protocol.VRF, r.Prefix}] = r.Route
			}
		}
	}
	return routes, nil
}

// Edit is the changes to one destination. The zero value is none.
type Edit struct {
	set, remove []*pb.Node
}

// IsZero reports whether the edit changes nothing.
func (e Edit) IsZero() bool { return len(e.set)+len(e.remove) == 0 }

// Change returns the edit that replaces the owned paths of a route with want, or with nil removes them.
func Change(to Destination, have Route, owned func(Path) bool, want *Path) (e Edit, err error) {
	names := []string{to.VRF}
	if want != nil {
		for _, hop := range want.Hops.List {
			names = append(names, hop.Interface)
		}
	}
	for _, name := range names {
		// An xpath has no way to escape a quote.
		if strings.ContainsFunc(name, func(r rune) bool { return r == '\'' || r <= ' ' || r > '~' }) {
			return e, Refusal(fmt.Sprintf("the name %q cannot be written in FRR's configuration", name))
		}
	}
	var current *Path
	for _, path := range have.Paths {
		switch inPlace := want != nil && path.Table == 0 && path.Distance == want.Distance; {
		case inPlace && !owned(path):
			return e, Refusal(fmt.Sprintf("a static route of the operator's has the same prefix and distance %d", path.Distance))
		case inPlace:
			current = &path
		case owned(path):
			e.remove = append(e.remove, &pb.Node{Xpath: path.xpath(to)})
		}
	}
	if want != nil {
		e.update(to, current, *want)
	} else if len(e.remove) > 0 && len(e.remove) == len(have.Paths)+len(have.Sourced) {
		e.remove = []*pb.Node{{Xpath: to.xpath()}}
	}
	return e, nil
}

func (e *Edit) update(to Destination, current *Path, want Path) {
	if current == nil {
		current = &Path{}
	}
	path := want.xpath(to)
	if current.Tag != want.Tag {
		e.set = append(e.set, &pb.Node{Xpath: path + "/tag", Value: strconv.FormatUint(uint64(want.Tag), 10)})
	}
	for _, hop := range want.Hops.List {
		if !slices.Contains(current.Hops.List, hop) {
			e.set = append(e.set, &pb.Node{Xpath: path + hop.xpath() + "/onlink", Value: strconv.FormatBool(hop.OnLink)})
		}
	}
	for _, hop := range current.Hops.List {
		if !slices.ContainsFunc(want.Hops.List, func(wanted NextHop) bool { return wanted.xpath() == hop.xpath() }) {
			e.remove = append(e.remove, &pb.Node{Xpath: path + hop.xpath()})
		}
	}
}

func (d Destination) xpath() string {
	family := "ipv6"
	if d.Prefix.Addr().Is4() {
		family = "ipv4"
	}
	return fmt.Sprintf("/frr-routing:routing/control-plane-protocols/control-plane-protocol[type='frr-staticd:staticd'][name='staticd'][vrf='%s']"+
		"/frr-staticd:staticd/route-list[prefix='%s'][afi-safi='frr-routing:%s-unicast']", d.VRF, d.Prefix, family)
}

func (p Path) xpath(to Destination) string {
	return fmt.Sprintf("%s/path-list[table-id='%d'][distance='%d']", to.xpath(), p.Table, p.Distance)
}

func (h NextHop) xpath() string {
	return fmt.Sprintf("/frr-nexthops/nexthop[nh-type='%s'][vrf='%s'][gateway='%s'][interface='%s']", h.Type, h.VRF, h.Gateway, h.Interface)
}
