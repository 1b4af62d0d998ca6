// Package config turns lldproute's TOML file into checked, typed values.
// reference.toml, beside it, describes every key.
package config

import (
	"cmp"
	"log/slog"
	"net/netip"
	"path/filepath"
	"time"

	"lldproute/lldp/ext"
)

// Where things are unless the user says otherwise.
const (
	DefaultPath   = "/etc/lldproute/lldproute.toml"
	DefaultSocket = "/run/lldproute/api.sock"
)

// Config is a whole configuration file, with the defaults filled in.
type Config struct {
	Socket      string
	SocketGroup string
	StateDir    string
	HoldGrace   time.Duration
	Log         Log
	LLDP        LLDP
	FRR         FRR
	Routes      Routes
	Subtypes    ext.Subtypes
	Ports       []Port
	Prefixes    []Prefix
	Sources     []Source
	Locators    []Locator
	SRv6        ext.SRv6Capabilities
	OSPF        *OSPF // nil if it is off
	ISIS        *ISIS // nil if it is off
	// TED is whether the topology goes into FRR's TE database.
	TED bool
	BGP BGP
	// These are invalid when off.
	Northbound, Metrics netip.AddrPort
	FPM                 FPM
	Damping             *Damping // nil if it is off
	BGPLS               *BGPLS   // nil if it is off
	Gateway             Gateway
	// Warnings are about settings that are valid but have no effect. Each names the file, the cause and the fix.
	Warnings []string
}

// Log is the [log] table.
type Log struct {
	Level slog.Level
	JSON  bool
}

// FRR is the [frr] table.
type FRR struct {
	RunDir string
}

// ZebraSocket returns the path of zebra's ZAPI socket.
func (f FRR) ZebraSocket() string { return filepath.Join(f.RunDir, "zserv.api") }

// VTYSocket returns the path of a daemon's vty socket.
func (f FRR) VTYSocket(daemon string) string { return filepath.Join(f.RunDir, daemon+".vty") }

// RouterID returns the configured router ID. It is invalid if there is none.
func (c *Config) RouterID() netip.Addr {
	id := c.LLDP.RouterID
	if c.BGPLS != nil {
		id = cmp.Or(id, c.BGPLS.RouterID)
	}
	return cmp.Or(id, c.BGP.RouterID)
}

// Load reads and checks a file, and after it lldproute.d/*.toml beside it, in order of name.
// The error has a line for each fault found.
func Load(path string) (*Config, error) {
	c, _, err := LoadFiles(path)
	return c, err
}

// Parse checks a configuration. Its errors start with name.
func Parse(name, text string) (*Config, error) {
	return parseValid(&file{name: name, text: text})
}

func parseValid(files ...*file) (*Config, error) {
	c, root, err := parse(files...)
	if err != nil {
		return nil, err
	}
	if err := root.report.err(); err != nil {
		return nil, err
	}
	return c, nil
}

func parse(files ...*file) (*Config, *table, error) {
	root := &table{report: &report{file: files[0].name, keys: map[string]bool{}}}
	for _, f := range files {
		values, err := f.decode()
		if err != nil {
			return nil, nil, err
		}
		root.add(layer{file: f, values: values})
	}
	c := &Config{}
	c.read(root)
	root.finish()
	c.Warnings = root.report.warnings
	return c, root, nil
}

func (c *Config) read(root *table) {
	c.Socket = get(root, "socket", DefaultSocket, socketPath)
	c.SocketGroup = get(root, "socket_group", "", text)
	c.StateDir = get(root, "state_dir", "/var/lib/lldproute", text)
	c.HoldGrace = get(root, "hold_grace", 10*time.Second, duration(time.Second))
	root.table("log", func(t *table) {
		c.Log.Level = get(t, "level", slog.LevelInfo, oneOf(map[string]slog.Level{
			"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError,
		}))
		c.Log.JSON = get(t, "format", false, oneOf(map[string]bool{"text": false, "json": true}))
	})
	root.table("lldp", c.LLDP.read)
	root.table("frr", func(t *table) { c.FRR.RunDir = get(t, "run_dir", "/run/frr", text) })
	root.table("routes", c.Routes.read)
	root.table("subtypes", c.readSubtypes)
	root.tables("port", c.readPort)
	c.readAnnouncements(root)
	root.table("gateway", c.readGateway)
	root.tables("locator", c.readLocator)
	root.table("srv6", c.readSRv6)
	root.optional("ospf", c.readOSPF)
	root.optional("isis", c.readISIS)
	root.table("ted", func(t *table) {
		c.TED = get(t, "enabled", c.Learns().Any(InterfaceID) || c.Learns().Any(SRv6) && c.Routes.Backend == BackendZebra, boolean)
	})
	c.readEndpoints(root)
	root.optional("damping", c.readDamping)
	root.table("bgp", c.BGP.read)
	root.optional("bgp_ls", c.readBGPLS)
}

type subtypeKey struct {
	name  string
	value *uint8
}

// draftSubtypes returns the keys of the drafts' TLVs.
func draftSubtypes(s *ext.Subtypes) []subtypeKey {
	return []subtypeKey{
		{"ipv4_prefix", &s.IPv4Prefix}, {"ipv6_prefix", &s.IPv6Prefix},
		{"srv6_locator", &s.SRv6Locator}, {"srv6_capabilities", &s.SRv6Capabilities},
		{"interface_id", &s.InterfaceID}, {"bgp_config", &s.BGPConfig},
	}
}

// receiptClash returns the key that has the receipts' subtype too, if any. A file that uses no receipts may give their default to another.
func receiptClash(s ext.Subtypes) string {
	for _, key := range draftSubtypes(&s) {
		if *key.value == s.Receipt {
			return key.name
		}
	}
	return ""
}

func (c *Config) readSubtypes(t *table) {
	c.Subtypes = ext.DefaultSubtypes()
	taken := map[uint8]string{}
	for _, key := range append(draftSubtypes(&c.Subtypes), subtypeKey{"receipt", &c.Subtypes.Receipt}) {
		*key.value = get(t, key.name, *key.value, integer[uint8](0, 255))
		if other, clash := taken[*key.value]; clash && (key.name != "receipt" || t.has(key.name)) {
			t.fail(key.name, "%d is also the subtype of %s; give each its own", *key.value, other)
		}
		taken[*key.value] = key.name
	}
}
