package rib

import (
	"container/heap"
	"net/netip"
	"slices"
)

// slack is how many outdated items a short list may gather before it is made anew.
const slack = 64

// quota is a port's tally against max_prefixes.
type quota struct {
	accepted, excess int
	// waiting holds every path that is over the limit, and some that no longer are.
	waiting waitingList
	// admitted are the accepted paths. They are kept only while that is the shorter list to save.
	admitted map[*path]netip.Prefix
	// places is what was last saved and the changes since, or nil if it must be listed anew.
	places *Places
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
	q.notePlace(p, delta)
	switch {
	case q.excess == 0:
		q.waiting, q.admitted, q.places = nil, nil, nil
	case delta > 0 && len(q.waiting) > 2*q.excess+slack:
		q.compact()
	}
}

// compact leaves each path that is over the limit in the waiting list once, and no other.
func (q *quota) compact() {
	seen := make(map[*path]bool, q.excess)
	q.waiting = slices.DeleteFunc(q.waiting, func(p portPath) bool {
		outdated := p.verdict != overLimit || seen[p.path]
		seen[p.path] = true
		return outdated
	})
	heap.Init(&q.waiting)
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
