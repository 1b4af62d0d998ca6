package rules

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/sim"
	"lldproute/plugin/internal/model"
)

// Rule 2: no reload or restart removes anything that is wanted both before and after it, even for a moment.
func TestReloadsAndRestartsAreHitless(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := drawWorld(t)
		records := w.record()
		w.Run(time.Second)
		for range between(t, "changes", 0, 10) {
			pick(t, "action", actions[:3]...).do(w, t)
		}
		w.calm()
		for range between(t, "rounds", 1, 3) {
			for _, r := range records {
				r.moments = r.moments[len(r.moments)-1:]
			}
			before := w.mark()
			w.reloadOrRestart(t, w.drawMember(t))
			w.calm()
			w.wantModel()
			w.wantRoutesKept(before)
			for _, r := range records {
				r.wantKept(w)
			}
		}
	})
}

// reloadOrRestart makes the inputs slow, though not so slow that a neighbour's TTL runs out.
func (w *world) reloadOrRestart(t *rapid.T, m member) {
	n := m.node()
	slow := func(label string) time.Duration { return pick(t, label, 0, 20*time.Millisecond, 2*time.Second) }
	n.LinkNews.Delay, n.RouteNews.Delay, n.CheckDelay, n.Disk.Delay = slow("links"), slow("routes"), slow("checks"), slow("disk")
	frr, how := slow("FRR"), pick(t, "how", "reload", "restart", "crash")
	// A crash leaves no record of the sources' prefixes, so one that the new file gives a check would wait for its result.
	if how != "crash" && maybe(t, "new configuration") {
		m.redraw(t)
		frr = min(frr, 200*time.Millisecond) // a fact that no run has needed yet is waited for only 300 ms
	}
	n.FRR.Zebra.Delay, n.FRR.BGPD.Delay = frr, frr
	switch how {
	case "reload":
		n.Reload(m.text())
		return
	case "restart":
		n.Leave()
	case "crash":
		n.Crash()
	}
	w.Run(slow("outage"))
	n.SetConfig(m.text())
	n.Start()
}

// mark returns the tables, and forgets their history.
func (w *world) mark() (tables []table) {
	for _, m := range w.members() {
		tables, m.node().FIB.History = append(tables, tableOf(m.node())), nil
	}
	return tables
}

// wantRoutesKept lets next hops come and go only where the metric changes, since that news takes each cable in turn.
func (w *world) wantRoutesKept(before []table) {
	for i, m := range w.members() {
		after := tableOf(m.node())
		for _, change := range m.node().FIB.History {
			first, last := before[i][nameOf(change.Key)], after[nameOf(change.Key)]
			lost := func(hop string) bool {
				return slices.Contains(last.Hops, hop) && !slices.Contains(routeOf(change.After).Hops, hop)
			}
			if first.Hops != nil && last.Hops != nil && (change.After == nil || first.Metric == last.Metric && slices.ContainsFunc(first.Hops, lost)) {
				w.Fatalf("%s lost what is wanted before and after: %v", m.node().Name, change)
			}
		}
	}
}

// record is the successive contents of one output.
type record struct {
	name    string
	moments []moment
}

type moment struct {
	at    time.Duration
	facts []string
}

// record follows each node's BGP peers, and the LLDPDUs of each link.
func (w *world) record() (records []*record) {
	for _, m := range w.members() {
		n := m.node()
		peers, links := &record{name: n.Name + "'s peers", moments: []moment{{}}}, map[int]*record{}
		records = append(records, peers)
		for _, wire := range w.wires {
			for _, link := range []*sim.Link{wire.leafLink, wire.hostLink} {
				if (link == wire.leafLink && m == wire.leaf || link == wire.hostLink && m == wire.host) && links[link.Index] == nil {
					links[link.Index] = &record{name: n.Name + "'s LLDPDUs on " + link.Name}
					records = append(records, links[link.Index])
				}
			}
		}
		n.Watch(func(e *core.Effects) {
			if e.Graph != nil || e.Inputs != nil {
				peers.add(w, peerFacts(n.Peers))
			}
			for _, frame := range e.Frames {
				if pdu, _, _ := lldp.Parse(frame.Payload); pdu.Kind == lldp.Normal && links[frame.Port] != nil {
					links[frame.Port].add(w, pduFacts(pdu))
				}
			}
		})
	}
	return records
}

func peerFacts(peers []model.PeerIntent) (facts []string) {
	for _, p := range peers {
		facts = append(facts, fmt.Sprintf("peer %s at %v in AS %s %s", p.Name, p.Addr, p.Settings.RemoteAS, p.Refusal))
	}
	return facts
}

func pduFacts(pdu lldp.PDU) []string {
	system, _ := lldp.ParseSystem(pdu.TLVs)
	hasBGP := slices.ContainsFunc(pdu.TLVs, func(t lldp.TLV) bool {
		subtype, _, ok := ext.IANA(t)
		return ok && subtype == ext.DefaultSubtypes().BGPConfig
	})
	facts := []string{when(pdu.TTL > 0, "a TTL"), when(hasBGP, "the BGP TLV"), when(system.Enabled&lldp.CapabilityRouter != 0, "the gateway")}
	for _, address := range system.ManagementAddresses { // the router ID is one of them
		facts = append(facts, "the address "+address.Addr.String())
	}
	return slices.DeleteFunc(facts, func(fact string) bool { return fact == "" })
}

func (r *record) add(w *world, facts []string) { r.moments = append(r.moments, moment{w.Now(), facts}) }

func (r *record) wantKept(w *world) {
	for _, fact := range r.moments[0].facts {
		lacks := func(m moment) bool { return !slices.Contains(m.facts, fact) }
		if i := slices.IndexFunc(r.moments, lacks); i >= 0 && !lacks(r.moments[len(r.moments)-1]) {
			w.Fatalf("%s lacked %s at %v", r.name, fact, r.moments[i].at)
		}
	}
}
