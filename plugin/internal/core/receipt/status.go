package receipt

import (
	"cmp"
	"fmt"
	"strings"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// State is how a prefix stands at a router, as its host knows it.
type State string

// The states. Most are those of the router's own routes.
const (
	Installed   State = "installed"
	Pending     State = "pending"
	Rejected    State = "rejected"
	Conflict    State = "conflict"
	Standby     State = "standby"
	Unreachable State = "unreachable"
	Damped      State = "damped"
	Unknown     State = "unknown"
)

// States lists them.
func States() []State {
	return []State{Installed, Pending, Rejected, Conflict, Standby, Unreachable, Damped, Unknown}
}

// Status is a state, and for any but Installed the reason.
type Status struct {
	State  State
	Reason string
	// Final is whether only a change of configuration or of the announcements can make it Installed.
	Final bool
}

func waiting(state State, reason string) Status { return Status{State: state, Reason: reason} }

func refusal(reason string) Status { return Status{State: Rejected, Reason: reason, Final: true} }

// outcomes has a word for each outcome, and what it means to the host.
var outcomes = map[ext.Outcome]struct {
	word string
	Status
}{
	ext.Installed:   {"installed", Status{State: Installed}},
	ext.Pending:     {"pending", waiting(Pending, "it has accepted the prefix, and has no route for it yet")},
	ext.NotAllowed:  {"not allowed", refusal("not in its port's allow list")},
	ext.OverLimit:   {"over max_prefixes", refusal("its port is at its max_prefixes")},
	ext.Conflict:    {"in conflict", waiting(Conflict, "another host claims it too, and it is not flagged anycast")},
	ext.Standby:     {"on standby", waiting(Standby, "it uses a better path or another protocol's route")},
	ext.Unreachable: {"unreachable", waiting(Unreachable, "this host does not answer its probes")},
	ext.BackEndAway: {"waiting for FRR", waiting(Pending, model.ReasonFRRAway)},
	ext.Damped:      {"damped", waiting(Damped, "it holds the prefix down for flapping")},
	ext.RoutersOwn:  {"the router's own", refusal("it is the router's own address, or in a subnet of another of its interfaces")},
	ext.Unroutable:  {"not routable", refusal("it cannot route this prefix")},
	ext.TooLarge:    {"database too large", refusal("this host's database is over its port's max_neighbor_bytes")},
	ext.Unfetched:   {"database not fetched", refusal("it cannot fetch this host's database; see that both ends have the same MTU")},
}

func statusOf(outcome ext.Outcome) Status {
	if known, ok := outcomes[outcome]; ok {
		return known.Status
	}
	return refusal(fmt.Sprintf("for a reason that this release does not know (%d)", outcome))
}

// Word returns an outcome in a word or two.
func Word(outcome ext.Outcome) string {
	return cmp.Or(outcomes[outcome].word, fmt.Sprint("outcome ", uint8(outcome)))
}

func summary(counts []ext.OutcomeCount) string {
	var parts []string
	for _, c := range counts {
		parts = append(parts, fmt.Sprint(c.Count, " ", Word(c.Outcome)))
	}
	return strings.Join(parts, ", ")
}
