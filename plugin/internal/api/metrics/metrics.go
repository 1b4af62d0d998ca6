// Package metrics serves the daemon's state to Prometheus. The names are a promise: they are only ever added to.
package metrics

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/support/retry"
)

// Server is the HTTP endpoint.
type Server struct {
	address  netip.AddrPort
	link     *retry.Link
	registry *prometheus.Registry

	// Installed and Confirmed take the seconds from an LLDPDU to the back end's word, and to FPM's.
	Installed, Confirmed prometheus.Histogram
}

// New returns a server that takes a snapshot for each scrape.
func New(address netip.AddrPort, log *slog.Logger, snapshot func() (Snapshot, error)) *Server {
	histogram := func(name, help string) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.000125, 2, 17)})
	}
	s := &Server{
		address: address, link: retry.NewListener("metrics", log), registry: prometheus.NewRegistry(),
		Installed: histogram("lldproute_route_install_seconds", "Time from an LLDPDU, or a next hop's answer, until the back end reports its route installed."),
		Confirmed: histogram("lldproute_fpm_confirm_seconds", "Time from an LLDPDU, or a next hop's answer, until FPM confirms its route."),
	}
	s.registry.MustRegister(s.Installed, s.Confirmed, collector(snapshot),
		collectors.NewGoCollector(collectors.WithGoCollectorRuntimeMetrics(collectors.GoRuntimeMetricsRule{Matcher: regexp.MustCompile("^/gc/heap/live:")})),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return s
}

// Status says whether it is listening.
func (s *Server) Status() model.OutputStatus { return s.link.Status() }

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 2}))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	s.link.Keep(ctx, func() error {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.address.String())
		if err != nil {
			return err
		}
		s.link.Up("listening on " + s.address.String())
		return server.Serve(listener)
	})
	return nil
}
