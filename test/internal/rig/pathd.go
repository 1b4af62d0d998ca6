package rig

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"strings"
)

// TED is the static entries of pathd's TE database, which are lldproute's. Nodes are referred to by their names.
type TED struct {
	// Nodes has each node's router ID, or else its vertex ID.
	Nodes map[string]string
	// Links counts the links that are alike.
	Links    map[TELink]int
	Prefixes map[string]TEPrefix
}

// TELink is one direction of a link. To is empty until pathd has joined the ends.
type TELink struct {
	From, To, Name    string
	LocalID, RemoteID uint32
}

// TEPrefix is what pathd says of a prefix.
type TEPrefix struct {
	Node   string
	Metric uint32
	SID    string
}

// static is the origin of lldproute's entries.
const static = "Static"

type tedJSON struct {
	Vertices []struct {
		ID           uint64 `json:"vertex-id"`
		RouterID     string `json:"router-id"`
		Origin, Name string
	}
	Edges []struct {
		// ID is a number in FRR 8.4 and a string in 10.
		ID           json.RawMessage `json:"edge-id"`
		From         uint64          `json:"local-vertex-id"`
		To           uint64          `json:"remote-vertex-id"`
		Origin, Name string
		IDs          struct {
			Local  uint32 `json:"local-identifier"`
			Remote uint32 `json:"remote-identifier"`
		} `json:"edge-attributes"`
	}
	Subnets []struct {
		Prefix string `json:"subnet-id"`
		Node   uint64 `json:"vertex-id"`
		Origin string
		Metric uint32
		SRv6   struct{ SID string } `json:"segment-routing-ipv6"`
	}
}

var showTED = map[string]string{
	"pathd": "show pathd ted database json",
	"ospfd": "show ip ospf mpls-te database json",
	"isisd": "show isis mpls-te database json",
}

func (n *Node) queryTED(daemon string) (tedJSON, error) {
	text, err := n.FRR.Query(daemon, showTED[daemon])
	if err != nil {
		return tedJSON{}, err
	}
	var shown struct{ TED tedJSON }
	// isisd puts a title first.
	if err := json.Unmarshal([]byte(text[max(0, strings.Index(text, "{")):]), &shown); err != nil {
		return tedJSON{}, fmt.Errorf("%w in %s", err, text)
	}
	return shown.TED, nil
}

func vertexID(key uint64) string {
	if key > math.MaxUint32 {
		return fmt.Sprintf("%#x", key)
	}
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(key)))).String()
}

// IGPEntries returns a line for each entry that is not static, in the TE database of pathd, ospfd or isisd.
func (n *Node) IGPEntries(daemon string) ([]string, error) {
	shown, err := n.queryTED(daemon)
	var lines []string
	add := func(origin, format string, args ...any) {
		if origin != static {
			lines = append(lines, fmt.Sprintf(format, args...)+" by "+origin)
		}
	}
	for _, v := range shown.Vertices {
		add(v.Origin, "vertex %s", vertexID(v.ID))
	}
	for _, e := range shown.Edges {
		// Not the far end, which pathd misses if the IGP learns it after adding the edge.
		add(e.Origin, "edge %s from %s", e.ID, vertexID(e.From))
	}
	for _, s := range shown.Subnets {
		add(s.Origin, "subnet %s at %s metric %d", s.Prefix, vertexID(s.Node), s.Metric)
	}
	return lines, err
}

// TED returns what the node's pathd holds.
func (n *Node) TED() (TED, error) {
	shown, err := n.queryTED("pathd")
	if err != nil {
		return TED{}, err
	}
	ted := TED{Nodes: map[string]string{}, Links: map[TELink]int{}, Prefixes: map[string]TEPrefix{}}
	names := map[uint64]string{}
	for _, v := range shown.Vertices {
		if v.Origin != static {
			continue
		}
		if _, repeated := ted.Nodes[v.Name]; repeated {
			return TED{}, fmt.Errorf("two nodes are named %q in %+v", v.Name, shown.Vertices)
		}
		names[v.ID], ted.Nodes[v.Name] = v.Name, cmp.Or(v.RouterID, vertexID(v.ID))
	}
	for _, e := range shown.Edges {
		if e.Origin == static {
			ted.Links[TELink{From: names[e.From], To: names[e.To], Name: e.Name, LocalID: e.IDs.Local, RemoteID: e.IDs.Remote}]++
		}
	}
	for _, s := range shown.Subnets {
		if s.Origin == static {
			ted.Prefixes[s.Prefix] = TEPrefix{Node: names[s.Node], Metric: s.Metric, SID: s.SRv6.SID}
		}
	}
	return ted, nil
}
