package daemon

import (
	"lldproute/config"
	"lldproute/plugin/internal/backend/kernel"
	"lldproute/plugin/internal/backend/zapi"
	"lldproute/plugin/internal/routing"
	"lldproute/zebra"
)

// backendKey is the configuration that says whose routes a back end owns, and where.
type backendKey struct {
	Backend  config.Backend
	RunDir   string
	Type     zebra.RouteType
	Protocol uint8
}

func (d *Daemon) backendKey() backendKey {
	key := backendKey{Backend: d.cfg.Routes.Backend}
	switch key.Backend {
	case config.BackendZebra:
		key.RunDir, key.Type = d.cfg.FRR.RunDir, d.cfg.Routes.Type
	case config.BackendKernel:
		key.Protocol = d.cfg.Routes.Protocol
	}
	return key
}

func (d *Daemon) newBackend() routing.Backend {
	if d.cfg.Routes.Backend == config.BackendKernel {
		return kernel.New(d.cfg.Routes.Protocol, d.table, false, d.log.Logger)
	}
	return zapi.New(d.cfg, d.table, false, d.log.Logger)
}
