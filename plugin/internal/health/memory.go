package health

import (
	"fmt"
	"net/netip"
	"sync"

	"lldproute/plugin/internal/store"
)

const stateFile = "health"

// States are the verdicts by prefix.
type States map[netip.Prefix]State

// Check implements store.Checker.
func (s States) Check() error {
	for prefix, state := range s {
		if state != Passing && state != Failing {
			return fmt.Errorf("%s has the state %q", prefix, state)
		}
	}
	return nil
}

// Memory keeps the verdicts across a restart, so that a host announces its whole
// set at once, however slow its checks. It is safe for concurrent use.
type Memory struct {
	store  *store.Store
	mu     sync.Mutex
	states States
}

// Recall returns the memory and, of the prefixes that are still checked, the verdicts in it.
func Recall(s *store.Store, checked func(netip.Prefix) bool) (*Memory, States, error) {
	saved, err := store.Load[States](s, stateFile)
	m := &Memory{store: s, states: States{}}
	for prefix, state := range saved {
		if checked(prefix) {
			m.states[prefix] = state
		} else {
			delete(saved, prefix)
		}
	}
	return m, saved, err
}

// Remember saves a verdict.
func (m *Memory) Remember(prefix netip.Prefix, state State) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.states[prefix] = state
	return store.Save(m.store, stateFile, m.states, store.OutlivesCrash)
}

// Forget is for a stop: the next start has no routes to keep up, and must not trust old verdicts.
func Forget(s *store.Store) error { return s.Remove(stateFile) }
