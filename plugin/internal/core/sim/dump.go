package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// LogLine is a line of a node's log, and its time.
type LogLine struct {
	At time.Duration
	model.LogLine
}

// String returns the line much as the daemon writes it, but with no quotes.
func (l LogLine) String() string {
	text := fmt.Sprint(l.At, " ", l.Level, " ", l.Message)
	if l.Port != "" {
		text += " port=" + l.Port
	}
	for _, attr := range l.Attrs {
		text += " " + attr.String()
	}
	return text
}

// String describes the change.
func (c RouteChange) String() string {
	return fmt.Sprintf("%v %s: %s -> %s", c.At, keyName(c.Key), describeRoute(c.Before), describeRoute(c.After))
}

func describeRoute(route *model.Route) string {
	if route == nil {
		return "none"
	}
	var text string
	for _, hop := range route.NextHops {
		text += fmt.Sprintf("via %v dev %s ", hop.Addr, hop.Interface)
	}
	return text + fmt.Sprintf("metric %d distance %d", route.Metric, route.Distance)
}

// Fatalf fails the test with a dump of the first nodes.
func (s *Sim) Fatalf(format string, args ...any) {
	s.t.Helper()
	const mostNodes = 12
	var dump strings.Builder
	for _, n := range s.nodes[:min(len(s.nodes), mostNodes)] {
		dump.WriteString(n.Dump())
	}
	s.t.Fatalf("at %v: %s\n%s", s.Now(), fmt.Sprintf(format, args...), &dump)
}

// Dump describes the node, with the last lines of each list.
func (n *Node) Dump() string {
	var dump strings.Builder
	fmt.Fprintf(&dump, "== %s (running %t, started %t)\n", n.Name, n.Running(), n.Started())
	section(&dump, "link", n.links, func(l *Link) string {
		var addrs []string
		for _, a := range l.addresses {
			addrs = append(addrs, fmt.Sprint(a.Addr, "/", a.Subnet.Bits()))
		}
		return fmt.Sprintf("%d %s running %t master %d %v cache %v", l.Index, l.Name, l.Running, l.Master, addrs, l.Cache())
	})
	if n.Started() {
		n.dumpMachine(&dump)
	}
	section(&dump, "route", n.Routes(), strings.Clone)
	section(&dump, "change", n.FIB.History, RouteChange.String)
	section(&dump, "log", n.Log, LogLine.String)
	return dump.String()
}

func (n *Node) dumpMachine(dump *strings.Builder) {
	m := n.Machine()
	section(dump, "neighbor", m.Neighbors(), func(v core.Neighbor) string {
		return fmt.Sprintf("%s %v, %d prefixes, expires in %v %s", v.Port, v.Neighbor.MSAP.Chassis, v.Prefixes, v.ExpiresIn, v.Reason)
	})
	section(dump, "announcement", m.Announcements(m.AnnouncedPrefixes(), config.Globs{"*"}), func(a core.Announcement) string {
		return fmt.Sprintf("%v metric %d for %q on %v %s", a.Prefix, a.Metric, a.Owners, a.Ports, a.Reason)
	})
	var paths []rib.Path
	for _, key := range slices.SortedFunc(m.RouteKeys(), compareKeys) {
		paths = slices.AppendSeq(paths, m.Paths(key))
	}
	section(dump, "path", paths, func(p rib.Path) string {
		return fmt.Sprintf("%s on %s via %v metric %d %v %s", keyName(p.Key), p.Sender.Port.Name, p.NextHop, p.Metric, p.State, p.Reason)
	})
	section(dump, "peer", m.Peers(), func(p model.PeerIntent) string {
		return fmt.Sprintf("%s %v on %v AS %s %s", p.Name, p.Addr, p.Ports, p.Settings.RemoteAS, p.Refusal)
	})
}

func section[T any](dump *strings.Builder, title string, items []T, describe func(T) string) {
	const most = 25
	if skipped := len(items) - most; skipped > 0 {
		fmt.Fprintf(dump, "  %s: (%d more)\n", title, skipped)
		items = items[skipped:]
	}
	for _, item := range items {
		fmt.Fprintf(dump, "  %s: %s\n", title, describe(item))
	}
}
