package preflight

import (
	"cmp"
	"context"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// unit is what lldproute.service, with its drop-ins, lets the daemon do with files.
type unit struct {
	user     string
	identity identity
	// overridesModes is whether it has CAP_DAC_OVERRIDE.
	overridesModes bool
	// owned are the folders that systemd makes for it.
	owned, writable, hidden []string
}

// readUnit asks systemd. inUse is false unless the service runs or is enabled, and has the packaged command line.
func readUnit(ctx context.Context) (u unit, inUse bool) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	out, err := exec.CommandContext(ctx, "systemctl", "show", "lldproute.service").Output()
	if err != nil {
		return unit{}, false
	}
	properties := map[string]string{}
	for line := range strings.Lines(string(out)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		properties[name] = value
	}
	if properties["ActiveState"] != "active" && properties["UnitFileState"] != "enabled" || !strings.Contains(properties["ExecStart"], "lldproute run ;") {
		return unit{}, false
	}
	return unitOf(properties), true
}

func unitOf(properties map[string]string) unit {
	paths := func(property, under string) (list []string) {
		for _, path := range strings.Fields(properties[property]) {
			// "-" marks an optional path. A bind mount is SOURCE:DESTINATION:OPTIONS.
			parts := strings.Split(strings.TrimLeft(path, "-+"), ":")
			list = append(list, filepath.Join(under, parts[min(1, len(parts)-1)]))
		}
		return list
	}
	u := unit{
		user:           cmp.Or(properties["User"], "root"),
		overridesModes: strings.Contains(properties["AmbientCapabilities"], "cap_dac_override"),
		owned:          slices.Concat(paths("RuntimeDirectory", "/run"), paths("StateDirectory", "/var/lib")),
		writable:       slices.Concat(paths("ReadWritePaths", ""), paths("BindPaths", ""), []string{"/dev/shm"}),
		hidden:         paths("InaccessiblePaths", ""),
	}
	u.identity = identityOf(u.user, strings.Fields(properties["Group"]+" "+properties["SupplementaryGroups"]))
	if properties["ProtectSystem"] != "strict" {
		u.writable = []string{"/"}
	}
	if properties["ProtectHome"] == "yes" {
		u.hidden = append(u.hidden, "/home", "/root", "/run/user")
	}
	return u
}

// withoutCapabilities returns the unit as a health-check command has it.
func (u unit) withoutCapabilities() unit {
	u.overridesModes = false
	return u
}
