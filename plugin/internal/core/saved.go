package core

import (
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/discovery"
	"lldproute/plugin/internal/core/rib"
	"lldproute/plugin/internal/model"
)

// Saved is what earlier runs left in state_dir.
type Saved struct {
	// ChassisID is the machine's own, for a configuration that names none.
	ChassisID            string
	Announcements, Holds announce.Book
	StateVersion         discovery.StateVersion

	// The rest is there only after a restart or a crash.
	Ports    []SavedPort
	FRR      FRRFacts
	Verdicts map[netip.Prefix]model.Verdict
	// Outage is the time since the last heartbeat, or nil if there is none.
	Outage *time.Duration
	// SinceLastWrite, if not nil, is the most that the outage can have been, for a release that kept no heartbeat.
	SinceLastWrite *time.Duration
}

// SavedPort is what a port has received.
type SavedPort struct {
	// Index, Name and CarrierLosses tell whether the port is still the cable that it was.
	Index         int
	Name          string
	CarrierLosses uint32
	Neighbors     []SavedNeighbor
	Places        rib.Places
	PeerRanks     discovery.Ranks
}

// SavedNeighbor is a database and the next hops chosen for it.
type SavedNeighbor struct {
	Database *agent.Neighbor
	NextHops [2]netip.Addr
	// ScopeUnknown is set if the file does not say which group address the database came to.
	ScopeUnknown bool
}

// FRRFacts is what our LLDPDUs repeat of FRR.
type FRRFacts struct {
	RouterID netip.Addr
	Speakers Speakers
}

// Saves is what to write to state_dir. Only Books are ever waited for.
type Saves struct {
	// Ports replace those of their Index. One with no neighbours is removed.
	Ports []SavedPort
	// Books each get a BookSaved, and have changed nothing on disk if that tells of a failure.
	Books []BookSave
	// Verdicts are added to the saved ones, or with AllVerdicts replace them.
	Verdicts    map[netip.Prefix]model.Verdict
	AllVerdicts bool
	// Heartbeat follows the verdicts onto the disk.
	Heartbeat    Heartbeat
	StateVersion *discovery.StateVersion
	FRR          *FRRFacts
}

// BookSave is a change to the plain announcements or to the held ones.
type BookSave struct {
	Held bool
	announce.BookChange
}

// Heartbeat dates the verdicts, so that the next run knows how long no check ran.
type Heartbeat uint8

// The heartbeats.
const (
	NoHeartbeat Heartbeat = iota
	Beat
	// EndHeartbeat removes the last one, since no check runs any more.
	EndHeartbeat
)

// longestTTL returns how long a neighbour may keep our prefixes after we have gone.
func longestTTL(cfg *config.Config) (ttl time.Duration) {
	for _, p := range cfg.Ports {
		if p.Advertise.Any(config.Prefixes | config.SRv6) {
			ttl = max(ttl, p.TxInterval*time.Duration(p.TxHold)+time.Second)
		}
	}
	return ttl
}

func heartbeatInterval(cfg *config.Config) time.Duration { return max(time.Second, longestTTL(cfg)/4) }

func (m *Machine) beat() {
	cfg := m.env.Config
	if !slices.ContainsFunc(cfg.Prefixes, func(p config.Prefix) bool { return p.Check != nil }) {
		m.out.Save.Heartbeat = EndHeartbeat
		m.timers.set(&m.heartbeat, model.Never)
		return
	}
	m.out.Save.Heartbeat = Beat
	m.timers.set(&m.heartbeat, m.now.Add(heartbeatInterval(cfg)))
}

// restoreVerdicts believes them only after an outage so short that a neighbour may still have our prefixes.
func (m *Machine) restoreVerdicts(cfg *config.Config, saved *Saved) {
	isShort := func(outage *time.Duration) bool {
		return outage != nil && *outage <= longestTTL(cfg)+heartbeatInterval(cfg)
	}
	if saved.Outage != nil && !isShort(saved.Outage) {
		m.log.Info("the saved results of the health checks are too old, and are ignored", slog.Duration("outage", saved.Outage.Round(time.Second)))
		return
	}
	m.announcer.RestoreVerdicts(saved.Verdicts, saved.Outage == nil && !isShort(saved.SinceLastWrite))
}

func (e CheckResult) apply(m *Machine) {
	if verdict := m.announcer.ApplyResult(announce.CheckResult(e)); verdict != model.NoVerdict {
		if m.out.Save.Verdicts == nil {
			m.out.Save.Verdicts = map[netip.Prefix]model.Verdict{}
		}
		m.out.Save.Verdicts[e.Prefix] = verdict
	}
}

func (m *Machine) saveSourceVerdicts() {
	verdicts := m.announcer.SourceVerdicts()
	maps.Copy(verdicts, m.out.Save.Verdicts)
	m.out.Save.Verdicts = verdicts
}

// restorePorts gives each port what it had received, unless its link has been down since.
func (m *Machine) restorePorts(saved []SavedPort) {
	m.exports.seniority, m.exports.ranks = discovery.Seniority{}, map[string]discovery.Ranks{}
	for _, file := range saved {
		p := m.ports.byIndex[file.Index]
		if p == nil || !p.Link.Running || p.Name != file.Name || p.Link.CarrierLosses != file.CarrierLosses {
			m.out.Save.Ports = append(m.out.Save.Ports, SavedPort{Index: file.Index})
			continue
		}
		m.exports.ranks[p.Name] = file.PeerRanks
		m.exports.seniority.Restore(p.VRF.Value().String(), p.Name, m.exports.ranks)
		m.env.RIB.Restore(&p.Port.Port, file.Places, func() {
			for _, n := range file.Neighbors {
				database := *n.Database
				if n.ScopeUnknown {
					database.Scope = p.Policy.Scope // both ends mostly use the same
				}
				p.agent.Restore(m.now, database)
				p.restoredHops = n.NextHops
				p.service()
			}
			p.restoredHops = [2]netip.Addr{}
		})
		p.want(resolve)
	}
	m.flushRoutes()
	m.out.Inherited = slices.Clone(m.out.Changed.Routes)
}

// save queues the port's file, if what it has received has changed.
func (p *port) save() {
	if !p.Unsaved {
		return
	}
	file := SavedPort{Index: p.Link.Index, Name: p.Name, CarrierLosses: p.Link.CarrierLosses}
	if p.Policy.Learn != 0 || p.heedsMTUs() {
		file.Places, file.PeerRanks = p.Env.RIB.Places(&p.Port.Port), p.m.exports.ranks[p.Name]
		for _, n := range p.Neighbors {
			if !n.Outdated {
				file.Neighbors = append(file.Neighbors, SavedNeighbor{Database: n.Database, NextHops: n.NextHops()})
			}
		}
	}
	p.Unsaved = false
	p.m.out.Save.Ports = append(p.m.out.Save.Ports, file)
}
