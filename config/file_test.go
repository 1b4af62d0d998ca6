package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// loadWith loads a configuration with drop-ins, from a folder that it makes the current one.
func loadWith(t *testing.T, text string, dropIns map[string]string) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	write := func(path, text string) {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("main.toml", text)
	for name, text := range dropIns {
		write(filepath.Join(DropInDir, name), text)
	}
	return Load("main.toml")
}

func TestDropInsAddEntriesAndOverrideKeys(t *testing.T) {
	c, err := loadWith(t, "[lldp]\ntx_interval='7s'\ntx_hold=2\n[[prefix]]\nprefix='10.0.0.1'"+leaf, map[string]string{
		"20-b.toml":       "lldp.tx_hold=9\nprefix=[{prefix='10.0.0.3'}]",
		"10-a.toml":       "\ufeff[lldp]\r\ntx_hold=5\r\n[[prefix]]\r\nprefix='10.0.0.2'",
		"30-empty.toml":   "",
		"a.toml.dpkg-old": "not TOML",
		".#a.toml":        "not TOML",
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, p := range c.Prefixes {
		got = append(got, p.Prefix.String())
	}
	if fmt.Sprint(got) != "[10.0.0.1/32 10.0.0.2/32 10.0.0.3/32]" {
		t.Errorf("prefixes are %v", got)
	}
	if p := c.Ports[0]; p.TxInterval != 7*time.Second || p.TxHold != 9 {
		t.Errorf("interval and hold are %v and %d, want 7s and 9", p.TxInterval, p.TxHold)
	}
}

func TestMisnamedDropInsGetAWarning(t *testing.T) {
	for name, want := range map[string]bool{
		"dns.conf": true, "dns": true, "dns.TOML": true, "dns.toml.txt": true,
		"dns.toml": false, "dns.toml.disabled": false, "dns.toml~": false, ".dns.swp": false, "README.md": false,
	} {
		c, err := loadWith(t, "", map[string]string{name: ""})
		if err != nil || strings.Contains(strings.Join(c.Warnings, ""), name+" is not read") != want {
			t.Errorf("%s: warnings %q, error %v", name, c.Warnings, err)
		}
	}
}

func TestErrorsNameTheFileAndLine(t *testing.T) {
	const first = "[lldp]\ntx_hold=2\n[[prefix]]\nprefix='10.0.0.1'\n"
	for text, want := range map[string]string{
		"\nx = = 1": "a.toml: line 2: ",
		"[[prefix]]\nprefix='10.0.0.2'\nmetric=1\n[[prefix]]\nmetric=256\nprefix='10.0.0.3'": "a.toml: line 5: [[prefix]] #2 metric:",
		"[[prefix]]\nprefix='10.0.0.2'\n[prefix.check]\ntcp='x'":                             "a.toml: line 4: [[prefix]] #1 check tcp:",
		"[[prefix]]\nprefix='10.0.0.2'\ncheck = {tcp='x'}":                                   "a.toml: line 3: [[prefix]] #1 check tcp:",
		"\n[[prefix]] # no key":                        "a.toml: line 2: [[prefix]] #1 prefix: missing",
		"[[prefix]]\nprefix='10.0.0.1'":                "is also in [[prefix]] #1 (main.toml: line 4)",
		"[lldp]\n\ntx_hol=1":                           `a.toml: line 3: [lldp] "tx_hol": unknown key`,
		"[lldp]\nsystem_name='''\n[x]\n'''\ntx_hold=0": "a.toml: line 5: [lldp] tx_hold:",
		"\n[prefix]\nprefix='10.0.0.2'":                "a.toml: line 2: prefix: must be a list of tables",
		"lldp=1":                                       "a.toml: line 1: lldp: must be one table",
	} {
		if _, err := loadWith(t, first, map[string]string{"a.toml": text, "b.toml": "lldp.tx_rate=5"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestAFolderIsNoDropIn(t *testing.T) {
	if _, err := loadWith(t, "", map[string]string{"a.toml/b": ""}); err == nil || !strings.Contains(err.Error(), "a.toml is not a regular file") {
		t.Errorf("got %v", err)
	}
}
