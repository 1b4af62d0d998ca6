package bgpls

import (
	"cmp"
	"slices"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/bgpls/lstlv"
)

// table is what is exported, and on whose behalf.
type table struct {
	domain   lstlv.Domain
	graph    []lstlv.Route
	prefixes map[model.Key][]lstlv.Route
	// claims has an attribute for each time that the above name an NLRI.
	claims map[lstlv.NLRI][]string
}

// update announces a route or withdraws its NLRI.
type update struct {
	lstlv.Route
	withdraw bool
}

func newTable(domain lstlv.Domain) *table {
	return &table{domain: domain, prefixes: map[model.Key][]lstlv.Route{}, claims: map[lstlv.NLRI][]string{}}
}

// apply returns what peers must be told of c, nodes first.
func (t *table) apply(c changes) []update {
	before := map[lstlv.NLRI]update{}
	if c.graph != nil {
		routes := t.encode(*c.graph)
		t.replace(t.graph, routes, before)
		t.graph = routes
	}
	for key, prefixes := range c.prefixes {
		var routes []lstlv.Route
		for _, prefix := range prefixes {
			routes = append(routes, t.domain.Prefix(prefix))
		}
		t.replace(t.prefixes[key], routes, before)
		if t.prefixes[key] = routes; routes == nil {
			delete(t.prefixes, key)
		}
	}
	var updates []update
	for nlri, old := range before {
		if now := t.best(nlri); now != old {
			updates = append(updates, now)
		}
	}
	slices.SortFunc(updates, func(a, b update) int { return cmp.Compare(a.NLRI, b.NLRI) })
	return updates
}

func (t *table) encode(g model.Graph) []lstlv.Route {
	var routes []lstlv.Route
	for _, node := range g.Nodes {
		routes = append(routes, t.domain.Node(node))
	}
	for _, link := range g.Links {
		routes = append(routes, t.domain.Link(link))
	}
	for _, locator := range g.Locators {
		routes = append(routes, t.domain.Prefix(locator))
		for _, sid := range locator.SIDs {
			routes = append(routes, t.domain.SID(locator, sid))
		}
	}
	return routes
}

// replace swaps one owner's claims, and notes in before how each NLRI stood when first touched.
func (t *table) replace(old, routes []lstlv.Route, before map[lstlv.NLRI]update) {
	for _, r := range slices.Concat(old, routes) {
		if _, noted := before[r.NLRI]; !noted {
			before[r.NLRI] = t.best(r.NLRI)
		}
	}
	for _, r := range routes {
		t.claims[r.NLRI] = append(t.claims[r.NLRI], r.Attribute)
	}
	for _, r := range old {
		claims := t.claims[r.NLRI]
		i := slices.Index(claims, r.Attribute)
		if t.claims[r.NLRI] = slices.Delete(claims, i, i+1); len(claims) == 1 {
			delete(t.claims, r.NLRI)
		}
	}
}

// best picks the attribute that says most, so a locator over a plain prefix, and then the lowest, so the best metric.
func (t *table) best(nlri lstlv.NLRI) update {
	u := update{Route: lstlv.Route{NLRI: nlri}, withdraw: len(t.claims[nlri]) == 0}
	if !u.withdraw {
		u.Attribute = slices.MinFunc(t.claims[nlri], func(a, b string) int {
			return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b))
		})
	}
	return u
}
