package ospf

import (
	"bytes"
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"lldproute/config"
	"lldproute/frr/ospfapi"
	"lldproute/plugin/internal/model"
)

// database mirrors the area's LSAs of the two opaque types. It is safe for concurrent use.
type database struct {
	area                 uint32
	privateType, ownType uint8

	mu     sync.Mutex
	router netip.Addr
	lsas   map[lsaKey]instance
	// met has the neighbours that became adjacent since we connected.
	met map[netip.Addr]bool
}

type lsaKey struct {
	router netip.Addr
	id     ospfapi.ID
}

type instance struct {
	body    []byte
	arrived time.Time
	// doubtful marks an LSA of ours that is older than an adjacency. The neighbour may hold another body
	// under the same sequence number, from before ospfd restarted, and FRR's exchange leaves it at that.
	doubtful bool
}

// is reports whether the area can be trusted to have this body.
func (i instance) is(body []byte) bool { return !i.doubtful && bytes.Equal(i.body, body) }

func newDatabase(cfg config.OSPF) *database {
	db := &database{
		area: cfg.Area, privateType: cfg.OpaqueType, ownType: cfg.OpaqueType,
		lsas: map[lsaKey]instance{}, met: map[netip.Addr]bool{},
	}
	if cfg.Standard {
		db.ownType = extendedLinkType
	}
	return db
}

// apply reports whether the event is of any concern.
func (db *database) apply(event ospfapi.Event, now time.Time) bool {
	db.mu.Lock()
	defer db.mu.Unlock()
	switch e := event.(type) {
	case ospfapi.RouterID:
		// ospfd flushes the LSAs of its old ID without a word.
		if e.Addr != db.router {
			maps.DeleteFunc(db.lsas, func(key lsaKey, _ instance) bool { return key.router == db.router })
		}
		db.router = e.Addr
	case ospfapi.Adjacency:
		if db.met[e.Router] {
			return false
		}
		db.met[e.Router] = true
		for key, lsa := range db.lsas {
			lsa.doubtful = key.router == db.router
			db.lsas[key] = lsa
		}
	case ospfapi.LSA:
		if e.Area != db.area || e.Type != db.privateType && e.Type != extendedLinkType {
			return false
		}
		if key := (lsaKey{e.Router, e.ID}); e.Gone {
			delete(db.lsas, key)
		} else {
			db.lsas[key] = instance{body: e.Body, arrived: now}
		}
	}
	return true
}

// graph returns ospfd's router ID and the other routers' links, in a fixed order.
func (db *database) graph() model.Graph {
	db.mu.Lock()
	defer db.mu.Unlock()
	g := model.Graph{Self: model.NodeID{RouterID: db.router}}
	for _, key := range slices.SortedFunc(maps.Keys(db.lsas), func(a, b lsaKey) int {
		return cmp.Or(a.router.Compare(b.router), cmp.Compare(a.id.Type, b.id.Type), cmp.Compare(a.id.Opaque, b.id.Opaque))
	}) {
		if link, ok := decode(key.router, db.lsas[key].body); ok && key.router != db.router {
			g.Links = append(g.Links, link)
		}
	}
	return g
}

// own returns this router's LSAs of the type that we originate.
func (db *database) own() map[ospfapi.ID]instance {
	db.mu.Lock()
	defer db.mu.Unlock()
	own := map[ospfapi.ID]instance{}
	for key, lsa := range db.lsas {
		if key.router == db.router && key.id.Type == db.ownType {
			own[key.id] = lsa
		}
	}
	return own
}
