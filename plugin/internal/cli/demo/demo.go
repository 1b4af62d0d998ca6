// Package demo shows lldproute at work between real FRR routers, in network namespaces of its own.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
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

const pingInterval = time.Millisecond

// Run builds a fabric, shows it to out and removes it. With keep, a demo that
// ran to its end leaves the fabric running.
func Run(ctx context.Context, out io.Writer, keep bool) (err error) {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	l, err := lab.New(lab.Options{Binary: binary})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	if _, err := exec.LookPath("ping"); err != nil {
		return fmt.Errorf("the demo needs the package iputils-ping: %w", err)
	}

	d := &demo{out: out, lab: l}
	steps := []func(context.Context) error{d.build, d.announce, d.showRoutes, d.pingAcross, d.failOver}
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
		if _, err := r.host.StartDaemon(r.hostConfig()); err != nil {
			return err
		}
	}
	return await(ctx, "the hosts' routes", func() bool {
		first, second := d.racks[0], d.racks[1]
		return routes(first.leaf, second.address(), "spine") && routes(second.leaf, first.address(), "spine") &&
			routes(d.spine, anycast, "leaf1")
	})
}

func (d *demo) showRoutes(context.Context) error {
	d.heading("What leaf1 heard is in stock FRR, and BGP takes it to the spine")
	first := d.racks[0]
	table, err := first.daemon.CLI("show", "routes")
	if err != nil {
		return err
	}
	d.transcript("leaf1$ lldproute show routes", table)
	return errors.Join(d.vtysh("leaf1", first.frr, "show ip route"), d.vtysh("spine", d.spineFRR, "show ip route bgp"))
}

func (d *demo) pingAcross(context.Context) error {
	d.heading("One host pings the other across the fabric")
	command := []string{"ping", "-n", "-c", "3", "-i", "0.2", "-I", d.racks[0].address(), d.racks[1].address()}
	text, err := d.racks[0].host.Run(command...)
	d.transcript("host1$ "+strings.Join(command, " "), text)
	return err
}

func (d *demo) failOver(ctx context.Context) error {
	d.heading("The spine pings " + anycast + " every millisecond, and host1's link is cut")
	pinger, err := d.spine.StartPing(netip.MustParseAddr(anycast), pingInterval)
	if err != nil {
		return err
	}
	defer pinger.Stop()
	awaitReplies := func(from string) error {
		enough := pinger.Replies() + 50
		return await(ctx, "replies from "+from, func() bool { return pinger.Replies() >= enough })
	}
	if err := awaitReplies("host1"); err != nil {
		return err
	}
	if err := d.racks[0].hostPort.Down(); err != nil {
		return err
	}
	if err := awaitReplies("host2"); err != nil {
		return err
	}
	result := pinger.Stop()
	if err := d.vtysh("spine", d.spineFRR, "show ip route "+anycast); err != nil {
		return err
	}
	d.heading(fmt.Sprintf("Failover to host2 took %d ms, BGP included, and cost %d pings",
		result.LongestGap.Milliseconds(), result.Lost))
	return nil
}

func (d *demo) keep(ctx context.Context) error {
	first := d.racks[0]
	if err := errors.Join(first.hostPort.Up(), first.hostPort.DefaultVia(first.leafPort)); err != nil {
		return err
	}
	if err := await(ctx, "host1's return", func() bool { return routes(d.spine, anycast, "leaf1") }); err != nil {
		return err
	}
	remove, err := d.lab.Keep()
	if err != nil {
		return err
	}
	d.heading("The link is mended and the lab stays up. As root, try:")
	d.quote(strings.Join([]string{
		first.frr.Shell(),
		first.daemon.Shell("show", "neighbors"),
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
