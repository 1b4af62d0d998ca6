package state

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"lldproute/lldp"
	"lldproute/lldp/agent"
	"lldproute/plugin/internal/support/retry"
)

const (
	portPrefix = "port-"
	// settle lets a route reach the kernel before its file competes for the processor.
	settle = 5 * time.Millisecond
	// pause spaces out the writes for a neighbour that keeps changing.
	pause = 50 * time.Millisecond
)

// Link tells whether a port is still the cable that it was.
type Link struct {
	Index         int    `json:"index"`
	Name          []byte `json:"name"`
	CarrierLosses uint32 `json:"carrier_losses"`
}

// Port is one port's file.
type Port struct {
	Link      Link       `json:"link"`
	Neighbors []Neighbor `json:"neighbors"`
	// Excess are the prefixes that were over max_prefixes, and must not take the place of those that were in.
	Excess []netip.Prefix `json:"excess"`
}

// Neighbor is a database and the next hops chosen for it.
type Neighbor struct {
	Database Database      `json:"database"`
	Source   lldp.MAC      `json:"source"`
	NextHops [2]netip.Addr `json:"next_hops"`
}

// Database is stored as one LLDPDU, however long.
type Database struct{ *agent.Neighbor }

// MarshalJSON implements json.Marshaler.
func (d Database) MarshalJSON() ([]byte, error) {
	return json.Marshal(lldp.PDU{MSAP: d.MSAP, TTL: d.TTL, TLVs: d.TLVs}.Marshal())
}

// UnmarshalJSON implements json.Unmarshaler.
func (d *Database) UnmarshalJSON(b []byte) error {
	var octets []byte
	if err := json.Unmarshal(b, &octets); err != nil {
		return err
	}
	pdu, _, fault := lldp.Parse(octets)
	if fault != "" {
		return fault
	}
	d.Neighbor = &agent.Neighbor{MSAP: pdu.MSAP, TTL: pdu.TTL, TLVs: pdu.TLVs}
	return nil
}

// Check implements Checker.
func (p Port) Check() error {
	for _, n := range p.Neighbors {
		if n.Database.Neighbor == nil {
			return errors.New("a neighbour has no database")
		}
	}
	return nil
}

// LoadPorts returns the saved ports, and removes the files of those that keep rejects.
func LoadPorts(s *Store, keep func(Link) bool) (ports []Port, err error) {
	for _, name := range s.Names(portPrefix) {
		port, loadErr := Load[Port](s, name)
		if loadErr == nil && keep(port.Link) {
			ports = append(ports, port)
		} else {
			// Routes can be learnt again, so a file that a later release wrote is no reason not to start.
			err = errors.Join(err, s.Remove(name))
		}
	}
	return ports, err
}

// ClearPorts removes all ports' files.
func ClearPorts(s *Store) error {
	_, err := LoadPorts(s, func(Link) bool { return false })
	return err
}

// Saver writes ports' files in the background.
type Saver struct {
	store *Store
	log   *slog.Logger
	wake  chan struct{}

	mu      sync.Mutex
	pending map[int]Port
}

// NewSaver returns a saver that does nothing until it Runs.
func NewSaver(s *Store, log *slog.Logger) *Saver {
	return &Saver{store: s, log: log, wake: make(chan struct{}, 1), pending: map[int]Port{}}
}

// Save queues a port's file, or with no neighbours its removal.
func (s *Saver) Save(port Port) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pending[port.Link.Index] = port
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Run writes until ctx ends, and then what is still queued.
func (s *Saver) Run(ctx context.Context) {
	for ctx.Err() == nil {
		select {
		case <-s.wake:
			retry.Sleep(ctx, settle)
		case <-ctx.Done():
		}
		s.write()
		retry.Sleep(ctx, pause)
	}
	s.write()
}

func (s *Saver) write() {
	s.mu.Lock()
	pending := s.pending
	s.pending = map[int]Port{}
	s.mu.Unlock()
	for index, port := range pending {
		name := portPrefix + strconv.Itoa(index)
		if len(port.Neighbors) > 0 {
			err := Save(s.store, name, port, OutlivesCrash)
			if err == nil {
				continue
			}
			s.log.Warn("cannot save a port's neighbours; a restart may lose their routes for a moment", "error", err)
		}
		_ = s.store.Remove(name) // an outdated file would be worse than none, but nothing more can be done
	}
}
