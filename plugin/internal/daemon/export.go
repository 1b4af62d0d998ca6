package daemon

import (
	"fmt"
	"slices"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpls"
	"lldproute/plugin/internal/output/ospf"
	"lldproute/plugin/internal/output/ted"
)

// graphDelay merges a burst of changes into one look at all ports.
const graphDelay = 20 * time.Millisecond

// exports are the outputs that take the topology.
type exports struct {
	bgpls service[string, *bgpls.Exporter]
	ted   service[config.FRR, *ted.Feeder]
	ospf  service[config.OSPF, *ospf.Flooder]
	// area is what the other routers have flooded. Its Self is ospfd's router ID.
	area model.Graph
	// due is whether a look at the graph is on its way.
	due bool
}

func (d *Daemon) syncExports() {
	e, cfg := &d.exports, d.cfg
	e.bgpls.ensure(d, cfg.BGPLS != nil, bgplsKey(cfg.BGPLS), func() *bgpls.Exporter {
		d.after(0, func() { d.exportPrefixes(slices.Collect(d.rib.Keys())) })
		return bgpls.New(*cfg.BGPLS, d.log.Logger)
	})
	e.ted.ensure(d, cfg.TED, cfg.FRR, func() *ted.Feeder { return ted.New(cfg.FRR, d.log.Logger) })

	var settings config.OSPF
	if cfg.OSPF != nil {
		settings = *cfg.OSPF
	} else {
		d.setArea(model.Graph{})
	}
	e.ospf.ensure(d, cfg.OSPF != nil, settings, func() (flooder *ospf.Flooder) {
		flooder = ospf.New(settings, d.log.Logger, func(area model.Graph) {
			d.post(func() {
				if e.ospf.runner == flooder {
					d.setArea(area)
				}
			})
		})
		return flooder
	})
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

func (d *Daemon) setArea(area model.Graph) {
	if area.Self != d.exports.area.Self {
		d.describeAll()
	}
	d.exports.area = area
	d.graphChanged()
}

func (d *Daemon) graphChanged() {
	e := &d.exports
	if e.due || !e.bgpls.running && !e.ted.running && !e.ospf.running && !d.bgp.manager.running && !d.cfg.Learns().Any(config.InterfaceID) {
		return
	}
	e.due = true
	d.after(graphDelay, d.exportGraph)
}

func (d *Daemon) exportGraph() {
	e := &d.exports
	e.due = false
	d.checkCabling()
	if d.bgp.manager.running {
		d.advertiseBGP()
		d.bgp.manager.runner.Set(d.candidates())
	}
	graph := d.graph()
	if e.ted.running {
		e.ted.runner.SetGraph(graph)
	}
	if e.ospf.running {
		e.ospf.runner.SetGraph(graph)
	}
	if e.bgpls.running {
		e.bgpls.runner.SetGraph(graph.With(e.area))
	}
}

func (d *Daemon) exportPrefixes(keys []model.Key) {
	if len(keys) > 0 {
		d.graphChanged()
	}
	if !d.exports.bgpls.running {
		return
	}
	for _, key := range keys {
		var prefixes []model.NodePrefix
		for path := range d.rib.PathsOf(key) {
			if path.Accepted && !path.Locator && key.Prefix.Bits() > 0 {
				prefixes = append(prefixes, model.NodePrefix{
					Node: path.Sender.Node, Prefix: key.Prefix, Metric: path.Metric, Algorithm: path.Algorithm, Anycast: path.Anycast,
				})
			}
		}
		d.exports.bgpls.runner.SetPrefixes(key, prefixes)
	}
}
