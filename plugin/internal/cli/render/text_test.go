package render

import (
	"strings"
	"testing"

	apiv1 "lldproute/plugin/api/v1"
)

func TestTableKeepsWithinWidth(t *testing.T) {
	table := Table[[]string]{
		Headings: []string{"PREFIX", "NAME", "NEXT HOP"}, Elastic: []int{1}, Hanging: true,
		Cells: func(row []string) (cells, notes []string) { return row[:3], row[3:] },
	}
	var got strings.Builder
	err := table.Write(&got, [][]string{
		{"10.64.0.1/32", "", "10.0.0.2", strings.Repeat("a long note ", 7), "", "another"},
		{"2001:db8:1234:5678:9abc:def0:1234:5678/128", "server-17.rack-4.example.net", "fe80::1234:56ff:fe78:9abc", ""},
	})
	const want = `PREFIX                              NAME               NEXT HOP
10.64.0.1/32                        -                  10.0.0.2
    a long note a long note a long note a long note a long note a long note a
    long note
    another
2001:db8:1234:5678:9abc:def0:1234:5678/128
                                    server-17.rack-4~  fe80::1234:56ff:fe78:9abc
`
	if err != nil || got.String() != want {
		t.Errorf("%v; got:\n%swant:\n%s", err, &got, want)
	}
}

func TestAll(t *testing.T) {
	rows := []*apiv1.NextHop{{Address: "10.0.0.2"}, {Interface: strings.Repeat("a long name ", 6)}}
	for _, test := range []struct {
		rows   []*apiv1.NextHop
		asJSON bool
		want   string
	}{
		{nil, true, "[]\n"},
		{rows[:1], true, "[\n  {\"address\": \"10.0.0.2\", \"interface\": \"\"}\n]\n"},
		{rows, false, `address               10.0.0.2
interface             -

address               -
interface             a long name a long name a long name a long name a long
                        name a long name
`},
	} {
		var got strings.Builder
		if err := All(&got, test.rows, test.asJSON); err != nil || got.String() != test.want {
			t.Errorf("%v; got:\n%swant:\n%s", err, &got, test.want)
		}
	}
}
