package core

import (
	"log/slog"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/core/discovery"
	"lldproute/plugin/internal/core/topology"
	"lldproute/plugin/internal/model"
)

// graphDelay merges a burst of changes into one look at all ports.
const graphDelay = 20 * time.Millisecond

// exports is the state behind the outputs that take the topology.
type exports struct {
	area         model.Graph
	stateVersion discovery.StateVersion
	// timer sets due, upon which Advance looks at the graph.
	timer timer
	due   bool
}

func (e Area) apply(m *Machine) {
	if m.env.Config == nil || m.env.Config.OSPF == nil {
		return
	}
	if e.Self != m.exports.area.Self {
		m.describeAll()
	}
	m.exports.area = model.Graph(e)
	m.graphChanged()
}

func (m *Machine) needsGraph() bool {
	cfg := m.env.Config
	return cfg != nil && (cfg.BGPLS != nil || cfg.TED || cfg.OSPF != nil || m.setup.inputs.Speakers || cfg.Learns().Any(config.InterfaceID))
}

func (m *Machine) graphChanged() {
	if e := &m.exports; !e.due && !e.timer.armed() && m.needsGraph() {
		m.timers.set(&e.timer, m.now.Add(graphDelay))
	}
}

// offerBGP gives each port its BGP Config TLVs.
func (m *Machine) offerBGP() {
	if !m.env.Config.Advertises().Any(config.BGPPeers) {
		return
	}
	version, date := &m.exports.stateVersion, m.epoch.Add(time.Duration(m.now))
	before := *version
	for i, tlvs := range discovery.Offers(m.env.Config, m.ports.learnt(), m.identity.frr.Speakers, version, uint32(date.Unix())) {
		if p := m.ports.sorted[i]; !slices.EqualFunc(tlvs, p.bgpTLVs, lldp.TLV.Equal) {
			p.bgpTLVs = tlvs
			p.want(describe)
		}
	}
	if *version != before {
		m.out.Save.StateVersion = new(*version)
	}
}

func (m *Machine) exportGraph() {
	m.exports.due = false
	if !m.needsGraph() {
		return
	}
	cfg, ports := m.env.Config, m.ports.learnt()
	m.steps.Add(len(ports))
	self := model.Node{ID: model.IdentifyNode(m.routerID(), m.chassis()), Name: m.systemName()}
	if cfg.Advertises().Any(config.SRv6) {
		self.SRv6 = &cfg.SRv6
	}
	m.out.Graph, m.out.Area, m.out.Peers = new(topology.Graph(self, ports)), m.exports.area, m.Peers()
	for i, problem := range topology.CablingProblems(ports) {
		p := m.ports.sorted[i]
		p.noteCabling(&p.cabling, problem)
		if _, miscabling := discovery.PortIntents(&p.Port); p.noteCabling(&p.miscabling, miscabling) {
			p.counters.miscablings++
		}
	}
}

// noteCabling logs a problem if it is new, and reports whether it was.
func (p *port) noteCabling(last *string, problem string) bool {
	isNew := problem != "" && problem != *last
	if *last = problem; isNew {
		p.Log.Warn("check the cabling", slog.String("problem", problem))
	}
	return isNew
}

func (m *Machine) exportPrefixes(keys []model.Key) {
	if len(keys) > 0 {
		m.graphChanged()
	}
	if m.env.Config.BGPLS == nil {
		return
	}
	for _, key := range keys {
		claimants := model.Claimants{Key: key}
		for path := range m.env.RIB.PathsOf(key) {
			if path.Accepted && path.State != model.Unreachable && !path.Locator && key.Prefix.Bits() > 0 {
				claimants.Prefixes = append(claimants.Prefixes, model.NodePrefix{
					Node: path.Sender.Node, Prefix: key.Prefix, Metric: path.Metric, Algorithm: path.Algorithm, Anycast: path.Anycast,
				})
			}
		}
		m.out.Prefixes = append(m.out.Prefixes, claimants)
	}
}
