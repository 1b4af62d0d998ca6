package bgpls

import (
	"bufio"
	"cmp"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os/exec"
	"slices"
	"sync"
	"time"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

// Process is an Exporter in a process of its own. GoBGP parses what peers send
// in goroutines where no panic can be caught, and some UPDATEs do make it panic.
// That must cost a BGP-LS session and never a route.
type Process struct {
	cfg    config.BGPLS
	log    *slog.Logger
	link   *retry.Link
	refill func()
	wake   chan struct{}

	mu       sync.Mutex
	graph    *model.Graph
	prefixes map[model.Key][]model.NodePrefix
	last     report
}

// NewProcess returns a process that calls refill each time it starts, to be given everything again.
func NewProcess(cfg config.BGPLS, log *slog.Logger, refill func()) *Process {
	return &Process{
		cfg: cfg, log: log, link: retry.NewLink("the BGP-LS speaker", log), refill: refill,
		wake: make(chan struct{}, 1), prefixes: map[model.Key][]model.NodePrefix{},
	}
}

// SetGraph is that of Exporter.
func (p *Process) SetGraph(graph model.Graph) { p.change(func() { p.graph = &graph }) }

// SetPrefixes is that of Exporter.
func (p *Process) SetPrefixes(key model.Key, prefixes []model.NodePrefix) {
	p.change(func() { p.prefixes[key] = prefixes })
}

func (p *Process) change(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// Sessions is that of Exporter.
func (p *Process) Sessions() (sessions []retry.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.last.Sessions != nil {
		return p.last.Sessions
	}
	for _, peer := range p.cfg.Peers {
		sessions = append(sessions, retry.Status{Name: "bgp-ls " + peer.Address.String(), Detail: p.link.Status().Detail})
	}
	return sessions
}

// Backlog is that of Exporter.
func (p *Process) Backlog() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.prefixes) + p.last.Backlog
}

// Run keeps the process running until ctx ends.
func (p *Process) Run(ctx context.Context) error {
	p.link.Keep(ctx, func() error { return p.runOnce(ctx) })
	return nil
}

func (p *Process) runOnce(ctx context.Context) error {
	// By this path it is the running binary, even after an upgrade has replaced the file.
	cmd := exec.CommandContext(ctx, "/proc/self/exe", ChildCommand)
	cmd.Args[0] = "lldproute"
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	logs, logErr := cmd.StderrPipe()
	cmd.Cancel, cmd.WaitDelay = func() error { return in.Close() }, time.Second
	if err := errors.Join(inErr, outErr, logErr); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	alive, died := context.WithCancel(ctx)
	defer died()
	var readers sync.WaitGroup
	var lastWords string
	readers.Go(func() { lastWords = p.relayLog(logs) })
	readers.Go(func() {
		defer died()
		decoder := gob.NewDecoder(out)
		for r := new(report); decoder.Decode(r) == nil; r = new(report) {
			p.change(func() { p.last = *r })
		}
		p.change(func() { p.last = report{} })
	})
	p.refill()
	p.feed(alive, gob.NewEncoder(in))
	kill := time.AfterFunc(cmd.WaitDelay, func() { _ = cmd.Process.Kill() })
	defer kill.Stop()
	readers.Wait()
	return fmt.Errorf("it has ended (%w): %s", cmp.Or(cmd.Wait(), io.EOF), lastWords)
}

func (p *Process) feed(ctx context.Context, encoder *gob.Encoder) {
	for err := encoder.Encode(p.cfg); err == nil; {
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		}
		p.mu.Lock()
		u, prefixes := delivery{Graph: p.graph}, p.prefixes
		p.graph, p.prefixes = nil, map[model.Key][]model.NodePrefix{}
		p.mu.Unlock()
		for key, list := range prefixes {
			u.Prefixes = append(u.Prefixes, keyed{key.VRF.Value(), key.Prefix, list})
		}
		err = encoder.Encode(u)
	}
}

// relayLog puts the child's log into ours. It returns the first line that is no log record: a panic's.
func (p *Process) relayLog(logs io.Reader) (lastWords string) {
	for lines := bufio.NewScanner(logs); lines.Scan(); {
		var record map[string]any
		if json.Unmarshal(lines.Bytes(), &record) != nil {
			lastWords = cmp.Or(lastWords, lines.Text())
			continue
		}
		var level slog.Level
		_ = level.UnmarshalText(fmt.Append(nil, record[slog.LevelKey])) // else it is Info
		var attrs []slog.Attr
		for _, key := range slices.Sorted(maps.Keys(record)) {
			if key != slog.TimeKey && key != slog.LevelKey && key != slog.MessageKey {
				attrs = append(attrs, slog.Any(key, record[key]))
			}
		}
		p.log.LogAttrs(context.Background(), level, fmt.Sprint(record[slog.MessageKey]), attrs...)
	}
	return lastWords
}
