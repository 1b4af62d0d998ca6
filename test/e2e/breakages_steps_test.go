package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"

	"lldproute/test/lab"
)

// step is something that an operator or an accident does to a pod.
type step func(*pod) error

func inTurn(steps ...step) step {
	return func(p *pod) error {
		for _, s := range steps {
			if err := s(p); err != nil {
				return err
			}
		}
		return nil
	}
}

// runs types commands into the machine's shell.
func (m machine) runs(commands ...string) step {
	return func(p *pod) error { return p.shell(m, strings.Join(commands, " && ")) }
}

// configures types lines into the machine's vtysh, in configuration mode.
func (m machine) configures(lines ...string) step {
	return func(p *pod) error {
		_, err := p.nodes[m].FRR.Vtysh(append([]string{"configure terminal"}, lines...)...)
		return err
	}
}

// writes replaces lldproute.toml by the manual's, with each old text changed to the new one after it.
func (m machine) writes(oldNew ...string) step {
	return func(p *pod) error {
		config := p.configs[m]
		for pair := range slices.Chunk(oldNew, 2) {
			if !strings.Contains(config, pair[0]) {
				return fmt.Errorf("the %s's config has no %q", m, pair[0])
			}
			config = strings.Replace(config, pair[0], pair[1], 1)
		}
		return p.nodes[m].Daemon.Configure(config)
	}
}

// reloads is writes, and puts the file in force.
func (m machine) reloads(oldNew ...string) step {
	return inTurn(m.writes(oldNew...), m.runs("systemctl reload lldproute"))
}

// process returns the machine's lldproute, or a daemon of its FRR.
func (m machine) process(p *pod, daemon string) *lab.Process {
	if daemon == "lldproute" {
		return p.nodes[m].Daemon.Process
	}
	return p.nodes[m].FRR.Daemon(daemon)
}

func (m machine) signals(daemon string, signal syscall.Signal) step {
	return func(p *pod) error { return m.process(p, daemon).Signal(signal) }
}

func (m machine) resumes(daemon string) step {
	return func(p *pod) error { return p.shell(m, fmt.Sprint("kill -CONT ", m.process(p, daemon).PID())) }
}

// filters gives the machine a firewall with one chain, at a hook such as "input priority 0".
func (m machine) filters(family, hook, rules string) step {
	return m.runs(fmt.Sprintf("nft 'table %s site { chain guard { type filter hook %s; %s; }; }'", family, hook, rules))
}

func (m machine) stopsFiltering() step { return m.runs("nft flush ruleset") }

// addsDeadEnd gives the machine an interface that is up and leads to nobody.
func (m machine) addsDeadEnd(name, address string) step {
	return m.runs(
		fmt.Sprintf("ip link add %[1]s up type veth peer %[1]s-end", name),
		fmt.Sprintf("ip link set %s-end arp off addrgenmode none up", name),
		fmt.Sprintf("ip address add %s dev %s", address, name))
}

// pinsNeighbor gives the next hop on a port a permanent entry, with the MAC address of a card that has since been replaced.
func (m machine) pinsNeighbor(port string) step {
	return func(p *pod) error {
		for _, route := range p.nodes[m].Routes() {
			if route.Port == port {
				return p.shell(m, fmt.Sprintf("ip neighbor replace %s dev %s lladdr 02:00:00:00:de:ad nud permanent", route.NextHop, port))
			}
		}
		return fmt.Errorf("the %s has no next hop on %s", m, port)
	}
}

// losesRoute waits until the machine's kernel has no route to a prefix.
func (m machine) losesRoute(prefix string) step {
	return func(p *pod) error {
		p.nodes[m].WaitGone(prefix)
		return nil
	}
}
