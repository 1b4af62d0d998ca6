package core_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/sim"
)

const (
	service = "10.64.0.1/32"
	other   = "10.64.0.2/32"

	// shortTTL are keys of a [[port]] table that give a TTL of 3 s.
	shortTTL = "tx_interval = '1s'\ntx_hold = 2\n"
	loopback = "[[source]]\ninterface = 'lo'\n"
)

// rack is a leaf, and whatever is plugged into its ports in turn.
type rack struct {
	*sim.Sim
	t     *testing.T
	leaf  *sim.Node
	ports int
}

func newRack(t *testing.T, leafConfig string) *rack {
	t.Helper()
	s := sim.New(t)
	return &rack{Sim: s, t: t, leaf: s.Node("leaf", leafConfig)}
}

func (r *rack) plug(link *sim.Link) {
	r.ports++
	r.Connect(r.leaf.Link(fmt.Sprint("swp", r.ports)), link)
	r.settle()
}

func (r *rack) host(configText string) *sim.Node {
	host := r.Node(fmt.Sprint("host", r.ports+1), configText)
	r.plug(host.Link("eth0"))
	return host
}

func (r *rack) speaker() *sim.Speaker {
	speaker := r.Speaker(fmt.Sprint("host", r.ports+1))
	r.plug(speaker.Link)
	return speaker
}

// settle is long enough for any change to arrive, and too short for a periodic LLDPDU to mend a lost one.
func (r *rack) settle() { r.Run(500 * time.Millisecond) }

func (r *rack) want(holds bool, format string, args ...any) {
	if r.t.Helper(); !holds {
		r.Fatalf(format, args...)
	}
}

func announcements(n *sim.Node) []core.Announcement {
	return n.Machine().Announcements(n.Machine().AnnouncedPrefixes(), config.Globs{"*"})
}

// wantReason checks why a node does not send a prefix as requested.
func (r *rack) wantReason(n *sim.Node, prefix, reason string) {
	r.t.Helper()
	r.want(slices.ContainsFunc(announcements(n), func(a core.Announcement) bool {
		return a.Prefix.String() == prefix && strings.Contains(a.Reason, reason)
	}), "%s does not give %q for %s", n.Name, reason, prefix)
}

func prefixTLVs(prefixes ...string) []lldp.TLV { return sim.PrefixTLVs(ext.Attributes{}, prefixes...) }

func many(count int) (prefixes []string) {
	for i := range count {
		prefixes = append(prefixes, fmt.Sprintf("fc00::%x/128", i+1))
	}
	return prefixes
}
