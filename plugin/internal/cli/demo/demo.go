// Package demo shows lldproute at work between real FRR routers, in network namespaces of its own.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"

	"lldproute/test/lab"
)

const picture = `
    host1 ──LLDP── leaf1 ──BGP── spine ──BGP── leaf2 ──LLDP── host2
    10.64.0.1                                             10.64.0.2
    10.64.0.53, anycast, metric 10   10.64.0.53, anycast, metric 20
`

// Run builds a fabric, shows it to out and removes it. With keep, a demo that
// ran to its end leaves the fabric running.
func Run(ctx context.Context, out io.Writer, keep bool) (err error) {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	l, err := lab.New(lab.Options{Binary: binary, FRRRoot: os.Getenv("LLDPROUTE_FRR_ROOT")})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	if _, err := exec.LookPath("ping"); err != nil {
		return fmt.Errorf("the demo needs the package iputils-ping: %w", err)
	}

	d := &demo{out: out, lab: l}
	steps := []func(context.Context) error{d.build, d.announce, d.showRoutes, d.pingAcross, d.showReceipts, d.cutLink, d.silenceHost}
	for _, step := range steps {
		if err = ctx.Err(); err == nil {
			err = step(ctx)
		}
		if ctx.Err() != nil { // any error is then its doing
			d.heading("Interrupted: removing the lab")
			return nil
		}
		if err != nil {
			return err
		}
	}
	if keep {
		return d.keep(ctx)
	}
	d.heading("Removing the lab. To explore it instead, run the demo with --keep")
	return nil
}

type demo struct {
	out io.Writer
	lab *lab.Lab
	fabric
}

func (d *demo) build(ctx context.Context) error {
	d.heading("Starting FRR on two leaves and a spine, in " + d.lab.Dir())
	fmt.Fprint(d.out, picture)
	if err := d.start(ctx, d.lab); err != nil {
		return err
	}
	return await(ctx, "the BGP sessions", func() bool {
		summary, err := d.spineFRR.Query("bgpd", "show bgp ipv4 unicast summary json")
		return err == nil && strings.Count(summary, `"Established"`) == len(d.racks)
	})
}

func (d *demo) announce(ctx context.Context) error {
	d.heading("The hosts run no routing protocol, and their links have no IPv4 addresses. host1's config:")
	d.quote(d.racks[0].hostConfig())
	d.heading("A leaf's config, beside \"redistribute openfabric\" in FRR's:")
	d.quote(leafConfig)
	for _, r := range d.racks {
		var err error
		if r.hostDaemon, err = r.host.StartDaemon(r.hostConfig()); err != nil {
			return err
		}
	}
	return await(ctx, "the hosts' routes", func() bool {
		first, second := d.racks[0], d.racks[1]
		return routes(first.leaf, second.address(), "spine") && routes(second.leaf, first.address(), "spine") &&
			routes(d.spine, anycast, "leaf1") && routes(second.leaf, anycast, "swp1")
	})
}

func (d *demo) showRoutes(ctx context.Context) error {
	d.heading("leaf1 puts host1's prefixes into stock FRR, and BGP takes them to the spine. A is for anycast")
	first := d.racks[0]
	err := d.showWhen(ctx, "leaf1", first.leafDaemon, "show routes", func(table string) bool { return strings.Count(table, "installed") == 2 })
	if err != nil {
		return err
	}
	return errors.Join(d.vtysh("leaf1", first.frr, "show ip route openfabric"), d.vtysh("spine", d.spineFRR, "show ip route bgp"))
}

func (d *demo) pingAcross(context.Context) error {
	d.heading("One host pings the other across the fabric")
	command := []string{"ping", "-n", "-q", "-c", "3", "-i", "0.2", "-I", d.racks[0].address(), d.racks[1].address()}
	text, err := d.racks[0].host.Run(command...)
	if _, statistics, found := strings.Cut(text, "statistics ---\n"); found {
		text = statistics
	}
	d.transcript("host1$ "+strings.Join(command, " "), text)
	return err
}

func (d *demo) showReceipts(ctx context.Context) error {
	d.heading("host1 also announces a prefix outside the allow list. Receipts tell it what leaf1 did with each")
	host := d.racks[0].hostDaemon
	text, err := host.CLI("announce", notAllowed)
	if err != nil {
		return err
	}
	d.transcript("host1$ lldproute announce "+notAllowed, text)
	return d.showWhen(ctx, "host1", host, "show announcements", func(table string) bool {
		return strings.Contains(table, "rejected") && strings.Count(table, "installed") == 2
	})
}

func (d *demo) keep(ctx context.Context) error {
	first := d.racks[0]
	if _, err := first.host.Run("tc", "qdisc", "delete", "dev", "eth0", "root"); err != nil {
		return err
	}
	if err := d.awaitAnycastAt(ctx, first); err != nil {
		return err
	}
	remove, err := d.lab.Keep()
	if err != nil {
		return err
	}
	d.heading("host1 is back, and the lab stays up. As root, try:")
	d.quote(strings.Join([]string{
		first.frr.Shell(),
		first.leafDaemon.Shell("show", "neighbors"),
		"ip -netns " + first.host.Namespace() + " address add 10.64.0.99/32 dev lo",
		"ip -netns " + d.spine.Namespace() + " route",
	}, "\n"))
	d.heading("Configs and logs are in " + d.lab.Dir() + ". To remove it all:")
	d.quote(remove)
	return nil
}

// routes reports whether the node's kernel sends an address out of a port.
func routes(n *lab.Node, address, port string) bool {
	route, err := n.Run("ip", "route", "show", address)
	return err == nil && strings.Contains(route, " dev "+port+" ")
}

func await(ctx context.Context, what string, done func() bool) error {
	const patience = time.Minute
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !done() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}
