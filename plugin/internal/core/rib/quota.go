package rib

import (
	"container/heap"
	"net/netip"
	"slices"
)

// quota is a port's tally against max_prefixes.
type quota struct {
	accepted, excess int
	// waiting holds every path that is over the limit, and some that no longer are.
	waiting waitingList
	// admitted are the accepted paths. They are kept only while that is the shorter list to save.
	admitted map[*path]netip.Prefix
	// heldBack is set while a restart restores the port.
	heldBack func(netip.Prefix) bool
}

type portPath struct {
	prefix netip.Prefix
	*path
}

func (p portPath) compare(other portPath) int { return p.prefix.Compare(other.prefix) }

// waitingList is a heap with the lowest prefix first.
type waitingList []portPath

func (w waitingList) Len() int           { return len(w) }
func (w waitingList) Less(i, j int) bool { return w[i].compare(w[j]) < 0 }
func (w waitingList) Swap(i, j int)      { w[i], w[j] = w[j], w[i] }
func (w *waitingList) Push(p any)        { *w = append(*w, p.(portPath)) }

func (w *waitingList) Pop() any {
	last := (*w)[len(*w)-1]
	*w = slices.Delete(*w, len(*w)-1, len(*w))
	return last
}

// count adds a path to the tally of its verdict, or takes it out.
func (q *quota) count(p portPath, delta int) {
	switch p.verdict {
	case accepted:
		if q.accepted += delta; q.admitted != nil && delta > 0 {
			q.admitted[p.path] = p.prefix
		} else {
			delete(q.admitted, p.path)
		}
	case overLimit:
		if q.excess += delta; delta > 0 {
			heap.Push(&q.waiting, p)
		}
	}
	const slack = 64
	switch {
	case q.excess == 0:
		q.waiting, q.admitted = nil, nil
	case delta > 0 && len(q.waiting) > 2*q.excess+slack:
		q.waiting = slices.DeleteFunc(q.waiting, func(p portPath) bool { return p.verdict != overLimit })
		slices.SortFunc(q.waiting, portPath.compare) // a sorted list is a heap
		q.waiting = slices.Compact(q.waiting)
	}
}

func (port *Port) hasRoomFor(prefix netip.Prefix) bool {
	q := &port.quota
	return q.accepted < port.Policy.MaxPrefixes && (q.heldBack == nil || !q.heldBack(prefix))
}

// admitExcess gives a port's free places to the lowest prefixes that wait.
func (r *RIB) admitExcess(port *Port) {
	for q := &port.quota; q.heldBack == nil && q.excess > 0 && q.accepted < port.Policy.MaxPrefixes; {
		if p := heap.Pop(&q.waiting).(portPath); p.verdict == overLimit {
			r.judge(p.prefix, p.path)
		}
	}
}

// Places says which prefixes have a place under a port's max_prefixes, by whichever
// list is shorter. With both empty, all have one.
type Places struct {
	Excess, Admitted []netip.Prefix
}

// Places returns what a restart needs so that no waiting prefix displaces one that is in use.
func (r *RIB) Places(port *Port) (places Places) {
	q := &port.quota
	if q.excess <= q.accepted {
		r.steps.Add(len(q.waiting))
		for _, p := range q.waiting {
			if p.verdict == overLimit {
				places.Excess = append(places.Excess, p.prefix)
			}
		}
		return places
	}
	if q.admitted == nil {
		q.admitted = map[*path]netip.Prefix{}
		for _, p := range r.collect(port, accepted) {
			q.admitted[p.path] = p.prefix
		}
	}
	r.steps.Add(len(q.admitted))
	for _, prefix := range q.admitted {
		places.Admitted = append(places.Admitted, prefix)
	}
	return places
}

// Restore runs learn, which adds a port's claims again. The prefixes that had no place get only those left over.
func (r *RIB) Restore(port *Port, places Places, learn func()) {
	listed := map[netip.Prefix]bool{}
	for _, prefix := range slices.Concat(places.Excess, places.Admitted) {
		listed[prefix] = true
	}
	port.quota.heldBack = func(prefix netip.Prefix) bool { return listed[prefix] == (len(places.Admitted) == 0) }
	learn()
	port.quota.heldBack = nil
	r.admitExcess(port)
}
