package core

import (
	"cmp"
	"iter"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// portTable is the open ports.
type portTable struct {
	byIndex map[int]*port
	byRIB   map[*rib.Port]*port
	// byRouted has them by the link that routes for them.
	byRouted map[int][]*port
	// sorted is in the order of ComparePorts.
	sorted []*port
}

func newPortTable() portTable {
	return portTable{byIndex: map[int]*port{}, byRIB: map[*rib.Port]*port{}, byRouted: map[int][]*port{}}
}

// ComparePorts orders names so that swp2 comes before swp10.
func ComparePorts(a, b string) int {
	stem := func(name string) string { return strings.TrimRight(name, "0123456789") }
	return cmp.Or(cmp.Compare(stem(a), stem(b)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

func (t *portTable) add(p *port) {
	i, _ := slices.BinarySearchFunc(t.sorted, p, func(a, b *port) int { return ComparePorts(a.Name, b.Name) })
	t.sorted = slices.Insert(t.sorted, i, p)
	t.byIndex[p.Link.Index], t.byRIB[&p.Port.Port] = p, p
	t.byRouted[p.Routed.Index] = append(t.byRouted[p.Routed.Index], p)
}

func (t *portTable) remove(p *port) {
	same := func(other *port) bool { return other == p }
	t.sorted = slices.DeleteFunc(t.sorted, same)
	delete(t.byIndex, p.Link.Index)
	delete(t.byRIB, &p.Port.Port)
	if t.byRouted[p.Routed.Index] = slices.DeleteFunc(t.byRouted[p.Routed.Index], same); len(t.byRouted[p.Routed.Index]) == 0 {
		delete(t.byRouted, p.Routed.Index)
	}
}

// on yields the ports that a link routes for.
func (t *portTable) on(link int) iter.Seq[*learn.Port] {
	return func(yield func(*learn.Port) bool) {
		for _, p := range t.byRouted[link] {
			if !yield(&p.Port) {
				return
			}
		}
	}
}

// learnt returns the ports as the packages below see them, sorted.
func (t *portTable) learnt() []*learn.Port {
	ports := make([]*learn.Port, len(t.sorted))
	for i, p := range t.sorted {
		ports[i] = &p.Port
	}
	return ports
}

// policyFor returns the [[port]] for a link, or nil. LLDP is a matter of one
// cable, so a bond or bridge is no port: its members are, under its entry unless they have their own.
func (m *Machine) policyFor(link model.Link) *config.Port {
	if !link.Ethernet || link.Aggregates() || link.Kind == "vrf" {
		return nil
	}
	return m.env.Network.PortOf(m.env.Config, link)
}

func (m *Machine) syncAllPorts() {
	for _, p := range slices.Clone(m.ports.sorted) {
		m.syncPort(p.Link.Index)
	}
	for link := range m.env.Network.Links() {
		if m.ports.byIndex[link.Index] == nil {
			m.syncPort(link.Index)
		}
	}
}

// syncPort opens, updates or closes the port of one link.
func (m *Machine) syncPort(index int) {
	m.steps.Add(1)
	m.sendings.due = true
	network := m.env.Network
	link, _ := network.Link(index)
	policy, routed, device := m.policyFor(link), network.Routed(link), network.VRF(link)
	vrf := unique.Make(model.VRF{Name: device.Name, Index: device.Index, Table: device.Table})

	p := m.ports.byIndex[index]
	if p != nil && (policy == nil || link.Name != p.Name || vrf != p.VRF || routed.Index != p.Routed.Index) {
		p.agent.SetLink(link.Running && p.up)
		p.shutDown()
		m.closePort(p)
		p.Log.Info("port closed")
		p = nil
	}
	if policy == nil {
		return
	}
	if p == nil {
		p = m.openPort(link, routed, vrf, policy)
	}
	if link.CarrierLosses > p.Link.CarrierLosses {
		p.setUp(false)
	}
	p.Link, p.Routed = link, routed
	p.SetPolicy(m.now, policy)
	p.agent.Configure(p.agentSettings())
	p.setUp(link.Running && p.failure == "")
	if standby := !network.Delivers(link); standby != p.Standby {
		p.Standby = standby
		p.Reprobe(m.now)
		p.want(solicitAnew)
	}
	if feed := m.announcer.Feed(p.feed, p.advertises()); feed != p.feed {
		p.feed = feed
		p.receipts.book.NoteAll()
	}
	p.want(describe | resolve | readReceipts)
}

func (m *Machine) openPort(link, routed model.Link, vrf unique.Handle[model.VRF], policy *config.Port) *port {
	p := &port{m: m, Port: learn.Port{
		Port: rib.Port{Name: link.Name, VRF: vrf, Policy: policy, Log: model.Log{Lines: &m.out.Log, Port: link.Name}},
		Env:  &m.env, Link: link, Routed: routed,
	}}
	p.OtherLink = func(prefix netip.Prefix) string {
		other, _ := m.env.Network.OtherLink(p.Routed, prefix)
		return other.Name
	}
	p.agent = agent.New(p.settings())
	p.agent.SeparateDuplicates(m.sentByUs)
	p.timer.fire = func() { p.want(advance) }
	p.reopen.fire, p.sizing.patience.fire = p.openSocket, p.logFrameSizeProblem
	p.initReceipts()
	m.ports.add(p)
	p.openSocket()
	p.Log.Add(slog.LevelDebug, "port opened")
	return p
}

func (m *Machine) closePort(p *port) {
	p.closed = true
	for _, t := range [...]*timer{&p.timer, &p.reopen, &p.sizing.patience, &p.receipts.hold, &p.receipts.recheck} {
		m.timers.set(t, model.Never)
	}
	m.ports.remove(p)
	if m.out.Close = append(m.out.Close, p.Link.Index); len(m.ports.byRouted[p.Routed.Index]) == 0 {
		m.out.Unprobed = append(m.out.Unprobed, p.Routed.Index)
	}
}

func (p *port) openSocket() {
	out := &p.m.out
	out.Close = slices.DeleteFunc(out.Close, func(index int) bool { return index == p.Link.Index })
	out.Open = append(out.Open, Socket{Port: p.Link.Index, Member: p.Routed.Index != p.Link.Index, Retry: p.failure != ""})
}

func (e SocketState) apply(m *Machine) {
	p := m.ports.byIndex[e.Port]
	if p == nil {
		return
	}
	if p.failure = e.Failure; e.Failure != "" {
		p.Log.Add(slog.LevelError, "the port's socket failed; opening it again", slog.String("error", e.Failure))
		m.timers.set(&p.reopen, m.now.Add(time.Second))
	}
	m.syncPort(e.Port)
}
