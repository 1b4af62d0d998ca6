package config

import (
	_ "embed"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

//go:embed reference.toml
var reference string

func TestReferenceHasEveryKey(t *testing.T) {
	mustParse(t, reference)
	_, root, _ := parse(&file{name: "reference", text: reference})
	var values map[string]any
	meta, err := toml.Decode(reference, &values)
	if err != nil {
		t.Fatal(err)
	}
	shown := map[string]bool{}
	for _, key := range meta.Keys() {
		shown[key.String()] = true
		if key[0] == "lldp" { // said once for both
			shown["port."+key[len(key)-1]] = true
		}
	}
	for _, key := range slices.Sorted(maps.Keys(root.report.keys)) {
		if !shown[key] {
			t.Errorf("reference.toml lacks %s", key)
		}
	}
}

// meaning returns what a file configures, or nil if it is refused.
func meaning(lines []string) *Config {
	c, err := Parse("reference", strings.Join(lines, "\n"))
	if err != nil {
		return nil
	}
	c.Warnings = nil // they have line numbers
	if len(c.Gateway.Source) == 0 {
		c.Gateway.Source = nil
	}
	return c
}

// A value is the default exactly if the file means the same without it.
func TestReferenceTellsDefaultsFromExamples(t *testing.T) {
	lines := strings.Split(reference, "\n")
	isDefault := func(line string) bool { return strings.HasSuffix(line, "  # default") }
	whole := meaning(lines)
	if whole == nil {
		t.Fatal("reference.toml is refused")
	}
	for i, line := range lines {
		if line == "" || line[0] == '#' || line[0] == '[' {
			continue
		}
		switch same := reflect.DeepEqual(whole, meaning(slices.Concat(lines[:i], lines[i+1:]))); {
		case !isDefault(line) && !strings.HasSuffix(line, "  # example"):
			t.Errorf("line %d has no mark: %s", i+1, line)
		case same != isDefault(line):
			t.Errorf("line %d has the wrong mark: %s", i+1, line)
		}
	}
	if !reflect.DeepEqual(whole, meaning(slices.DeleteFunc(lines, isDefault))) {
		t.Error("the file means something else without all of its defaults")
	}
}
