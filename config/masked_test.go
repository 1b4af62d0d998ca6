package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestMaskedHidesEverySecret(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, DropInDir), 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{ //nolint:gosec // made-up secrets, to be masked
		"lldproute.toml": `# it was hunter0
[bgp]
keys = { fabric = "hunter1" }
[isis]
interface = "isis0"
system_id = "0000.0000.1001"
password = "hunter2"
[bgp_ls]
as = 65001
router_id = "10.0.0.1"
peer = [{ address = "10.0.0.9", as = 65001, password = "hunter3" }]
`,
		"lldproute.d/web.toml": `[[prefix]]
prefix = "10.64.0.80"
check = { http = "http://hunter4:hunter5@127.0.0.1/up?token=hunter6" }
`,
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	_, files, err := LoadFiles(filepath.Join(dir, "lldproute.toml"))
	if err != nil {
		t.Fatal(err)
	}
	got, err := files.Masked()
	if err != nil || strings.Contains(got, "hunter") {
		t.Errorf("%v; got:\n%s", err, got)
	}
	for _, want := range []string{`fabric = "(secret)"`, `password = "(secret)"`, "10.0.0.9", "web.toml", "http://(secret)@127.0.0.1/up?(secret)"} {
		if !strings.Contains(got, want) {
			t.Errorf("%s is not in:\n%s", want, got)
		}
	}
}
