package firewall

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// ruleset lays rules out as nft prints them, in an input chain beside a set and two chains to jump to.
func ruleset(policy string, rules ...string) string {
	return `table inet t {
	set clients {
		type ipv4_addr
		flags interval
		elements = { 192.0.2.1 comment "a", 172.16.0.0/12,
			     10.0.0.1-10.0.0.200 }
	}

	chain back {
		return
	}

	chain out {
		counter reject with icmpx admin-prohibited
	}

	chain in {
		type filter hook input priority filter; policy ` + policy + ";\n\t\t" + strings.Join(rules, "\n\t\t") + "\n\t}\n}\n"
}

var ping = Packet{Kind: EchoRequest, IPv4: true, In: "eth0", From: netip.MustParsePrefix("10.0.0.100/32"), To: netip.MustParsePrefix("10.64.0.1/32")}

func TestRules(t *testing.T) {
	// Each is the only rule of a chain, and says whether that surely drops a ping if the policy accepts, and if it drops.
	for rule, want := range map[string][2]bool{
		`drop`:                            {true, true},
		`accept`:                          {false, false},
		`counter comment "accept"`:        {false, true},
		`log prefix "accept it " drop`:    {true, true},
		`iifname "eth*" drop`:             {true, true},
		`iifname != "eth0" accept`:        {false, true},
		`iif "lo" accept`:                 {false, true},
		`ip saddr @clients accept`:        {false, false},
		`ip saddr != @clients drop`:       {false, true},
		`ip daddr 10.64.0.0/12 drop`:      {true, true},
		`ip6 daddr != fc00::/7 drop`:      {false, true},
		`tcp dport { 22, 80-90 } accept`:  {false, true},
		`icmp type echo-request accept`:   {false, false},
		`icmpv6 type echo-request accept`: {false, true},
		`meta l4proto { icmp, udp } drop`: {true, true},
		`meta l4proto 1 accept`:           {false, false},
		`fib daddr type local drop`:       {true, true},
		`counter xt target "REJECT"`:      {true, true},
		`counter xt target "LOG"`:         {false, true},
		`meta nfproto ipv6 accept`:        {false, true},

		`ct state established,related accept`:                    {false, true},
		`ct state vmap { established : accept, new : jump out }`: {true, true},
		`jump back`: {false, true},
		`goto back`: {false, true},
		`jump out`:  {true, true},

		// What is not understood may go either way.
		`meta mark 0x00000001 drop`:                   {false, true},
		`meta mark 0x00000001 accept`:                 {false, false},
		`ip protocol icmp limit rate 5/second accept`: {false, false},
		`tcp dport 22 limit rate 5/second accept`:     {false, true},
		`ip saddr & 0.0.0.255 == 0.0.0.1 drop`:        {false, true},
		`ip saddr . tcp dport @pairs accept`:          {false, false},
		`ip saddr vmap @verdicts`:                     {false, false},
		`ct state untracked accept`:                   {false, false},
		`xt match "conntrack" counter drop`:           {false, true},
		"iif \"lo\" jump {\n\t\t\tdrop\n\t\t}":        {false, true},
		`queue to 1`:                                  {false, false},
	} {
		for i, policy := range []string{"accept", "drop"} {
			if drop, got := Parse(ruleset(policy, rule)).Drops(ping); got != want[i] {
				t.Errorf("%s, with policy %s: dropped is %t, by %s", rule, policy, got, drop)
			}
		}
	}
}

func TestAnyTrafficIsDroppedOnlyIfAllOfItIs(t *testing.T) {
	request := Packet{Kind: Request, IPv4: true, In: "eth0", To: ping.To}
	for rule, want := range map[string]bool{"tcp dport 22 accept": false, "ip saddr 192.0.2.1 accept": false, "ip daddr 192.0.2.1 accept": true} {
		if _, got := Parse(ruleset("drop", rule)).Drops(request); got != want {
			t.Errorf("%s: dropped is %t", rule, got)
		}
	}
}

func TestASubnetIsDroppedOnlyIfAllOfItIs(t *testing.T) {
	request := Packet{Kind: Request, IPv4: true, In: "eth0", To: netip.MustParsePrefix("10.64.1.0/24")}
	for rule, want := range map[string]bool{
		"ip daddr 10.64.0.0/23 drop": true, "ip daddr 10.64.1.0-10.64.1.255 drop": true, "ip daddr != 10.64.2.0/24 drop": true,
		"ip daddr 10.64.1.1 drop": false, "ip daddr 10.64.1.0/25 drop": false, "ip daddr != 10.64.1.77 drop": false,
	} {
		if _, got := Parse(ruleset("accept", rule)).Drops(request); got != want {
			t.Errorf("%s: dropped is %t", rule, got)
		}
	}
}

func TestNATHidesTheFurtherWay(t *testing.T) {
	for rule, want := range map[string]bool{
		"ip daddr 10.64.0.1 dnat to 172.17.0.2": false, "ip daddr . th dport vmap @services": false, "ip daddr 10.64.0.2 dnat to 172.17.0.2": true,
	} {
		nat := "table ip nat {\n\tchain c {\n\t\ttype nat hook prerouting priority dstnat; policy accept;\n\t\t" + rule + "\n\t}\n}\n"
		if _, got := Parse(nat + ruleset("drop")).Drops(ping); got != want {
			t.Errorf("%s: dropped is %t", rule, got)
		}
	}
}

func TestWhichChainsSeeAPacket(t *testing.T) {
	const ingress = "table netdev n {\n\tchain c {\n\t\ttype filter hook ingress devices = { eth0, \"eth1\" } priority 0; policy drop;\n\t}\n}\n"
	closed := ruleset("drop")
	for _, c := range []struct {
		rules  string
		packet Packet
		want   bool
	}{
		{ingress, Packet{Kind: LLDP, In: "eth1"}, true},
		{ingress, Packet{Kind: LLDP, In: "eth2"}, false},
		{ingress, Packet{Kind: LLDP, Out: "eth0"}, false},
		{closed, Packet{Kind: LLDP, In: "eth0"}, false},
		{ruleset("drop", `iifname "red" accept`), Packet{In: "eth0", InVRF: true}, false},
		{closed, Packet{In: "eth0", Out: "tap0"}, false},
		{strings.Replace(closed, "inet", "ip6", 1), ping, false},
		{strings.Replace(closed, "{\n", "{\n\tflags dormant\n", 1), ping, false},
	} {
		if _, got := Parse(c.rules).Drops(c.packet); got != c.want {
			t.Errorf("%+v: dropped is %t by\n%s", c.packet, got, c.rules)
		}
	}
}

func TestAListingWithConditionsLeftOutIsNotUsed(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	for complaint, usable := range map[string]bool{"XT match conntrack not found": false, "# Warning: XT match conntrack not found": true} {
		if err := os.WriteFile(filepath.Join(dir, "nft"), []byte("#!/bin/sh\necho '"+complaint+"' >&2\n"), 0o700); err != nil { //nolint:gosec // it must be executable
			t.Fatal(err)
		}
		if _, err := Read(t.Context()); (err == nil) != usable {
			t.Errorf("%s: %v", complaint, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(ruleset("drop", "ct state vmap { new : jump out }", "ip saddr != @clients goto in"))
	f.Fuzz(func(t *testing.T, text string) {
		if drop, isDropped := Parse(text).Drops(ping); isDropped && len(drop.Chain) == 0 {
			t.Error("a drop with no place")
		}
	})
}
