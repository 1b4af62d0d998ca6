package config

import "testing"

func TestMaskedKeepsTheOrderOfKeys(t *testing.T) {
	const text = `[[port]]
match = "swp*"
learn = ["prefixes"]
allow = ["10.64.0.0/12 le 32"]

[[port]]
advertise = ["prefixes"]
tx_hold = 3
match = "eth*"
`
	got, err := Files{[]*file{{name: "a.toml", text: text}}}.Masked()
	if want := "# \"a.toml\"\n" + text; err != nil || got != want {
		t.Errorf("%v; got:\n%swant:\n%s", err, got, want)
	}
}
