package zebra

import "testing"

func TestWeightMakesNewObjects(t *testing.T) {
	t.Parallel()
	lone, pair := []NextHop{{}}, []NextHop{{Flaps: 1}, {Flaps: 2}}
	for _, tc := range []struct {
		name  string
		route Route
		want  uint32
	}{
		{"lone next hop", Route{NextHops: lone}, 0},
		{"refused once", Route{NextHops: lone, Refusals: 1}, 0},
		{"refused twice", Route{NextHops: lone, Refusals: 2}, 2},
		{"refused three times", Route{NextHops: lone, Refusals: 3}, 3},
		{"group after flaps", Route{NextHops: pair}, 4},
		{"group refused twice", Route{NextHops: pair, Refusals: 2}, 5},
	} {
		if got := (dialect{staleGroups: true}).weight(tc.route); got != tc.want {
			t.Errorf("%s: weight %d, want %d", tc.name, got, tc.want)
		}
		if got := (dialect{}).weight(tc.route); got != 0 {
			t.Errorf("%s: weight %d on a release that needs none", tc.name, got)
		}
	}
}
