package demo

import (
	"context"
	"errors"
	"fmt"

	"lldproute/test/lab"
)

const (
	anycast = "10.64.0.53"
	// notAllowed is outside the allow list of leafConfig.
	notAllowed = "10.99.0.1"
)

const leafConfig = `
[[port]]
match = "swp*"
learn = ["prefixes"]
allow = ["10.64.0.0/12 le 32"]
advertise = ["receipts"]
probe_interval = "100ms"
`

// hostConfig takes the anycast address and its metric.
const hostConfig = `
[[port]]
match = "eth*"
advertise = ["prefixes"]

[[source]]
interface = "lo"

[[prefix]]
prefix = "%s/32"
anycast = true
metric = %d
`

// leafFRR takes the rack's number. A host's metric becomes the MED.
const leafFRR = `
router bgp 6500%[1]d
 no bgp ebgp-requires-policy
 neighbor 10.0.%[1]d.1 remote-as 65000
 neighbor 10.0.%[1]d.1 timers connect 1
 address-family ipv4 unicast
  redistribute openfabric
`

const spineFRR = `
router bgp 65000
 no bgp ebgp-requires-policy
 bgp always-compare-med
 neighbor leaves peer-group
 neighbor leaves remote-as external
 bgp listen range 10.0.0.0/16 peer-group leaves
`

type fabric struct {
	spine    *lab.Node
	spineFRR *lab.FRR
	racks    []*rack
}

// rack is a leaf and its host.
type rack struct {
	number                 int
	leaf, host             *lab.Node
	leafPort, hostPort     lab.Port
	frr                    *lab.FRR
	leafDaemon, hostDaemon *lab.Daemon
}

// start brings up all but the hosts' daemons.
func (f *fabric) start(ctx context.Context, l *lab.Lab) (err error) {
	if f.spine, err = l.Node("spine"); err != nil {
		return err
	}
	f.racks = []*rack{{number: 1}, {number: 2}}
	for _, r := range f.racks {
		if err := r.wire(l, f.spine); err != nil {
			return err
		}
	}
	if f.spineFRR, err = startRouter(ctx, f.spine, spineFRR); err != nil {
		return err
	}
	for _, r := range f.racks {
		if r.frr, err = startRouter(ctx, r.leaf, fmt.Sprintf(leafFRR, r.number)); err != nil {
			return err
		}
		if r.leafDaemon, err = r.leaf.StartDaemon(leafConfig); err != nil {
			return err
		}
	}
	return nil
}

func startRouter(ctx context.Context, n *lab.Node, config string) (*lab.FRR, error) {
	if err := errors.Join(ctx.Err(), n.SetForwarding(true)); err != nil {
		return nil, err
	}
	return n.StartFRR(lab.FRRConfig{Daemons: []string{"bgpd"}, Config: config})
}

func (r *rack) wire(l *lab.Lab, spine *lab.Node) (err error) {
	if r.leaf, err = l.Node(fmt.Sprint("leaf", r.number)); err != nil {
		return err
	}
	if r.host, err = l.Node(fmt.Sprint("host", r.number)); err != nil {
		return err
	}
	if _, _, err = l.Link(spine, r.leaf.Name(), r.leaf, "spine"); err != nil {
		return err
	}
	if r.leafPort, r.hostPort, err = l.Link(r.leaf, "swp1", r.host, "eth0"); err != nil {
		return err
	}
	return errors.Join(
		spine.IP(fmt.Sprintf("address add 10.0.%d.1/30 dev %s", r.number, r.leaf.Name())),
		r.leaf.IP(fmt.Sprintf("address add 10.0.%d.2/30 dev spine", r.number)),
		// The anycast address is a local route, which [[source]] does not see.
		r.host.IP("address add "+r.address()+"/32 dev lo", "route add local "+anycast+" dev lo"),
		r.hostPort.DefaultVia(r.leafPort),
	)
}

func (r *rack) address() string { return fmt.Sprint("10.64.0.", r.number) }

func (r *rack) hostConfig() string { return fmt.Sprintf(hostConfig, anycast, 10*r.number) }
