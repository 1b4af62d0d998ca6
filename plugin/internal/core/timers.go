package core

import (
	"container/heap"
	"slices"

	"lldproute/plugin/internal/model"
)

// timer calls fire once its time has come. The zero value is stopped.
type timer struct {
	fire func()
	at   model.Instant
	// slot is its index in the heap plus one, or 0 while it is stopped.
	slot int
}

func (t *timer) armed() bool { return t.slot != 0 }

// timers is a heap of the armed timers, the earliest first.
type timers []*timer

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].at < h[j].at }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i+1, j+1
}

func (h *timers) Push(t any) {
	*h = append(*h, t.(*timer))
	t.(*timer).slot = len(*h)
}

func (h *timers) Pop() any {
	last := (*h)[len(*h)-1]
	*h, last.slot = slices.Delete(*h, len(*h)-1, len(*h)), 0
	return last
}

// set arms or moves a timer, or with Never stops it.
func (h *timers) set(t *timer, at model.Instant) {
	switch t.at = at; {
	case at == model.Never && t.armed():
		heap.Remove(h, t.slot-1)
	case at == model.Never:
	case t.armed():
		heap.Fix(h, t.slot-1)
	default:
		heap.Push(h, t)
	}
}

func (h timers) next() model.Instant {
	if len(h) == 0 {
		return model.Never
	}
	return h[0].at
}

func (h *timers) run(now model.Instant) {
	for h.next() <= now {
		heap.Pop(h).(*timer).fire()
	}
}
