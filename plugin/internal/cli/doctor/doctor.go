// Package doctor follows each prefix through this machine, and a reply on the way back, and
// names the first stage that fails. It changes nothing and sends no packet.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"sync"

	"lldproute/config"
	"lldproute/plugin/internal/cli/doctor/firewall"
	"lldproute/plugin/internal/cli/doctor/netpath"
)

// Options say what to examine.
type Options struct {
	// ConfigPath is empty for the daemon's file, or without a daemon the usual one.
	ConfigPath string
	// Socket overrides that of the configuration.
	Socket string
	// Version is this program's.
	Version string
	// Prefix, if valid, is the only one to follow.
	Prefix netip.Prefix
	// Client, if valid, is the address that traffic comes from.
	Client netip.Addr
}

// Report is the result of an examination.
type Report struct {
	// Traces are given only for Options.Prefix.
	Traces []Trace
	// Findings has the faults first, each kind in the order in which a prefix meets them.
	Findings []Finding
	// DaemonUnseen is whether this user may not ask the daemon, so that no prefix was followed.
	DaemonUnseen bool
}

// exam is the evidence of one run.
type exam struct {
	Options
	cfg *config.Config
	// configUnseen is whether this user may not read the files. cfg is then empty.
	configUnseen bool
	daemon       daemonView
	kernel       *netpath.Kernel
	// firewall is nil if it cannot be read, and firewallErr says why.
	firewall    *firewall.Ruleset
	firewallErr error
	frr         *frr

	// The rest is worked out once, however many prefixes need it.
	frames, backEnd      func() []Finding
	exporters            func() []*exporter
	exceptions           func() []netip.Prefix
	installed            func() map[scope]netip.Prefix
	uplinks, fabricLinks func() uplinks
	bgpPeers             func(vrf string) bgpPeers
	hostEnds             func(hostScope) []farEnd
	routerEnds           func(scope) []farEnd
	routesFromPeers      func(scope) []Finding
	sending              func(portSet) []Finding
}

// remembering returns a function that calls f once for each key.
func remembering[K comparable, V any](f func(K) V) func(K) V {
	known := map[K]V{}
	return func(key K) V {
		if _, found := known[key]; !found {
			known[key] = f(key)
		}
		return known[key]
	}
}

func newExam(ctx context.Context, o Options) *exam {
	e := &exam{Options: o}
	e.frames, e.exporters, e.exceptions = sync.OnceValue(e.checkFrames), sync.OnceValue(e.findExporters), sync.OnceValue(e.findExceptions)
	e.installed, e.backEnd = sync.OnceValue(e.findInstalled), sync.OnceValue(func() []Finding { return e.checkBackEnd(ctx) })
	e.uplinks = sync.OnceValue(func() uplinks { return e.linksOf(advertises(hostRoutes)) })
	e.fabricLinks = sync.OnceValue(func() uplinks { return e.linksOf(isFabricPort) })
	e.bgpPeers, e.routesFromPeers = remembering(e.findBGPPeers), remembering(e.checkRoutesFromPeers)
	e.hostEnds, e.routerEnds, e.sending = remembering(e.findHostEnds), remembering(e.findRouterEnds), remembering(e.checkSending)
	return e
}

// Examine looks at this machine's configuration, daemon, kernel and FRR.
func Examine(ctx context.Context, o Options) (Report, error) {
	e := newExam(ctx, o)
	err := e.meetDaemon(ctx)
	if err != nil {
		refused := fault("the configuration is refused: %v", err).fix("correct it, then run lldproute check and lldproute reload")
		return Report{Findings: []Finding{refused}}, nil
	}
	if e.kernel, err = netpath.Read(); err != nil {
		return Report{}, err
	}
	e.firewall, e.firewallErr = firewall.Read(ctx)
	e.frr = newFRR(ctx, e.cfg)
	defer e.frr.close()

	var report Report
	if report.DaemonUnseen = e.daemon.isDenied(); o.Prefix.IsValid() {
		report.Traces, report.Findings = e.traceOne()
	} else {
		report.Findings = e.examineAll()
	}
	slices.SortStableFunc(report.Findings, faultsFirst)
	return report, nil
}

// meetDaemon finds the daemon by the configuration, and the configuration by the daemon. It returns what is wrong with the files.
func (e *exam) meetDaemon(ctx context.Context) error {
	path := cmp.Or(e.ConfigPath, config.DefaultPath)
	err := e.loadConfig(path)
	if err != nil && e.ConfigPath != "" {
		return err
	}
	e.daemon = askDaemon(ctx, cmp.Or(e.Socket, e.cfg.Socket))
	if own := e.daemon.status.GetConfigPath(); e.ConfigPath == "" && own != "" && own != path {
		// A daemon in a container has its file at a path of its own.
		if _, missing := os.Stat(own); !errors.Is(missing, fs.ErrNotExist) {
			return e.loadConfig(own)
		}
	}
	if errors.Is(err, fs.ErrNotExist) && e.Prefix.IsValid() { // a router that only passes a prefix on needs no file
		return nil
	}
	return err
}

// loadConfig leaves the defaults in cfg if it fails.
func (e *exam) loadConfig(path string) (err error) {
	if e.cfg, err = config.Load(path); err != nil {
		e.cfg, _ = config.Parse(path, "") // an empty file is valid
	}
	if e.configUnseen = errors.Is(err, fs.ErrPermission); e.configUnseen {
		return nil
	}
	return err
}

// examineAll adds the checks that need no prefix, since a machine may be too broken to have one.
func (e *exam) examineAll() []Finding {
	before := slices.Concat(e.checkDaemon(), e.checkMeaning(), e.checkPortTables(), e.checkSources(), e.checkDrain(), e.checkCarrier(), e.frames(), e.backEnd())
	after := slices.Concat(e.checkIdleRouter(), e.checkGateways(), e.checkOffer(), e.checkOutputs())
	var list findingList
	list.general = slices.Concat(before, after)
	quota := newQuota(e.firewall.Size())
	hostFails := false
	for _, f := range e.flows() {
		if f.prefix.Bits() == 0 && hostFails { // a default route is part of the way back, which comes last
			continue
		}
		e.follow(f, quota)
		list.add(f)
		hostFails = hostFails || f.announcement != nil && hasFault(f.findings)
	}
	all := slices.Concat(before, list.findings(), after)
	return append(all, e.checkStrictFiltering(all)...)
}
