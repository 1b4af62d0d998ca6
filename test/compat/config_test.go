package compat

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/BurntSushi/toml"
)

// referenceFile has every key; a test of package config sees to that.
const referenceFile = "config/reference.toml"

func configPromises(t *testing.T, reference string) promises {
	t.Helper()
	file, err := toml.Decode(reference, new(map[string]toml.Primitive))
	must(t, err)
	p := promises{}
	for _, key := range file.Keys() {
		p.add("key %s", key)
	}
	return p
}

// accept has the current binary check a config.
func accept(t *testing.T, config string) error {
	t.Helper()
	path := filepath.Join(t.TempDir(), "lldproute.toml")
	must(t, os.WriteFile(path, []byte(config), 0o600))
	_, err := run("", current().binary, "check", "-c", path)
	return err
}

func TestConfigKeys(t *testing.T) {
	eachRelease(t, func(t *testing.T, released build) {
		parse := func(reference string) promises { return configPromises(t, reference) }
		reference := read(t, released.tree, referenceFile)
		must(t, parse(reference).keptBy(parse(read(t, checkout, referenceFile))))
		must(t, accept(t, reference))

		checkCanFail(t, reference, parse, breakage{"\nmax_prefixes =", "\nrenamed =", "key port.max_prefixes"})
		wantError(t, accept(t, edit(t, reference, "\nmax_prefixes =", "\nrenamed =")), "renamed")
	})
}
