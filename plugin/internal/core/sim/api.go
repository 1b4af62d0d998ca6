package sim

import (
	"strings"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
)

// Client is the owner of what Announce and Withdraw request.
const Client announce.Owner = "cli"

// Call is an API request and the replies that it has had so far.
type Call struct {
	core.Request
	Replies []core.Reply

	process *process
}

// Set returns a set of prefixes that all have the same attributes.
func Set(attributes ext.Attributes, prefixes ...string) announce.Set {
	list := make([]ext.HostPrefix, len(prefixes))
	for i, text := range prefixes {
		list[i] = ext.HostPrefix{Prefix: parsePrefix(text), Attributes: attributes}
	}
	set, _ := announce.NewSet(list) // it fails only where attributes differ
	return set
}

// Request makes any API call, and gives it its ID.
func (n *Node) Request(request core.Request) *Call {
	n.sim.t.Helper()
	p := n.running()
	request.ID = core.RequestID(len(p.calls) + 1)
	call := &Call{Request: request, process: p}
	p.calls = append(p.calls, call)
	p.post(request)
	return call
}

// Announce requests prefixes with no attributes.
func (n *Node) Announce(prefixes ...string) *Call {
	return n.AnnounceWith(ext.Attributes{}, prefixes...)
}

// AnnounceWith requests prefixes with a metric or flags.
func (n *Node) AnnounceWith(attributes ext.Attributes, prefixes ...string) *Call {
	return n.Request(core.Request{Action: core.Announce, Owner: Client, Set: Set(attributes, prefixes...)})
}

// Withdraw undoes Announce.
func (n *Node) Withdraw(prefixes ...string) *Call {
	return n.Request(core.Request{Action: core.Withdraw, Owner: Client, Set: Set(ext.Attributes{}, prefixes...)})
}

// Hold requests prefixes until the call's Release.
func (n *Node) Hold(owner announce.Owner, prefixes ...string) *Call {
	return n.Request(core.Request{Action: core.Hold, Owner: owner, Set: Set(ext.Attributes{}, prefixes...)})
}

// Drain sets the degree of draining.
func (n *Node) Drain(drain announce.Drain) *Call {
	return n.Request(core.Request{Action: core.SetDrain, Drain: drain})
}

// Release ends the client of a Hold.
func (c *Call) Release() { c.process.post(core.Release{Hold: c.ID, Owner: c.Owner}) }

// WantDone checks that the call has succeeded.
func (c *Call) WantDone() {
	c.process.node.sim.t.Helper()
	c.WantRefused(core.NotRefused, "")
}

// WantRefused checks the call's last reply. Its reason must contain the given text.
func (c *Call) WantRefused(refusal core.Refusal, reason string) {
	n := c.process.node
	n.sim.t.Helper()
	if last := len(c.Replies) - 1; last < 0 || c.Replies[last].Refusal != refusal || !strings.Contains(c.Replies[last].Reason, reason) {
		n.sim.Fatalf("%s replied %+v, want refusal %d with %q", n.Name, c.Replies, refusal, reason)
	}
}
