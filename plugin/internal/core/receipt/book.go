package receipt

import (
	"cmp"
	"log/slog"
	"net/netip"
	"slices"

	"lldproute/lldp"
	"lldproute/lldp/ext"
	"lldproute/plugin/internal/core/learn"
	"lldproute/plugin/internal/model"
)

// Book is what the routers on one port have said of its database. The zero value is empty.
type Book struct {
	History
	routers []*router
}

// router is a neighbour that sends receipts.
type router struct {
	neighbor *learn.Neighbor
	flags    ext.ReceiptFlags
	// receipt is ours among them, or nil.
	receipt *ext.Receipt
	// held is the database that it stands for, or 0.
	held serial
	// reached is the last database that it is known to have held, an empty one too.
	reached serial
	// logged are the outcomes of its last complaint in the log.
	logged []ext.Outcome
}

// Active reports whether any router sends receipts. Only then need the History be kept.
func (b *Book) Active() bool { return len(b.routers) > 0 }

// News is how an Update has changed what is known.
type News struct {
	// Prefixes are those whose status may have changed, unless All have.
	Prefixes []netip.Prefix
	All      bool
	// Recheck is when to Update again if nothing else happens.
	Recheck model.Instant
}

// Update reads the port's neighbours' receipts. version returns that of the database being sent.
func (b *Book) Update(now model.Instant, port *learn.Port, version func() uint32) News {
	news, before := News{Recheck: model.Never}, b.routers
	b.routers = nil
	for _, n := range port.Neighbors {
		if n.Receipts == nil {
			continue
		}
		r := &router{neighbor: n}
		if i := slices.IndexFunc(before, func(r *router) bool { return r.neighbor == n }); i >= 0 {
			r = before[i]
		}
		b.routers = append(b.routers, r)
	}
	if news.All = !slices.Equal(before, b.routers); len(before) == 0 || !b.Active() {
		if b.History = (History{}); b.Active() {
			b.Record(now, version())
		}
	}
	oldest := b.latest().serial
	for _, r := range b.routers {
		b.read(now, r, port.Link.MAC, &news)
		r.log(port.Log)
		oldest = min(oldest, r.reached)
	}
	b.forget(oldest)
	return news
}

func (b *Book) read(now model.Instant, r *router, own lldp.MAC, news *News) {
	old, all := *r, r.neighbor.Receipts
	r.flags, r.receipt, r.held = all.Flags, nil, 0
	if i := slices.IndexFunc(all.List, func(r ext.Receipt) bool { return r.Neighbor == own }); i >= 0 {
		r.receipt = &all.List[i]
		last := b.latest().serial
		if old.receipt != nil && old.receipt.Version == r.receipt.Version {
			last = old.held // it is no answer to a database that has returned to its version since
		}
		var recheck model.Instant
		r.held, recheck = b.match(now, r.receipt.Version, r.reached, last)
		r.reached, news.Recheck = max(r.reached, r.held), min(news.Recheck, recheck)
	} else if r.flags&ext.ReceiptsLeftOut == 0 { // which is its answer to an empty database
		empty, _ := b.match(now, 0, r.reached, b.latest().serial)
		r.reached = max(r.reached, empty)
	}
	switch {
	case r.flags == old.flags && r.held == old.held && r.receipt.Equal(old.receipt):
	case r.flags != old.flags || r.held == 0 || old.held < b.versions[0].serial || r.receipt.Rest() != old.receipt.Rest():
		news.All = true
	default:
		for _, l := range slices.Concat(old.receipt.Listed, r.receipt.Listed) {
			news.Prefixes = append(news.Prefixes, l.Prefix)
		}
		for prefix, s := range b.changedIn {
			if s > old.held && s <= r.held {
				news.Prefixes = append(news.Prefixes, prefix)
			}
		}
	}
}

// log says when a router starts or stops rejecting prefixes for some reason. What is only pending is no news.
func (r *router) log(log model.Log) {
	if r.receipt == nil {
		return
	}
	refusals := slices.DeleteFunc(slices.Clone(r.receipt.Counts), func(c ext.OutcomeCount) bool { return c.Outcome == ext.Installed || c.Outcome == ext.Pending })
	var reasons []ext.Outcome
	for _, c := range refusals {
		reasons = append(reasons, c.Outcome)
	}
	switch name := slog.String("neighbor", Name(r.neighbor)); {
	case slices.Equal(reasons, r.logged):
	case len(reasons) > 0:
		log.Warn("a router has not installed all prefixes; see lldproute show announcements", name, slog.String("reason", summary(refusals)))
	default:
		log.Info("a router no longer rejects any prefix", name)
	}
	r.logged = reasons
}

// Name returns how a router is shown.
func Name(n *learn.Neighbor) string { return cmp.Or(n.Name, n.Database.MSAP.Chassis.String()) }

// Forms is how a port sends a prefix.
type Forms struct {
	// HostPrefix is whether it is in a Host Prefix TLV, and Locator whether it is a locator there or in a Locator TLV.
	HostPrefix, Locator bool
	// Behind is whether the port has changes that it has yet to send.
	Behind bool
}

// Status returns what a neighbour has made of a prefix that the port sends.
func (b *Book) Status(n *learn.Neighbor, prefix netip.Prefix, forms Forms) Status {
	i := slices.IndexFunc(b.routers, func(r *router) bool { return r.neighbor == n })
	if i < 0 {
		return Status{State: Unknown, Reason: `it sends no receipts; add "receipts" to advertise on its port`, Final: true}
	}
	r := b.routers[i]
	learnt := forms.HostPrefix && r.flags&ext.LearnsPrefixes != 0 || forms.Locator && r.flags&ext.LearnsSRv6 != 0
	switch {
	case !learnt && forms.HostPrefix:
		return refusal(`its port does not learn prefixes; add "prefixes" to learn there`)
	case !learnt:
		return refusal(`its port does not learn locators; add "srv6" to learn there`)
	case r.receipt == nil && r.flags&ext.ReceiptsLeftOut != 0:
		return waiting(Unknown, "its port has more neighbours than it has room for receipts")
	case r.receipt != nil && (r.receipt.Rest() == ext.TooLarge || r.receipt.Rest() == ext.Unfetched):
		return statusOf(r.receipt.Rest())
	case !b.covers(r.held, prefix), forms.Behind && b.awaitsRecord(prefix):
		return waiting(Pending, model.ReasonNotConfirmed)
	case r.receipt.Outcome(prefix) == 0:
		return waiting(Unknown, "its receipt has no room to name this prefix; in all, "+summary(r.receipt.Counts))
	default:
		return statusOf(r.receipt.Outcome(prefix))
	}
}
