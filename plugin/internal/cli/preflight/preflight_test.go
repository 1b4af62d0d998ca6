package preflight

import (
	"strings"
	"testing"

	"lldproute/config"
)

// Every machine has lo, which can never be a port.
func TestPortOnALinkWithoutAMACAddressGetsAWarning(t *testing.T) {
	cfg, err := config.Parse("test.toml", "[[port]]\nmatch = \"lo\"\nadvertise = [\"prefixes\"]\n")
	if err != nil {
		t.Fatal(err)
	}
	if warnings := unmatchedTables(cfg); len(warnings) != 1 || !strings.Contains(warnings[0], "matches no interface") {
		t.Errorf("got the warnings %q", warnings)
	}
}
