package daemon

import (
	"lldproute/config"
	"lldproute/plugin/internal/backend/zapi"
	"lldproute/plugin/internal/routing"
	"lldproute/zebra"
)

// backendKey is the configuration that says whose routes a back end owns, and where.
type backendKey struct {
	Backend config.Backend
	RunDir  string
	Type    zebra.RouteType
}

func (d *Daemon) backendKey() backendKey {
	return backendKey{Backend: d.cfg.Routes.Backend, RunDir: d.cfg.FRR.RunDir, Type: d.cfg.Routes.Type}
}

func (d *Daemon) newBackend() routing.Backend {
	return zapi.New(d.cfg, d.table, false, d.log.Logger)
}
