package rib

import (
	"fmt"
	"net/netip"
	"slices"

	"lldproute/config"
	"lldproute/plugin/internal/model"
)

// verdict is what policy makes of a path.
type verdict uint8

const (
	unjudged verdict = iota
	accepted
	unroutable
	ownAddress
	notAllowed
	connected
	overLimit
	damped
	guest
	outdated
)

// state returns that of a path that is not accepted.
func (v verdict) state() model.State {
	switch v {
	case damped:
		return model.Damped
	case guest: // no fault
		return model.Standby
	default:
		return model.Rejected
	}
}

func (p *path) reason(prefix netip.Prefix) string {
	switch p.verdict {
	case unroutable:
		return config.Unroutable(prefix) + " space is never accepted"
	case ownAddress:
		return model.ReasonOwnAddress
	case notAllowed:
		return model.ReasonNotAllowed
	case connected:
		return model.ReasonOtherSubnet + p.sender.Port.OtherLink(prefix) + ", whose traffic it would take"
	case outdated:
		return p.sender.outdated
	case guest:
		return "the neighbour is a guest on this machine's bridge; if it is a gateway, choose it by [gateway] names or addresses"
	case damped:
		return "held down for flapping; it is accepted again once it has been stable for a while"
	case overLimit:
		return fmt.Sprintf(model.ReasonMaxPrefixes+"%d", p.sender.Port.Policy.MaxPrefixes)
	default:
		return ""
	}
}

func (r *RIB) decide(prefix netip.Prefix, p *path) verdict {
	port := p.sender.Port
	switch {
	case p.sender.outdated != "":
		return outdated
	case p.Guest:
		return guest
	case prefix.Bits() == 0: // a gateway, which has a policy of its own
		return accepted
	case config.Unroutable(prefix) != "":
		return unroutable
	case prefix.IsSingleIP() && r.isOwn(port.VRF.Value(), prefix.Addr()):
		return ownAddress
	case !port.Policy.Allow.Permits(prefix):
		return notAllowed
	case !port.Policy.AllowConnected && port.OtherLink != nil && port.OtherLink(prefix) != "":
		return connected
	case p.sender.isHeld(prefix):
		return damped
	case p.verdict != accepted && !port.hasRoomFor(prefix):
		return overLimit
	default:
		return accepted
	}
}

func (r *RIB) judge(prefix netip.Prefix, p *path) {
	r.steps.Add(1)
	v := r.decide(prefix, p)
	if v == p.verdict {
		return
	}
	r.setVerdict(prefix, p, v)
	if v == accepted {
		r.journal.add(p.sender, "learnt", prefix, "")
	} else {
		r.journal.add(p.sender, "rejected", prefix, p.reason(prefix))
	}
}

func (r *RIB) setVerdict(prefix netip.Prefix, p *path, v verdict) {
	p.tally(prefix, -1)
	p.verdict = v
	p.tally(prefix, +1)
	r.touch(p.sender, prefix)
}

func (p *path) tally(prefix netip.Prefix, delta int) {
	if p.verdict == accepted {
		p.sender.counts[Family(prefix.Addr())] += delta
	}
	if prefix.Bits() > 0 {
		p.sender.Port.quota.count(portPath{prefix, p}, delta)
	}
}

// judgeAll applies the policy again to a port's paths of one verdict, in an order that does not depend on chance.
func (r *RIB) judgeAll(port *Port, v verdict) {
	paths := r.collect(port, v)
	slices.SortFunc(paths, portPath.compare)
	for _, p := range paths {
		r.judge(p.prefix, p.path)
	}
}

func (r *RIB) collect(port *Port, v verdict) (paths []portPath) {
	for s := range port.senders {
		r.steps.Add(s.paths.Len())
		for prefix, p := range s.paths.All() {
			if p.verdict == v && prefix.Bits() > 0 {
				paths = append(paths, portPath{prefix, p})
			}
		}
	}
	return paths
}

// SetPolicy applies a port's new policy to the claims that it already has. A limit
// lowered below the present count turns no prefix out.
func (r *RIB) SetPolicy(port *Port, policy *config.Port) {
	old := port.Policy
	port.Policy = policy
	if old == nil || old.MaxPrefixes == policy.MaxPrefixes && old.AllowConnected == policy.AllowConnected && slices.Equal(old.Allow, policy.Allow) {
		return
	}
	for _, v := range [...]verdict{accepted, overLimit, notAllowed, connected, damped} {
		r.judgeAll(port, v)
	}
}

// AddressChanged applies the policy again to the host routes for an address that the machine
// gained or lost. It returns the ports that have such.
func (r *RIB) AddressChanged(addr netip.Addr) (ports []*Port) {
	for vrf := range r.vrfs {
		key := model.Key{VRF: vrf, Prefix: model.HostRoute(addr)}
		for p := r.entries.Get(key).paths; p != nil; p = p.next {
			r.judge(key.Prefix, p)
			r.admitExcess(p.sender.Port)
			ports = append(ports, p.sender.Port)
		}
	}
	return ports
}

// SubnetsChanged applies the policy again to the prefixes in subnets that interfaces have gained or lost. It returns the ports that have such.
func (r *RIB) SubnetsChanged(subnets *model.Subnets) (ports []*Port) {
	var affected []portPath
	r.steps.Add(r.entries.Len())
	for key, e := range r.entries.All() {
		if _, inside := subnets.Longest(key.Prefix, nil); inside {
			for p := e.paths; p != nil; p = p.next {
				affected = append(affected, portPath{key.Prefix, p})
			}
		}
	}
	slices.SortFunc(affected, portPath.compare)
	for _, p := range affected {
		r.judge(p.prefix, p.path)
		r.admitExcess(p.sender.Port)
		ports = append(ports, p.sender.Port)
	}
	return ports
}

// Configure sets how routes are made, and makes them all again.
func (r *RIB) Configure(cfg *config.Config) {
	r.routes, r.damping, r.source = cfg.Routes, cfg.Damping, [2]netip.Addr{}
	for _, addr := range cfg.Gateway.Source {
		r.source[Family(addr)] = addr
	}
	for key := range r.entries.All() {
		r.dirty = append(r.dirty, key)
	}
}

// foreignTopology says why a locator stays out of the default topology, if it does.
func (r *RIB) foreignTopology(a Attributes) string {
	const firstFlexible = 128
	switch {
	case a.Locator && a.Algorithm >= firstFlexible && !slices.Contains(r.routes.Algorithms, a.Algorithm):
		return "a flexible algorithm's locator; add the algorithm to [routes] algorithms to route it"
	case a.MTID != 0 && !slices.Contains(r.routes.Topologies, a.MTID):
		return "another topology's locator; add its mt_id to [routes] topologies to route it"
	default:
		return ""
	}
}

// obstacle is what keeps a path out of its route, if anything does short of a better path.
func (r *RIB) obstacle(prefix netip.Prefix, p *path) (model.Status, bool) {
	switch hop := p.hop(prefix); {
	case p.verdict != accepted:
		return model.Status{State: p.verdict.state(), Reason: p.reason(prefix)}, true
	case r.foreignTopology(p.Attributes) != "":
		return model.Status{State: model.Standby, Reason: r.foreignTopology(p.Attributes)}, true
	case hop.Standby:
		return model.Status{State: model.Standby, Reason: hop.Reason}, true
	case hop.Unreachable.IsValid():
		return model.Status{State: model.Unreachable, Reason: hop.Reason}, true
	case !hop.Addr.IsValid():
		return model.Status{State: model.Pending, Reason: hop.Reason}, true
	default:
		return model.Status{}, false
	}
}
