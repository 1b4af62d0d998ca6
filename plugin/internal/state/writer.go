package state

import (
	"errors"
	"log/slog"
	"maps"
	"sync"
	"time"

	"lldproute/plugin/internal/core"
	"lldproute/plugin/internal/core/announce"
	"lldproute/plugin/internal/model"
)

// Writer carries out the core's Saves. It never makes its caller wait for the disk.
type Writer struct {
	store *Store
	log   *slog.Logger
	// saved is called, from another goroutine, with the result of each BookSave.
	saved   func(core.BookSaved)
	closing chan struct{}
	running sync.WaitGroup

	// Each has a lane, so that an API call waits only for its own file.
	ports, health, others lane
	plain, held           book

	mu       sync.Mutex
	verdicts verdictsFile
	// unsaved is whether verdicts differs from its file.
	unsaved bool
}

type book struct {
	lane
	name       string
	durability durability
	content    announce.Book
}

// NewWriter returns the writer for a store that held loaded.
func NewWriter(s *Store, loaded core.Saved, log *slog.Logger, saved func(core.BookSaved)) *Writer {
	w := &Writer{
		store: s, log: log, saved: saved, closing: make(chan struct{}),
		plain: book{name: announcementsName, durability: outlivesReboot, content: loaded.Announcements},
		held:  book{name: holdsName, durability: outlivesCrash, content: loaded.Holds},
	}
	for _, l := range [...]*lane{&w.ports, &w.health, &w.others, &w.plain.lane, &w.held.lane} {
		l.hurry, l.running = w.closing, &w.running
	}
	// A route reaches the kernel before its file competes for the processor, and a neighbour that keeps changing costs few writes.
	for _, l := range [...]*lane{&w.ports, &w.health} {
		l.settle, l.pause = 5*time.Millisecond, 50*time.Millisecond
	}
	return w
}

// Write queues the writes.
func (w *Writer) Write(saves *core.Saves) {
	for _, port := range saves.Ports {
		name := portName(port.Index)
		w.ports.queue(name, func() {
			replace(w, name, encodePort(port), len(port.Neighbors) > 0, "cannot save a port's neighbours; a restart may lose their routes for a moment")
		})
	}
	for _, change := range saves.Books {
		w.writeBook(change)
	}
	if len(saves.Verdicts) > 0 || saves.AllVerdicts || saves.Heartbeat != core.NoHeartbeat {
		w.writeHealth(saves)
	}
	if version := saves.StateVersion; version != nil {
		w.others.queue(stateVersionName, func() {
			if err := save(w.store, stateVersionName, stateVersionFile(*version), outlivesReboot); err != nil {
				w.log.Warn("cannot save the BGP State Version", "error", err)
			}
		})
	}
	if facts := saves.FRR; facts != nil {
		w.others.queue(frrName, func() { replace(w, frrName, encodeFRR(*facts), true, "cannot save FRR's router ID and AS") })
	}
}

// WritePlace queues a Store.SavePlace.
func (w *Writer) WritePlace(place model.Place) {
	w.others.queue(placeName, func() { w.store.SavePlace(place) })
}

// replace saves a file that only serves a restart, or removes it. An outdated one would be worse than none.
func replace[T checker](w *Writer, name string, data T, wanted bool, warning string) {
	if wanted {
		err := save(w.store, name, data, outlivesCrash)
		if err == nil {
			return
		}
		w.log.Warn(warning, "error", err)
	}
	_ = w.store.remove(name) // nothing more can be done
}

// writeBook relies on the core to send a book's next change only after the answer to the last.
func (w *Writer) writeBook(change core.BookSave) {
	b := &w.plain
	if change.Held {
		b = &w.held
	}
	b.queue(b.name, func() {
		next, result := b.content.With(change.BookChange), core.BookSaved{Held: change.Held}
		if err := save(w.store, b.name, encodeBook(next), b.durability); err != nil {
			result.Failure = err.Error()
		}
		// A hold that has ended must stay out of the next file, even if this one could not be written.
		if result.Failure == "" || change.Whole && len(change.Put) == 0 {
			b.content = next
		}
		w.saved(result)
	})
}

func (w *Writer) writeHealth(saves *core.Saves) {
	w.mu.Lock()
	if saves.AllVerdicts || w.verdicts == nil {
		w.verdicts = verdictsFile{}
	}
	maps.Copy(w.verdicts, saves.Verdicts)
	w.unsaved = w.unsaved || saves.AllVerdicts || len(saves.Verdicts) > 0
	w.mu.Unlock()
	w.health.queue(verdictsName, w.saveVerdicts)
	if heartbeat := saves.Heartbeat; heartbeat != core.NoHeartbeat {
		file := heartbeatFile{Uptime: uptime()}
		w.health.queue(heartbeatName, func() {
			replace(w, heartbeatName, file, heartbeat == core.Beat, "cannot save the time of the health checks' results")
		})
	}
}

func (w *Writer) saveVerdicts() {
	w.mu.Lock()
	var verdicts verdictsFile
	if w.unsaved {
		verdicts, w.unsaved = maps.Clone(w.verdicts), false
	}
	w.mu.Unlock()
	if verdicts != nil {
		replace(w, verdictsName, verdicts, len(verdicts) > 0, "cannot save a health check's result; a restart may withdraw the prefix for a moment")
	}
}

// ErrHung means that the disk has not finished a write in time.
var ErrHung = errors.New("the disk of state_dir does not answer")

// Close waits for the queued writes, but not for a disk that hangs.
func (w *Writer) Close() error {
	const patience = 3 * time.Second
	done := make(chan struct{})
	close(w.closing)
	go func() {
		w.running.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-time.After(patience):
		return ErrHung
	}
}
