package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const leaf = `
[[port]]
match = "swp*"
learn = ["prefixes"]
allow = ["10.64.0.0/12 le 32", "fc00::/32 le 128"]
`

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("test", text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestTimersDependOnWhatAPortAdvertises(t *testing.T) {
	for text, want := range map[string][3]int{
		leaf: {30, 4, 0},
		"[[port]]\nmatch='e'\nadvertise='prefixes'":                                   {3, 3, 50},
		"[[port]]\nmatch='e'\nadvertise='gateway'\ntx_hold=5":                         {3, 5, 50},
		"[lldp]\ntx_interval='7s'\n[[port]]\nmatch='e'\nadvertise='srv6'":             {7, 3, 50},
		"[lldp]\ntx_interval='7s'\n[[port]]\nmatch='e'\ntx_interval='1s'\ntx_rate=99": {1, 4, 99},
	} {
		p := mustParse(t, text).Ports[0]
		if got := [3]int{int(p.TxInterval / time.Second), p.TxHold, p.TxRate}; got != want {
			t.Errorf("%q: interval, hold and rate are %v, want %v", text, got, want)
		}
	}
}

func TestPortsInheritTheProbeKeys(t *testing.T) {
	for text, want := range map[string]Agent{
		leaf: {ProbeInterval: time.Second, ProbeMisses: 3},
		"[lldp]\nprobe_interval='10ms'\n" + leaf + "probe_misses=5": {ProbeInterval: 10 * time.Millisecond, ProbeMisses: 5},
		"[lldp]\nprobe_misses=2\n" + leaf + "probe_interval='0s'":   {ProbeMisses: 2},
	} {
		if p := mustParse(t, text).Ports[0]; p.ProbeInterval != want.ProbeInterval || p.ProbeMisses != want.ProbeMisses {
			t.Errorf("%q: %v times %d", text, p.ProbeInterval, p.ProbeMisses)
		}
	}
}

func TestErrorsNameThePlaceAndTheFix(t *testing.T) {
	for text, want := range map[string]string{
		leaf + "[[port]]\nmatch='a'\nlearn='prefixes'":   `[[port]] #2 allow: a port that learns prefixes or locators must say which; add a line like`,
		leaf + "max_prefixs = 1":                         `[[port]] #1 "max_prefixs": unknown key; did you mean "max_prefixes"?`,
		leaf + "socket = '/s'":                           "it belongs at the top of the file",
		"[port]\nmatch='a'":                              "head each [[port]]",
		"[[port]]":                                       `match: missing; add a line like match = "eth*"`,
		"[[port]]\nmatch='eth0, eth1'":                   "write several names as a list",
		"[[port]]\nmatch='a'\nadvertise='prefix'":        `did you mean "prefixes"?`,
		"[[port]]\nmatch='a'\nallow='10.0.0.0/8 le 7'":   "matches nothing; keep 8 <= ge <= le <= 32",
		"[[port]]\nmatch='a'\nallow='10.0.0.0/8 le'":     "is not of the form",
		"[[prefix]]\nprefix='10.0.0.1/24'":               "write 10.0.0.0/24 for the network, or 10.0.0.1/32 for the one address",
		"[[prefix]]\nprefix='10.0.0.1 255.0.0.0'":        "write 10.0.0.0/8 for the network",
		"[[prefix]]\nprefix='::/0'":                      `use advertise = ["gateway"]`,
		"[[prefix]]\nprefix='127.0.0.2'":                 "loopback space",
		"[[prefix]]\nprefix='10.0.0.1'\nmetric=256":      "from 0 to 255",
		"[[prefix]]\nprefix='10.0.0.1'\nlocator=true":    "an SRv6 locator is IPv6",
		"prefix=[{prefix='1.1.1.1'},{prefix='1.1.1.1'}]": "is also in [[prefix]] #1",
		"[lldp]\ntx_interval=3":                          `in quotes like "3s"`,
		"[lldp]\nprobe_interval='9ms'":                   `"0s" turns probes off`,
		"[lldp]\nprobe_misses=0":                         "from 1 to 100",
		"[subtypes]\nipv6_prefix=241":                    "also the subtype of ipv4_prefix",
		"\n\nsocket = “/s”":                              "line 3",
		"```toml\nsocket = '/s'\n```":                    "remove this line, which is Markdown",
		"socket = “/s”":                                  "curly quotes",
		"a = " + strings.Repeat("[", 1_000_000):          "nested more than 64 deep",
	} {
		if _, err := Parse("test", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want an error with %q", text, err, want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		s, err := unicode.UTF16(order, mark).NewEncoder().String(strings.ReplaceAll(leaf, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	want := mustParse(t, leaf)
	for name, saved := range map[string]string{
		"byte-order mark":   "\ufeff" + leaf,
		"CRLF":              strings.ReplaceAll(leaf, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(leaf, "\n", "\r"),
		"UTF-16LE":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"upper case":        strings.NewReplacer("fc00", "FC00", " le ", " LE ", "prefixes", "Prefixes").Replace(leaf),
		"stray spaces":      strings.NewReplacer(`"swp*"`, `" swp* "`, " le 32", "   le\t32 ").Replace(leaf),
		"string for a list": strings.Replace(leaf, `["prefixes"]`, `"prefixes"`, 1),
	} {
		text, err := ReadText(strings.NewReader(saved))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := mustParse(t, text); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got.Ports, want.Ports)
		}
	}
}

func TestUnreadableFiles(t *testing.T) {
	if _, err := Load("/dev/zero"); err == nil || !strings.Contains(err.Error(), "limit of 16 MB") {
		t.Errorf("an endless file: %v", err)
	}
	if _, err := ReadText(strings.NewReader("\nsystem_name = 'caf\xe9'")); err == nil || !strings.Contains(err.Error(), "line 2 is not UTF-8") {
		t.Errorf("Latin-1: %v", err)
	}
}

func TestPrefixListsMatchAsFRRs(t *testing.T) {
	for entry, want := range map[string][]int{ // the lengths, of those tried, that pass
		"10.0.0.0/16":                {16},
		"10.0.0.0/16 le 24":          {16, 20, 24},
		"10.0.0.0/16 ge 24":          {24, 32},
		"10.0.0.0/16 ge 20 le 24":    {20, 24},
		"10.0.0.0 255.255.0.0 le 20": {16, 20},
		"10.0.0.0":                   {32},
		"10.1.0.0/16 le 32":          nil,
		"::/0 le 128":                nil,
		"any":                        {8, 16, 20, 24, 32},
	} {
		list, err := prefixList(entry)
		if err != nil {
			t.Fatal(err)
		}
		got := slices.DeleteFunc([]int{8, 16, 20, 24, 32}, func(bits int) bool {
			return !list.Permits(netip.PrefixFrom(netip.MustParseAddr("10.0.0.0"), bits))
		})
		if !slices.Equal(got, want) {
			t.Errorf("%q permits lengths %v, want %v", entry, got, want)
		}
	}
}

// BenchmarkParsePrefixes shows that a [[prefix]] costs the same in a file of any size.
func BenchmarkParsePrefixes(b *testing.B) {
	for _, count := range []int{2000, 20_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			var text strings.Builder
			for i := range count {
				fmt.Fprintf(&text, "[[prefix]]\nprefix = '10.64.%d.%d'\n[prefix.check]\ntcp = '127.0.0.1:80'\n", i/256, i%256)
			}
			for b.Loop() {
				if _, err := Parse("test", text.String()); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*count), "ns/prefix")
		})
	}
}
