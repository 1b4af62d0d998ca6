package staticd

import (
	"errors"
	"time"

	"lldproute/frr/northbound"
	"lldproute/plugin/internal/model"
)

// client is a way into staticd's configuration.
type client interface {
	traits() traits
	// read returns all of staticd's unicast routes, which the caller must not change.
	read() (configuration, error)
	// commit takes the steps in one transaction, and says how long that locked the operator out. Its error is
	// northbound.ErrChanged if they were planned from a read that is out of date, a northbound.Refusal, or mgmtd.ErrLocked.
	commit(steps []step) (locked time.Duration, err error)
	// lost is closed when the other end goes away, if the client can tell.
	lost() <-chan struct{}
	close()
}

// traits are what differs between clients, and between releases.
type traits struct {
	// name is for show status.
	name string
	// flat is whether a path is one next hop, keyed by that and with a metric, and not all those at one distance.
	flat bool
	// ipv4ByIPv6 is whether staticd installs an IPv4 route with an IPv6 next hop.
	ipv4ByIPv6 bool
	// relayed is whether the configuration is kept outside staticd, which can then hold routes that it does not show.
	relayed bool
	// poll is the least time between reads that only look for an operator's edit of our routes.
	poll time.Duration
}

type destination = northbound.Destination

func destinationOf(key model.Key) destination {
	return destination{VRF: key.VRF.Value().String(), Prefix: key.Prefix}
}

type configuration map[destination][]entry

// entry is one next hop of a static route.
type entry struct {
	table    uint32
	distance uint8
	tag      uint32
	metric   uint32
	hop      northbound.NextHop
}

// step replaces our entries for a destination. They differ only in their next hops.
type step struct {
	to   destination
	want []entry
}

// entries returns those of a path. One without next hops still takes up its distance.
func entries(p northbound.Path) (list []entry) {
	e := entry{table: p.Table, distance: p.Distance, tag: p.Tag}
	if len(p.Hops.List) == 0 {
		return []entry{e}
	}
	for _, e.hop = range p.Hops.List {
		list = append(list, e)
	}
	return list
}

// path returns what the step wants as one path, or nil.
func (s step) path() *northbound.Path {
	if len(s.want) == 0 {
		return nil
	}
	p := &northbound.Path{Distance: s.want[0].distance, Tag: s.want[0].tag}
	for _, e := range s.want {
		p.Hops.List = append(p.Hops.List, e.hop)
	}
	return p
}

var errBehindMgmtd = errors.New(`has staticd behind mgmtd, where the gRPC module cannot configure it safely; ` +
	`from FRR 10.2 remove [northbound] address, and before that use [routes] backend = "zebra"`)
