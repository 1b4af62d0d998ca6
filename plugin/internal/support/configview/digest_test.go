package configview

import (
	"strings"
	"testing"

	"lldproute/config"
)

//nolint:gosec // the passwords are made up
const sample = `
[[port]]
match = "swp*"
learn = ["prefixes"]
allow = "10.64.0.0/12 le 32"
expect_group = 7

[[prefix]]
prefix = "2001:db8::1"
check = { http = "http://admin:hunter5@localhost/ready?token=hunter6" }

[bgp]
keys = { one = "hunter1", two = "hunter2", three = "hunter3" }
`

func digestOf(t *testing.T, name, text string) string {
	t.Helper()
	cfg, err := config.Parse(name, text)
	if err != nil {
		t.Fatal(err)
	}
	return Digest(cfg)
}

func TestDigestGoesByValue(t *testing.T) {
	want := digestOf(t, "a.toml", sample)
	for _, edit := range []struct {
		from, to string
		same     bool
	}{
		{"[[port]]", "# servers\n\n  [[port]] # all", true},
		{"[[port]]", "hold_grace = \"10000ms\"\n[[port]]", true},
		{`"swp*"`, `['swp*']`, true},
		{"db8::1", "DB8:0::1/128", true},
		{`one = "hunter1", two = "hunter2"`, `two = "hunter2", one = "hunter1"`, true},
		{"swp*", "swp1", false},
		{"le 32", "le 31", false},
		{"group = 7", "group = 8", false},
		{"db8::1", "db8::2", false},
		{"hunter2", "hunter4", true},
		{"hunter5", "hunter4", true},
		{"hunter6", "hunter4", true},
		{"two =", "four =", false},
		{"/ready", "/live", false},
		{"[bgp]", "[damping]\n[bgp]", false},
	} {
		if got := digestOf(t, "b.toml", strings.Replace(sample, edit.from, edit.to, 1)); (got == want) != edit.same {
			t.Errorf("with %q for %q the digest is %s, and was %s", edit.to, edit.from, got, want)
		}
	}
}
