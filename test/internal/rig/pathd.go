package rig

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
)

// TED is pathd's TE database. Nodes are referred to by their names.
type TED struct {
	// Nodes has each node's ID.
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

type tedJSON struct {
	Vertices []struct {
		ID   uint32 `json:"vertex-id"`
		Name string
	}
	Edges []struct {
		From uint32 `json:"local-vertex-id"`
		To   uint32 `json:"remote-vertex-id"`
		Name string
		IDs  struct {
			Local  uint32 `json:"local-identifier"`
			Remote uint32 `json:"remote-identifier"`
		} `json:"edge-attributes"`
	}
	Subnets []struct {
		Prefix string `json:"subnet-id"`
		Node   uint32 `json:"vertex-id"`
		Metric uint32
		SRv6   struct{ SID string } `json:"segment-routing-ipv6"`
	}
}

// TED returns what the node's pathd holds.
func (n *Node) TED() (TED, error) {
	text, err := n.FRR.Query("pathd", "show pathd ted database json")
	if err != nil {
		return TED{}, err
	}
	var shown struct{ TED tedJSON }
	if err := json.Unmarshal([]byte(text), &shown); err != nil {
		return TED{}, fmt.Errorf("%w in %s", err, text)
	}
	ted := TED{Nodes: map[string]string{}, Links: map[TELink]int{}, Prefixes: map[string]TEPrefix{}}
	names := map[uint32]string{}
	for _, v := range shown.TED.Vertices {
		if _, repeated := ted.Nodes[v.Name]; repeated {
			return TED{}, fmt.Errorf("two nodes are named %q in %s", v.Name, text)
		}
		names[v.ID] = v.Name
		ted.Nodes[v.Name] = netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, v.ID))).String()
	}
	for _, e := range shown.TED.Edges {
		ted.Links[TELink{From: names[e.From], To: names[e.To], Name: e.Name, LocalID: e.IDs.Local, RemoteID: e.IDs.Remote}]++
	}
	for _, s := range shown.TED.Subnets {
		ted.Prefixes[s.Prefix] = TEPrefix{Node: names[s.Node], Metric: s.Metric, SID: s.SRv6.SID}
	}
	return ted, nil
}
