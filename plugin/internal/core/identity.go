package core

import (
	"cmp"
	"maps"
	"net/netip"
	"time"

	"lldproute/lldp"
	"lldproute/plugin/internal/model"
)

// frrTrust is how long an earlier run's FRRFacts are repeated while FRR does not confirm them.
const frrTrust = 5 * time.Minute

// identity is what the machine says about itself, beyond its configuration.
type identity struct {
	chassisID string
	hostname  string
	frr       FRRFacts
	// These end the trust in the restored parts of frr.
	routerIDTrust, speakersTrust timer
}

func (m *Machine) restoreIdentity(saved *Saved) {
	id := &m.identity
	id.chassisID, id.frr, m.exports.stateVersion = saved.ChassisID, saved.FRR, saved.StateVersion
	id.routerIDTrust.fire = func() { m.setFRRFacts(FRRFacts{Speakers: id.frr.Speakers}) }
	id.speakersTrust.fire = func() { m.setFRRFacts(FRRFacts{RouterID: id.frr.RouterID}) }
	if id.frr.RouterID.IsValid() {
		m.timers.set(&id.routerIDTrust, m.now.Add(frrTrust))
	}
	if id.frr.Speakers != nil {
		m.timers.set(&id.speakersTrust, m.now.Add(frrTrust))
	}
}

func (m *Machine) chassis() lldp.ChassisID {
	return lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: cmp.Or(m.env.Config.LLDP.ChassisID, m.identity.chassisID)}
}

func (m *Machine) systemName() string {
	return cmp.Or(m.env.Config.LLDP.SystemName, m.identity.hostname)
}

// routerID is invalid on a node that has none. ospfd's comes early since the area knows our LSAs by it.
func (m *Machine) routerID() netip.Addr {
	cfg := m.env.Config
	return cmp.Or(cfg.LLDP.RouterID, m.exports.area.Self.RouterID, cfg.RouterID(), m.identity.frr.RouterID)
}

func (e Hostname) apply(m *Machine) {
	if string(e) != m.identity.hostname {
		m.identity.hostname = string(e)
		m.describeAll()
	}
}

func (e RouterID) apply(m *Machine) {
	m.setup.awaitsRouterID = false
	if id := netip.Addr(e); id.IsValid() && !id.IsUnspecified() {
		m.timers.set(&m.identity.routerIDTrust, model.Never)
		m.setFRRFacts(FRRFacts{RouterID: id, Speakers: m.identity.frr.Speakers})
	}
}

func (e Speakers) apply(m *Machine) {
	if m.setup.awaitsSpeakers = false; e != nil {
		m.timers.set(&m.identity.speakersTrust, model.Never)
		m.setFRRFacts(FRRFacts{RouterID: m.identity.frr.RouterID, Speakers: e})
	}
}

func (m *Machine) setFRRFacts(facts FRRFacts) {
	old := m.identity.frr
	if facts.RouterID == old.RouterID && maps.Equal(facts.Speakers, old.Speakers) {
		return
	}
	m.identity.frr, m.out.Save.FRR = facts, &facts
	if m.graphChanged(); facts.RouterID != old.RouterID {
		m.describeAll()
	}
}
