// Package firewall tells whether nftables, and so iptables-nft, is sure to drop a packet.
//
// It understands the usual selectors. A rule with any other may or may not apply, and a packet counts as
// dropped only if it is dropped either way. So it can miss a drop, but does not invent one.
package firewall

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
)

// Kind is what a packet carries.
type Kind int

// The kinds. Request and Reply stand for every protocol and port.
const (
	Request Kind = iota
	Reply
	EchoRequest
	EchoReply
	NeighborSolicitation
	NeighborAdvertisement
	// BGP is to the listening end of a session, and BGPReply from it.
	BGP
	BGPReply
	LLDP
)

// Packet is a packet on its way through the machine.
type Packet struct {
	Kind Kind
	IPv4 bool
	// In is empty if this machine sends it, and Out if it is for this machine.
	In, Out string
	// InVRF is set if either link is in a VRF, whose device then takes its place at some hooks.
	InVRF bool
	// From and To hold its addresses. They are invalid if those can be any.
	From, To netip.Prefix
}

// Drop is the place at which a packet is dropped.
type Drop struct {
	// Chain is its family, table and name, as nft takes them.
	Chain []string
	// Rule is empty if the chain's policy drops it.
	Rule string
}

func (d Drop) String() string {
	if d.Rule == "" {
		return fmt.Sprintf("the policy of the nftables chain %s", strings.Join(d.Chain, " "))
	}
	return fmt.Sprintf("the rule '%s' in the nftables chain %s", d.Rule, strings.Join(d.Chain, " "))
}

// Ruleset is all the tables. A nil one drops nothing.
type Ruleset struct {
	baseChains []*chain
	size       int
}

// Size is about how many values one packet may be compared with.
func (r *Ruleset) Size() int {
	if r == nil {
		return 0
	}
	return r.size
}

type table struct {
	family, name string
	dormant      bool
	chains       map[string]*chain
	sets         map[string][]string
}

type chain struct {
	table *table
	name  string
	// hook is empty for a chain that is only jumped to.
	hook       string
	isNAT      bool
	devices    []string
	policyDrop bool
	rules      []rule
}

type rule struct {
	text       string
	conditions []condition
	// verdict is accept, drop, dnat, return, jump, goto, or vmap for a map that is not read. Anything else that ends a packet's way counts as accept.
	verdict, target string
}

// Read runs nft, which needs CAP_NET_ADMIN.
func Read(ctx context.Context) (*Ruleset, error) {
	program, _ := exec.LookPath("nft") // cron's PATH lacks sbin
	var complaints strings.Builder
	cmd := exec.CommandContext(ctx, cmp.Or(program, "/usr/sbin/nft"), "--stateless", "list", "ruleset")
	cmd.Stderr = &complaints
	text, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("nft list ruleset: %w", err)
	}
	// Without iptables' libraries, nft 1.0.6 lists iptables-nft's rules with their conditions left out.
	if strings.Contains("\n"+complaints.String(), "\nXT ") {
		return nil, errors.New("nft cannot list the rules of iptables-nft")
	}
	return Parse(string(text)), nil
}

// Drops returns the place at which a packet is sure to be dropped.
func (r *Ruleset) Drops(p Packet) (Drop, bool) {
	if r == nil {
		return Drop{}, false
	}
	for _, hook := range p.hooks() {
		if (hook == "input" || hook == "forward") && r.MayTranslate(p) { // its further way is not known
			break
		}
		for _, c := range r.baseChains {
			if c.hook != hook || !c.sees(p) {
				continue
			}
			switch f := (walk{p, hook, map[*chain]fate{}}).run(c); {
			case f.mayPass, f.mayReturn && !c.policyDrop:
			case f.mayReturn:
				return c.drop(""), true
			default:
				return f.drop, true
			}
		}
	}
	return Drop{}, false
}

// MayTranslate reports whether NAT may give an arriving packet another destination.
func (r *Ruleset) MayTranslate(p Packet) bool {
	if r == nil || p.Kind != Request && p.Kind != EchoRequest {
		return false
	}
	seen := map[*chain]bool{}
	var translates func(*chain) bool
	translates = func(c *chain) bool {
		if c == nil || seen[c] {
			return false
		}
		seen[c] = true
		return slices.ContainsFunc(c.rules, func(r rule) bool {
			return r.applies(p, "prerouting", c.table) != no && (r.verdict == "dnat" || r.verdict == "vmap" || translates(c.table.chains[r.target]))
		})
	}
	return slices.ContainsFunc(r.baseChains, func(c *chain) bool { return c.isNAT && c.hook == "prerouting" && c.sees(p) && translates(c) })
}

func (p Packet) hooks() []string {
	switch {
	case p.Kind == LLDP && p.Out == "":
		return []string{"ingress"}
	case p.Kind == LLDP:
		return []string{"egress"}
	case p.Out == "":
		return []string{"ingress", "prerouting", "input"}
	case p.In == "":
		return []string{"output", "postrouting", "egress"}
	default:
		return []string{"ingress", "prerouting", "forward", "postrouting", "egress"}
	}
}

func (c *chain) sees(p Packet) bool {
	if c.table.dormant || c.hook == "ingress" && !slices.Contains(c.devices, p.In) || c.hook == "egress" && !slices.Contains(c.devices, p.Out) {
		return false
	}
	return c.table.family == "netdev" || p.Kind != LLDP && (c.table.family == "inet" || c.table.family == p.network())
}

func (c *chain) drop(rule string) Drop {
	return Drop{Chain: []string{c.table.family, c.table.name, c.name}, Rule: rule}
}

// fate is what can become of a packet in a chain. If it can neither pass nor return, drop says where it ends.
type fate struct {
	mayPass, mayReturn bool
	drop               Drop
}

// walk takes one packet through the chains of one hook.
type walk struct {
	packet Packet
	hook   string
	known  map[*chain]fate
}

func (w walk) run(c *chain) fate {
	if c == nil {
		return fate{mayPass: true}
	}
	if _, found := w.known[c]; !found {
		w.known[c] = fate{mayPass: true} // the kernel refuses a loop; this only makes sure of an end
		w.known[c] = w.runRules(c)
	}
	return w.known[c]
}

func (w walk) runRules(c *chain) fate {
	mayReturn := false
	for _, r := range c.rules {
		applies := r.applies(w.packet, w.hook, c.table)
		if applies == no {
			continue
		}
		f := w.follow(c, r)
		if f.mayPass {
			return f
		}
		goesOn := r.verdict == "jump" && f.mayReturn
		mayReturn = mayReturn || f.mayReturn && !goesOn
		if applies == yes && !goesOn {
			return fate{mayReturn: mayReturn, drop: f.drop}
		}
	}
	return fate{mayReturn: true}
}

func (r rule) applies(p Packet, hook string, t *table) truth {
	applies := yes
	for _, c := range r.conditions {
		if applies = min(applies, c.holds(p, hook, t)); applies == no {
			break
		}
	}
	return applies
}

func (w walk) follow(c *chain, r rule) fate {
	switch r.verdict {
	case "drop":
		return fate{drop: c.drop(r.text)}
	case "return":
		return fate{mayReturn: true}
	case "jump", "goto":
		return w.run(c.table.chains[r.target])
	default:
		return fate{mayPass: true}
	}
}
