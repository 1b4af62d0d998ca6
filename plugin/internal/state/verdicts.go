package state

import (
	"fmt"
	"net/netip"
	"sync"

	"lldproute/plugin/internal/model"
)

const stateFile = "health"

// States are the verdicts by prefix.
type States map[netip.Prefix]model.Verdict

// Check implements Checker.
func (s States) Check() error {
	for prefix, state := range s {
		if state != model.Passing && state != model.Failing {
			return fmt.Errorf("%s has the state %q", prefix, state)
		}
	}
	return nil
}

// Memory keeps the verdicts across a restart, so that a host announces its whole
// set at once, however slow its checks. It is safe for concurrent use.
type Memory struct {
	store  *Store
	mu     sync.Mutex
	states States
}

// Recall returns the memory and, of the prefixes that are still checked, the verdicts in it.
func Recall(s *Store, checked func(netip.Prefix) bool) (*Memory, States, error) {
	saved, err := Load[States](s, stateFile)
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
func (m *Memory) Remember(prefix netip.Prefix, state model.Verdict) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.states[prefix] = state
	return Save(m.store, stateFile, m.states, OutlivesCrash)
}

// Forget is for a stop: the next start has no routes to keep up, and must not trust old verdicts.
func Forget(s *Store) error { return s.Remove(stateFile) }
