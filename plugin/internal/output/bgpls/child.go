package bgpls

import (
	"context"
	"encoding/gob"
	"io"
	"log/slog"
	"net/netip"
	"os/signal"
	"slices"
	"syscall"
	"time"
	"unique"

	"lldproute/config"
	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

// ChildCommand is the hidden command by which the daemon's binary runs Child.
const ChildCommand = "bgp-ls-speaker"

// delivery goes to the child, after the configuration.
type delivery struct {
	Graph    *model.Graph
	Prefixes []keyed
}

type keyed struct {
	VRF      model.VRF
	Prefix   netip.Prefix
	Prefixes []model.NodePrefix
}

// report comes from the child.
type report struct {
	Sessions []retry.Status
	Backlog  int
}

const reportInterval = 200 * time.Millisecond

// Child is the other end of a Process. It ends when its input does.
func Child(in io.Reader, out, logs io.Writer) error {
	signal.Ignore(syscall.SIGHUP, syscall.SIGINT, syscall.SIGUSR2) // they are meant for the daemon
	decoder := gob.NewDecoder(in)
	var cfg config.BGPLS
	if err := decoder.Decode(&cfg); err != nil {
		return err
	}
	exporter := New(cfg, slog.New(slog.NewJSONHandler(logs, nil)))
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	go func() {
		defer stop()
		for u := new(delivery); decoder.Decode(u) == nil; u = new(delivery) {
			if u.Graph != nil {
				exporter.SetGraph(*u.Graph)
			}
			for _, k := range u.Prefixes {
				exporter.SetPrefixes(model.Key{VRF: unique.Make(k.VRF), Prefix: k.Prefix}, k.Prefixes)
			}
		}
	}()
	go func() {
		encoder, last := gob.NewEncoder(out), report{}
		for retry.Sleep(ctx, reportInterval) {
			if next := (report{exporter.Sessions(), exporter.Backlog()}); next.Backlog != last.Backlog || !slices.Equal(next.Sessions, last.Sessions) {
				if last = next; encoder.Encode(next) != nil {
					stop()
				}
			}
		}
	}()
	return exporter.Run(ctx)
}
