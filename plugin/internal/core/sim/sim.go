// Package sim runs many core machines in one process, for tests. It fakes all that the daemon does
// around a machine: cables, the kernel, the route back end, the disk, health checks, FRR and the clock.
//
//	s := sim.New(t)
//	leaf, host := s.Node("leaf", sim.Leaf), s.Node("host", sim.Host+sim.Prefixes("10.64.0.1/32"))
//	s.Connect(leaf.Link("swp1"), host.Link("eth0"))
//	s.Run(time.Second)
//	leaf.WantRoutes("10.64.0.1/32 swp1")
//
// Time passes only in Run and Until. A run is the same for the same seed. The Want methods
// look at the present moment, and fail the test with a dump of every node.
package sim

import (
	"container/heap"
	"math/rand/v2"
	"time"

	"lldproute/plugin/internal/model"
)

// T is the part of testing.T, testing.B and rapid.T that a simulation needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Sim is one simulated network.
type Sim struct {
	t      T
	random *rand.Rand
	now    model.Instant
	agenda agenda
	// scheduled counts the actions, to order those of one instant.
	scheduled uint64
	nodes     []*Node
	macs      uint32
}

// New returns an empty network with seed 1.
func New(t T) *Sim { return NewSeeded(t, 1) }

// NewSeeded returns an empty network. The seed decides which frames the cables lose and reorder.
func NewSeeded(t T, seed uint64) *Sim {
	return &Sim{t: t, random: rand.New(rand.NewPCG(seed, 0))}
}

// Now returns the time since the simulation began.
func (s *Sim) Now() time.Duration { return time.Duration(s.now) }

// After schedules an action. Those of one instant run in the order of their scheduling.
func (s *Sim) After(d time.Duration, run func()) {
	s.scheduled++
	heap.Push(&s.agenda, action{at: s.now.Add(max(d, 0)), order: s.scheduled, run: run})
}

// Run lets time pass.
func (s *Sim) Run(d time.Duration) {
	s.t.Helper()
	s.runUntil(d, func() bool { return false })
}

// Until runs until a condition holds, and returns how long that took. It fails the test after limit.
func (s *Sim) Until(limit time.Duration, what string, holds func() bool) time.Duration {
	s.t.Helper()
	start := s.Now()
	if !s.runUntil(limit, holds) {
		s.Fatalf("waited %v for %s", limit, what)
	}
	return s.Now() - start
}

// Throughout runs for a time, and fails the test at the first moment at which a condition does not hold.
func (s *Sim) Throughout(d time.Duration, what string, holds func() bool) {
	s.t.Helper()
	if s.runUntil(d, func() bool { return !holds() }) {
		s.Fatalf("no longer true: %s", what)
	}
}

func (s *Sim) runUntil(limit time.Duration, done func() bool) bool {
	s.t.Helper()
	const mostInAnInstant = 5_000_000
	end, inInstant := s.now.Add(limit), 0
	for !done() {
		if len(s.agenda) == 0 || s.agenda[0].at > end {
			s.now = end
			return false
		}
		next := heap.Pop(&s.agenda).(action)
		if inInstant++; next.at > s.now {
			s.now, inInstant = next.at, 0
		} else if inInstant > mostInAnInstant {
			s.Fatalf("time stands still: a machine keeps asking to be woken at once")
		}
		next.run()
	}
	return true
}

type action struct {
	at    model.Instant
	order uint64
	run   func()
}

// agenda is a heap with the earliest action first.
type agenda []action

func (a agenda) Len() int { return len(a) }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)   { *a = append(*a, x.(action)) }

func (a *agenda) Pop() any {
	last := len(*a) - 1
	next := (*a)[last]
	(*a)[last], *a = action{}, (*a)[:last]
	return next
}

// Lane is something that does its work in order, and can be slow or hang: a netlink socket, a disk, an FRR daemon.
type Lane struct {
	// Delay is how long work that is queued from now on waits.
	Delay time.Duration

	sim   *Sim
	hung  bool
	queue []action
}

// Hang stops all work until Resume.
func (l *Lane) Hang() { l.hung = true }

// Resume does the work that is overdue, and goes on.
func (l *Lane) Resume() {
	l.hung = false
	l.work(l.sim.now)
}

func (l *Lane) push(run func()) {
	l.queue = append(l.queue, action{at: l.sim.now.Add(l.Delay), run: run})
	l.sim.After(l.Delay, func() { l.work(l.sim.now) })
}

func (l *Lane) work(upTo model.Instant) {
	for !l.hung && len(l.queue) > 0 && l.queue[0].at <= upTo {
		next := l.queue[0]
		l.queue[0], l.queue = action{}, l.queue[1:]
		next.run()
	}
}

// Backlog returns how long the work that is queued will take, unless the lane hangs.
func (l *Lane) Backlog() (d time.Duration) {
	for _, work := range l.queue {
		d = max(d, time.Duration(work.at-l.sim.now))
	}
	return d
}
