package rules

import (
	"time"

	"pgregory.net/rapid"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/core/sim"
)

func drawPause(t *rapid.T) time.Duration {
	return pick(t, "pause", 0, 50*time.Microsecond, 3*time.Millisecond, 150*time.Millisecond, 2*time.Second, 12*time.Second)
}

// act does one random thing, and lets a random time pass.
func (w *world) act(t *rapid.T) {
	pick(t, "action", actions...).do(w, t)
	w.Run(drawPause(t))
}

type action struct {
	name string
	do   func(*world, *rapid.T)
}

func (a action) GoString() string { return a.name }

var actions = []action{
	{"change a host", (*world).changeHost},
	{"call the API", (*world).callAPI},
	{"change a leaf", (*world).changeLeaf},
	{"reload", (*world).reload},
	{"end or start a daemon", (*world).endOrStart},
	{"break or mend a cable", (*world).breakOrMend},
	{"disturb a cable", (*world).disturbCable},
	{"disturb a node", (*world).disturbNode},
}

// toggle flips a member of a set, and calls add or remove.
func toggle(set map[string]bool, key string, add, remove func()) {
	if set[key] = !set[key]; set[key] {
		add()
	} else {
		remove()
	}
}

func (w *world) changeHost(t *rapid.T) {
	h, prefix := w.drawHost(t), pick(t, "prefix", pool...)
	switch lo := h.Link("lo"); pick(t, "change", "address", "route", "health") {
	case "address":
		toggle(h.loopback, prefix, func() { lo.AddAddress(prefix) }, func() { lo.RemoveAddress(prefix) })
	case "route":
		toggle(h.routes, prefix, func() { h.AddRoute(prefix) }, func() { h.RemoveRoute(prefix) })
	case "health":
		h.unhealthy[prefix] = !h.unhealthy[prefix]
		h.SetHealthy(prefix, !h.unhealthy[prefix])
	}
}

// callAPI waits for the reply, and records the change only if that says it was made.
func (w *world) callAPI(t *rapid.T) {
	h, prefix := w.drawHost(t), pick(t, "prefix", pool...)
	if !h.Started() {
		return
	}
	succeeds := func(call *sim.Call) bool {
		w.Until(time.Minute, "a reply", func() bool { return len(call.Replies) > 0 })
		return call.Replies[0].Refusal == core.NotRefused
	}
	switch pick(t, "call", "announce", "withdraw", "drain") {
	case "announce":
		if metric := drawMetric(t); succeeds(h.AnnounceWith(ext.Attributes{Metric: metric}, prefix)) {
			h.requested[prefix] = metric
		}
	case "withdraw":
		if succeeds(h.Withdraw(prefix)) {
			delete(h.requested, prefix)
		}
	case "drain":
		if drain := pick(t, "drain", announce.DrainMetric, announce.NotDrained, announce.DrainWithdraw); succeeds(h.Drain(drain)) {
			h.drain = drain
		}
	}
}

func (w *world) changeLeaf(t *rapid.T) {
	l := w.drawLeaf(t)
	if maybe(t, "own address") {
		prefix, lo := pick(t, "prefix", pool...), l.Link("lo")
		toggle(l.own, prefix, func() { lo.AddAddress(prefix) }, func() { lo.RemoveAddress(prefix) })
	} else if l.hasUpstream = !l.hasUpstream; l.hasUpstream {
		l.AddRoute(upstream)
	} else {
		l.RemoveRoute(upstream)
	}
}

func (w *world) reload(t *rapid.T) {
	m := w.drawMember(t)
	if m.redraw(t); m.node().Running() {
		m.node().Reload(m.text())
	} else {
		m.node().SetConfig(m.text())
	}
}

func (w *world) endOrStart(t *rapid.T) {
	n := w.drawMember(t).node()
	if !n.Running() {
		n.Start()
		return
	}
	ends := map[string]func(){"leave": n.Leave, "crash": n.Crash, "stop": n.Stop, "reboot": n.Reboot}
	if ends[pick(t, "end", "leave", "crash", "stop", "reboot")](); !n.Running() && !maybe(t, "stay away") {
		n.Start()
	}
}

func (w *world) breakOrMend(t *rapid.T) {
	cable := w.drawWire(t).hostLink.Cable()
	switch w.broken[cable] = !w.broken[cable]; {
	case !w.broken[cable]:
		cable.Mend()
		cable.Plug()
	case maybe(t, "keep the carrier"):
		cable.Cut()
	default:
		cable.Unplug()
	}
}

// disturbCable does harm that calm undoes.
func (w *world) disturbCable(t *rapid.T) {
	wire := w.drawWire(t)
	cable, end := wire.hostLink.Cable(), wire.hostLink
	if maybe(t, "at the leaf") {
		end = wire.leafLink
	}
	switch pick(t, "harm", "loss", "jitter", "one way", "flap", "flush", "socket") {
	case "loss":
		cable.Loss = 0.4
	case "jitter":
		cable.Jitter = 300 * time.Millisecond
	case "one way":
		cable.CutFrom(end)
	case "flap":
		end.SetUp(false)
		end.SetUp(true)
	case "flush":
		end.FlushCache()
	case "socket":
		end.BreakSocket("network is down")
	}
}

// disturbNode does harm that calm undoes.
func (w *world) disturbNode(t *rapid.T) {
	n := w.drawMember(t).node()
	switch pick(t, "harm", "links", "routes", "lost news", "slow disk", "full disk", "back end", "pause") {
	case "links":
		n.LinkNews.Delay = drawPause(t)
	case "routes":
		n.RouteNews.Delay = drawPause(t)
	case "lost news":
		n.LoseNews()
	case "slow disk":
		n.Disk.Delay = drawPause(t)
	case "full disk":
		n.Disk.Full = true
	case "back end":
		n.FIB.SetAway(true)
	case "pause":
		if n.Running() {
			n.Pause()
			w.Run(drawPause(t))
			n.Resume()
		}
	}
}

// calm ends all disturbances, and waits until the network is at rest.
func (w *world) calm() {
	var backlog time.Duration
	for _, m := range w.members() {
		n := m.node()
		backlog = max(backlog, n.LinkNews.Backlog(), n.RouteNews.Backlog(), n.Disk.Backlog())
		n.LinkNews.Delay, n.RouteNews.Delay, n.Disk.Delay, n.Disk.Full = 0, 0, 0, false
		n.FIB.SetAway(false)
	}
	for _, wire := range w.wires {
		cable := wire.hostLink.Cable()
		cable.Loss, cable.Jitter, wire.hostLink.SocketFailure, wire.leafLink.SocketFailure = 0, 0, "", ""
		if cable.Mend(); w.broken[cable] {
			cable.Cut()
		}
	}
	w.Run(backlog + restTime)
}
