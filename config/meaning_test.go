package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestExceptionsAndRanges(t *testing.T) {
	for match, want := range map[string]string{
		`["eth*", "!eth0"]`:         "eth1",
		`["!eth0", "eth*"]`:         "eth1",
		`"swp{1..48}"`:              "swp1 swp12 swp48",
		`"swp{12..1}"`:              "swp1 swp12",
		`"swp{01..12}"`:             "swp01 swp12",
		`"*{1..4}{2..8}"`:           "swp12 swp48",
		`"[!s]*{0..1}"`:             "eth0 eth1",
		`"swp{1..4}s{0..3}"`:        "swp1s3",
		`["swp??", "!swp{10..48}"]`: "swp01 swp49",
	} {
		c := mustParse(t, "[[port]]\nmatch="+match)
		names := strings.Fields("eth0 eth1 swp1 swp01 swp12 swp48 swp49 swp1s3")
		if got := strings.Join(slices.DeleteFunc(names, func(name string) bool { return c.PortFor(name) == nil }), " "); got != want {
			t.Errorf("%s matches %q, want %q", match, got, want)
		}
	}
}

func TestTheFirstEntryThatMatchesDecides(t *testing.T) {
	for allow, want := range map[string]string{
		`["deny 10.0.1.0/24 le 32", "10.0.0.0/8 le 32"]`:  "10.0.0.1",
		`["10.0.1.1", "DENY 10.0.0.0/8 le 32", "any"]`:    "10.0.1.1 fc00::1",
		`"ipv6 prefix-list V6 permit any"`:                "fc00::1",
		`["seq 5 deny 10.0.0.1/32", "seq 10 permit any"]`: "10.0.1.1 fc00::1",
		"'''\nip prefix-list A seq 5 deny 10.0.0.0/24 ge 32\nip prefix-list A seq 10 permit any\n!\nipv6 prefix-list A seq 5 permit fc00::/7 le 128\n'''": "10.0.1.1 fc00::1",
	} {
		list := mustParse(t, "[[port]]\nmatch='e'\nallow="+allow).Ports[0].Allow
		for _, text := range []string{"10.0.0.1", "10.0.1.1", "fc00::1"} {
			addr, want := netip.MustParseAddr(text), slices.Contains(strings.Fields(want), text)
			if list.Permits(netip.PrefixFrom(addr, addr.BitLen())) != want || list.Covers(addr) != want {
				t.Errorf("%s: Permits and Covers of %s should be %v", allow, addr, want)
			}
		}
	}
}

func TestBadPatternsAndEntries(t *testing.T) {
	for text, want := range map[string]string{
		"match='a{1..99}b{1..99}'":                           "more than 4096 names",
		"allow=['seq 10 permit any', 'seq 5 deny 10.0.0.1']": "comes after seq 10",
		"allow='ip prefix-list A description servers'":       "is not of the form",
		"allow='deny'": "is not of the form",
		"allow='!'":    "has no entry",
		"allow='ip prefix-list A seq 5 permit fc00::/7 le 128'": `write only "permit fc00::/7 le 128"`,
	} {
		if _, err := Parse("test", "[[port]]\n"+text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", text, err, want)
		}
	}
}

const secure = "[[prefix]]\nprefix='10.0.0.1'\ncheck.http='HTTPS://127.0.0.1/'\n"

func TestTLSKeysNeedAnHTTPSCheck(t *testing.T) {
	const prefix = "[[prefix]]\nprefix='10.0.0.1'\n"
	for text, want := range map[string]string{
		prefix + "check={http='http://127.0.0.1/', ca_file='/ca.pem'}": "check ca_file: is only for a check like",
		prefix + "check={tcp='127.0.0.1:443', skip_verify=true}":       "check skip_verify: is only for a check like",
		secure + "check.ca_file='ca.pem'":                              "is a relative path",
		secure + "check.ca_file='/ca.pem'\ncheck.skip_verify=true":     "remove one of the two keys",
	} {
		if _, err := Parse("test", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestWhatMisleadsGetsAWarning(t *testing.T) {
	ports := func(matches ...string) string {
		return "[[port]]\nmatch=" + strings.Join(matches, "\n[[port]]\nmatch=")
	}
	allow := func(list string) string { return ports("'e'") + "\nallow=" + list }
	const check = "[[prefix]]\nprefix='10.0.0.1'\ncheck.command="
	empty := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{ // "" for no warning
		ports("'swp*'", "'swp1'"):                       "line 4: [[port]] #2 match: never matches",
		ports("'swp*'", "'swp[12]s*'"):                  "never matches",
		ports("'swp1'", "'swp2'", "'swp{1..2}'"):        "never matches",
		ports("'swp1'", "'swp{1..2}'", "'swp*'"):        "",
		ports("'swp?'", "'swp*'"):                       "",
		ports("['eth*', '!eth0']", "'eth0'"):            "",
		ports("['eth*', '!eth0']", "'eth*'"):            "",
		ports("'swp[1-48]'"):                            `write "swp{1..48}"`,
		ports("'swp{1-48}'"):                            `write "swp{1..48}"`,
		ports("'swp[1-4]'"):                             "",
		ports("'!eth0'"):                                "only exceptions",
		ports("'en*'", "'enx0123456789abcdef'"):         "",
		ports("'*'", "'enx0123456789abcdef'"):           "never matches",
		ports("['swp*', '!swp{1..2}']", "'swp?'"):       "",
		ports("'" + strings.Repeat("e", 128) + "'"):     "127 as an alternative name",
		secure + "check.ca_file='/no/such/ca.pem'":      `check ca_file: "/no/such/ca.pem" cannot be read (no such file or directory)`,
		secure + "check.ca_file='/'":                    "is not a regular file",
		secure + "check.ca_file='" + empty + "'":        "holds no certificate",
		secure + "check.skip_verify=true":               "",
		ports("'Ethernet1/1'"):                          "cannot be an interface's name",
		"[[source]]\ninterface='dummy[0-15]'":           `write "dummy{0..15}"`,
		allow("'10.64.0.0/12'"):                         `add "le 32" for all inside it, or "le 12"`,
		allow("['10.64.0.0/12 le 12', '10.0.0.1']"):     "",
		allow("['any', 'deny 10.0.0.0/8 le 32']"):       "has no effect",
		allow("['deny 10.0.0.0/8 le 32', 'any']"):       "",
		allow("['10.0.0.0/8 le 32', 'deny any']"):       "",
		allow("'deny 10.0.0.0/8 le 32'"):                "only deny entries",
		"[[source]]\ninterface='lo'\nallow='fc00::/64'": `add "le 128"`,
		check + "'/no/such/program'":                    `line 3: [[prefix]] #1 check command: "/no/such/program" cannot be run`,
		check + "'sh'":                                  "",
	} {
		got := mustParse(t, text).Warnings
		if len(got) != min(len(want), 1) || want != "" && !strings.Contains(got[0], want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
