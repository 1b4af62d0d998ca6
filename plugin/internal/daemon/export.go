package daemon

import (
	"fmt"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/bgpls"
	"lldproute/plugin/internal/routing"
	"lldproute/plugin/internal/topo"
)

// graphDelay merges a burst of changes into one look at all ports.
const graphDelay = 20 * time.Millisecond

// exports are the outputs that take the topology.
type exports struct {
	bgpls service[string, *bgpls.Exporter]
	// due is whether a look at the graph is on its way.
	due bool
}

func (d *Daemon) syncExports() {
	e, cfg := &d.exports, d.cfg
	before := e.bgpls.runner
	e.bgpls.ensure(d, cfg.BGPLS != nil, bgplsKey(cfg.BGPLS), func() *bgpls.Exporter { return bgpls.New(*cfg.BGPLS, d.log.Logger) })
	if e.bgpls.runner != before {
		d.exportPrefixes(slices.Collect(d.rib.Keys()))
	}
	d.graphChanged()
}

// bgplsKey differs whenever the table does, in a password too.
func bgplsKey(table *config.BGPLS) string {
	if table == nil {
		return ""
	}
	key := fmt.Sprint(*table)
	for _, peer := range table.Peers {
		key += " " + string(peer.Password)
	}
	return key
}

func (d *Daemon) graphChanged() {
	e := &d.exports
	if e.due || !e.bgpls.running {
		return
	}
	e.due = true
	d.after(graphDelay, func() {
		e.due = false
		if e.bgpls.running {
			e.bgpls.runner.SetGraph(d.graph())
		}
	})
}

func (d *Daemon) exportPrefixes(keys []routing.Key) {
	if !d.exports.bgpls.running || len(keys) == 0 {
		return
	}
	d.graphChanged()
	for _, key := range keys {
		var prefixes []topo.Prefix
		for path := range d.rib.PathsOf(key) {
			if path.Accepted && !path.Locator && key.Prefix.Bits() > 0 {
				prefixes = append(prefixes, topo.Prefix{
					Node: path.Sender.Node, Prefix: key.Prefix, Metric: path.Metric, Algorithm: path.Algorithm, Anycast: path.Anycast,
				})
			}
		}
		d.exports.bgpls.runner.SetPrefixes(key, prefixes)
	}
}
