package model

import "testing"

func TestPlural(t *testing.T) {
	for count, want := range []string{"0 prefixes", "1 prefix", "2 prefixes"} {
		if got := Plural(count, "prefix", "prefixes"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
