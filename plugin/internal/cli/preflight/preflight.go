// Package preflight finds what a valid configuration needs and this machine, or its systemd unit, does not give.
package preflight

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"lldproute/config"
	"lldproute/plugin/internal/support/privilege"
)

// Check returns an error for what would have the daemon refuse the file at path, or fail to start.
// It adds lesser faults to cfg.Warnings.
func Check(ctx context.Context, path string, cfg *config.Config) error {
	err := checkGroup(cfg)
	if path, _ = filepath.Abs(path); path != config.DefaultPath {
		if err != nil { // the file may be meant for another machine
			cfg.Warnings = append(cfg.Warnings, err.Error())
		}
		return nil
	}
	u, inUse := readUnit(ctx)
	if !inUse {
		return err
	}
	for _, file := range configFiles(path) {
		err = errors.Join(err, u.checkAccess(file, unix.R_OK))
	}
	cfg.Warnings = append(cfg.Warnings, slices.Concat(unmatchedTables(cfg), missingFRR(cfg))...)
	for _, prefix := range cfg.Prefixes {
		if prefix.Check == nil {
			continue
		}
		if err := u.checkHealthCheck(prefix.Check); err != nil {
			cfg.Warnings = append(cfg.Warnings, fmt.Sprintf("the check of %s: %v", prefix.Prefix, err))
		}
	}
	return errors.Join(err, u.checkWritable("socket", filepath.Dir(cfg.Socket)), u.checkWritable("state_dir", cfg.StateDir))
}

// unmatchedTables only warns, since an interface may appear later.
func unmatchedTables(cfg *config.Config) (warnings []string) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil
	}
	check := func(table string, i int, key string, patterns config.Globs) {
		if !slices.ContainsFunc(links, func(link netlink.Link) bool {
			return patterns.MatchInterface(config.Interface{Name: link.Attrs().Name, AltNames: link.Attrs().AltNames})
		}) {
			warnings = append(warnings, fmt.Sprintf("[[%s]] #%d %s: %q matches no interface of this machine; see ip link", table, i+1, key, []string(patterns)))
		}
	}
	for i, source := range cfg.Sources {
		if source.Table == 0 {
			check("source", i, "interface", source.Interface)
		}
	}
	links = slices.DeleteFunc(links, func(link netlink.Link) bool { return len(link.Attrs().HardwareAddr) == 0 }) // LLDP needs a MAC address
	for i, port := range cfg.Ports {
		check("port", i, "match", port.Match)
	}
	return warnings
}

// missingFRR finds routes that would be given to an FRR that is neither installed nor running.
func missingFRR(cfg *config.Config) []string {
	if !cfg.Learns().Any(config.Routing) || cfg.Routes.Backend == config.BackendKernel {
		return nil
	}
	if _, err := exec.LookPath("vtysh"); err == nil {
		return nil
	}
	if _, err := os.Stat(cfg.FRR.ZebraSocket()); err == nil {
		return nil
	}
	return []string{`learnt routes go to FRR, which is not installed; install it, or set backend = "kernel" in [routes]`}
}

func checkGroup(cfg *config.Config) error {
	if cfg.SocketGroup == "" {
		return nil
	}
	gid, err := privilege.SocketGroup(cfg.SocketGroup)
	if err != nil {
		return err
	}
	const nobody = 65534
	dir := nearestExisting(filepath.Dir(cfg.Socket))
	if (identity{uid: nobody, groups: []int{int(gid)}}).isDenied(dir, unix.X_OK) {
		cfg.Warnings = append(cfg.Warnings, fmt.Sprintf("socket_group: its members may not enter %s; put the socket in %s", dir, filepath.Dir(config.DefaultSocket)))
	}
	return nil
}

// configFiles returns the file at path, the folder of its drop-ins, and the drop-ins.
func configFiles(path string) []string {
	dir := filepath.Join(filepath.Dir(path), config.DropInDir)
	dropIns, _ := filepath.Glob(filepath.Join(dir, "[^.]*.toml")) // the pattern is sound
	return append([]string{path, dir}, dropIns...)
}

// checkHealthCheck looks at the CA file, the program, and the arguments that are whole paths.
func (u unit) checkHealthCheck(check *config.Check) error {
	if check.CAFile != "" {
		return u.checkAccess(check.CAFile, unix.R_OK)
	}
	for i, word := range check.Command {
		if !filepath.IsAbs(word) {
			continue
		}
		err := u.checkVisible(word)
		if i == 0 {
			err = u.withoutCapabilities().checkAccess(word, unix.X_OK)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (u unit) checkVisible(path string) error {
	if hidden, found := enclosing(u.hidden, path); found {
		return fmt.Errorf("the service cannot see %s, since its unit hides %s; move it, for example to /etc/lldproute", path, hidden)
	}
	return nil
}

// checkAccess takes unix.R_OK or unix.X_OK.
func (u unit) checkAccess(path string, mode uint32) error {
	if err := u.checkVisible(path); err != nil {
		return err
	}
	if u.overridesModes || !u.identity.isDenied(path, mode) {
		return nil
	}
	verb := "read"
	if mode == unix.X_OK {
		verb = "run"
	}
	// The cause may be a folder on the way.
	for parent := filepath.Dir(resolve(path)); parent != path && u.identity.isDenied(parent, unix.X_OK); parent = filepath.Dir(parent) {
		path, verb = parent, "enter"
	}
	return fmt.Errorf("the service's user may not %s %s; run: chgrp %s %[2]s && chmod g+rX %[2]s", verb, path, u.user)
}

func (u unit) checkWritable(key, dir string) error {
	if !filepath.IsAbs(dir) {
		return fmt.Errorf("%s: the service needs a path that starts with /", key)
	}
	if _, found := enclosing(u.owned, dir); found {
		return nil
	}
	if hidden, found := enclosing(u.hidden, dir); found {
		return fmt.Errorf("%s: the service cannot see %s, since its unit hides %s; use a path under %s", key, dir, hidden, strings.Join(u.owned, " or "))
	}
	if _, found := enclosing(u.writable, dir); !found {
		return fmt.Errorf("%s: %s is read-only to the service; use a path under %s, or see \"Other paths\" in /usr/share/doc/lldproute/docs/service.md",
			key, dir, strings.Join(u.owned, " or "))
	}
	if !u.overridesModes && u.identity.isDenied(nearestExisting(dir), unix.W_OK|unix.X_OK) {
		return fmt.Errorf("%s: the service's user may not write to %s; run: install -d -o %s -g %[3]s %[2]s", key, dir, u.user)
	}
	return nil
}
