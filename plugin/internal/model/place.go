package model

import (
	"net/netip"

	"lldproute/config"
)

// Place is the configuration that says where a back end puts its routes, and which it owns there.
// Its file exists for as long as there may be any. The zero value is nowhere.
type Place struct {
	Backend  config.Backend `json:"backend"`
	RunDir   string         `json:"run_dir"`
	Type     string         `json:"type"`
	Protocol uint8          `json:"protocol"`

	Address netip.AddrPort `json:"address"`
	// Ownership is the northbound back end's distances and tags as JSON, which keeps a Place comparable.
	Ownership string `json:"ownership"`
}
