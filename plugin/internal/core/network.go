package core

import (
	"log/slog"

	"lldproute/plugin/internal/model"
)

func (e NetworkUpdate) apply(m *Machine) {
	network, changes, started := m.env.Network, e.Changes, m.env.Config != nil
	if e.Full {
		changes, m.setup.awaitsNetwork = append(network.Missing(changes), changes...), false
	}
	m.steps.Add(len(changes))
	for _, change := range changes {
		var before model.Link
		if link, ok := change.Object.(model.Link); ok {
			before, _ = network.Link(link.Index)
		}
		if !network.Apply(change) || !started {
			continue
		}
		switch object := change.Object.(type) {
		case model.Link:
			if before.Master != object.Master { // it may be in another VRF now
				for address := range network.Addresses(object.Index) {
					m.subnets.Add(address)
				}
			}
			if m.announcer.LinkChanged(before, object); !e.Full {
				m.linkChanged(object)
			}
		case model.Address:
			m.addressChanged(object)
		case model.CacheEntry:
			m.cacheChanged(object)
		}
	}
	if e.Full && started { // a listing has the links in no useful order, so ports wait until all are in
		m.syncAllPorts()
	}
}

func (m *Machine) linkChanged(link model.Link) {
	m.syncPort(link.Index)
	if !link.Aggregates() && link.Kind != "vrf" {
		return
	}
	for other := range m.env.Network.Links() {
		if m.steps.Add(1); other.Master != 0 {
			m.syncPort(other.Index)
		}
	}
}

func (m *Machine) addressChanged(address model.Address) {
	m.announcer.AddressChanged(address.Link, address.Addr)
	m.subnets.Add(address)
	m.resolveOn(m.env.RIB.AddressChanged(address.Addr))
	for _, p := range m.ports.byRouted[address.Link] {
		p.want(describe | resolve | solicitAnew)
	}
}

func (m *Machine) cacheChanged(entry model.CacheEntry) {
	for _, p := range m.ports.byRouted[entry.Link] {
		if m.steps.Add(1); p.DependsOn(entry) {
			p.want(resolve)
		}
	}
}

// applySubnets looks at the RIB once, however many subnets have changed.
func (m *Machine) applySubnets() {
	if m.subnets.Len() > 0 {
		m.resolveOn(m.env.RIB.SubnetsChanged(&m.subnets))
		m.subnets = model.Subnets{}
	}
}

func (e Answer) apply(m *Machine) {
	for _, p := range m.ports.byRouted[e.Link] {
		if p.Answer(m.now, model.Answer(e)) {
			p.want(advance)
		}
	}
}

func (e ProbesUnsent) apply(m *Machine) {
	for _, p := range m.ports.byRouted[e.Link] {
		p.Unsent()
		p.Log.Warn("cannot probe the next hops; they stay as they are", slog.String("error", e.Failure))
	}
}
