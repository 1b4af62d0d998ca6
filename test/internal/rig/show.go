package rig

import (
	"encoding/json"
	"net/netip"
	"strings"
)

// The rows below are written out again, not imported, so that a renamed JSON field fails a test.

// Neighbor is a row of "show neighbors".
type Neighbor struct {
	Port                string   `json:"port"`
	ChassisID           string   `json:"chassis_id"`
	PortID              string   `json:"port_id"`
	TTL                 int      `json:"ttl"`
	SystemName          *string  `json:"system_name"`
	ManagementAddresses []string `json:"management_addresses"`
}

// Route is a row of "show routes".
type Route struct {
	Prefix    string `json:"prefix"`
	VRF       string `json:"vrf"`
	Port      string `json:"port"`
	NextHop   string `json:"next_hop"`
	Metric    int    `json:"metric"`
	Anycast   bool   `json:"anycast"`
	Locator   bool   `json:"locator"`
	Algorithm int    `json:"algorithm"`
	State     string `json:"state"`
	Reason    string `json:"reason"`
}

// Announcement is a row of "show announcements".
type Announcement struct {
	Prefix string   `json:"prefix"`
	Metric int      `json:"metric"`
	Owners []string `json:"owners"`
	Ports  []string `json:"ports"`
	State  string   `json:"state"`
}

// Counters is a row of "show counters".
type Counters struct {
	Port            string         `json:"port"`
	FramesIn        int            `json:"frames_in"`
	FramesOut       int            `json:"frames_out"`
	Ageouts         int            `json:"ageouts"`
	ProbesOut       int            `json:"probes_out"`
	ProbeMisses     int            `json:"probe_misses"`
	NextHopFailures int            `json:"next_hop_failures"`
	FramesDiscarded map[string]int `json:"frames_discarded"`
	TLVsDiscarded   map[string]int `json:"tlvs_discarded"`
}

// Show returns the rows of "show TABLE --json".
func Show[Row any](n *Node, table string) []Row {
	n.t.Helper()
	text, err := n.Daemon.CLI("show", table, "--json")
	n.rig.Must(err)
	var rows []Row
	if err := json.Unmarshal([]byte(text), &rows); err != nil || rows == nil {
		n.t.Fatalf("show %s is not a JSON array (%v):\n%s", table, err, text)
	}
	return rows
}

// Neighbors lists what the node hears.
func (n *Node) Neighbors() []Neighbor {
	n.t.Helper()
	return Show[Neighbor](n, "neighbors")
}

// Routes lists what the node has learnt.
func (n *Node) Routes() []Route {
	n.t.Helper()
	return Show[Route](n, "routes")
}

// Announcements lists what the node sends.
func (n *Node) Announcements() []Announcement {
	n.t.Helper()
	return Show[Announcement](n, "announcements")
}

// Counters returns those of one port.
func (n *Node) Counters(port string) Counters {
	n.t.Helper()
	for _, row := range Show[Counters](n, "counters") {
		if row.Port == port {
			return row
		}
	}
	n.t.Fatalf("%s has no counters for %s", n.Name(), port)
	return Counters{}
}

// States maps "PREFIX PORT" to the state of that route.
type States map[string]string

// WaitStates waits until "show routes" has these rows and no others.
func (n *Node) WaitStates(want States) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		got := States{}
		for _, route := range n.Routes() {
			// Joined, so that a row listed twice shows.
			key := route.Prefix + " " + route.Port
			got[key] = strings.TrimSpace(got[key] + " " + route.State)
		}
		return Equal("routes of "+n.Name(), got, want)
	})
}

// ZebraRoute is what zebra says of a route.
type ZebraRoute struct {
	Protocol string `json:"protocol"`
	Distance int    `json:"distance"`
	Metric   int    `json:"metric"`
	Tag      int    `json:"tag"`
}

// WaitZebra waits until zebra has exactly these routes for a prefix.
func (n *Node) WaitZebra(prefix string, want ...ZebraRoute) {
	n.t.Helper()
	family := "ip"
	if netip.MustParsePrefix(prefix).Addr().Is6() {
		family = "ipv6"
	}
	n.rig.Eventually(func() error {
		text, err := n.FRR.Query("zebra", "show "+family+" route json")
		if err != nil {
			return err
		}
		var table map[string][]ZebraRoute
		if err := json.Unmarshal([]byte(text), &table); err != nil {
			return err
		}
		return Equal(prefix+" in the zebra of "+n.Name(), table[prefix], want)
	})
}
