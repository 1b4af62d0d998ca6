package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/reflect/protoreflect"

	"lldproute/plugin/internal/support/inert"
)

// Width is the terminal that tables are laid out for.
const Width = 80

const gap = 2

// Table is how one kind of row is shown.
type Table[M any] struct {
	Headings []string
	// Cells returns a row's cells, and the notes to go under it. Each that is not empty begins a line.
	Cells func(M) (cells, notes []string)
	// Elastic are the columns that may be cut short to keep within Width.
	Elastic []int
	// Hanging gives a first cell that is too long a line of its own, as FRR's "show bgp" does.
	Hanging bool
	// Since, if set, returns a row's date for a last column, AGE. That comes on top of Width, so that no name is cut for it.
	Since func(M) string
}

// Write prints the rows under their headings.
func (t Table[M]) Write(w io.Writer, rows []M) error {
	lines, notes := [][]string{t.Headings}, [][]string{nil}
	for _, row := range rows {
		cells, under := t.Cells(row)
		for i, cell := range cells {
			cells[i] = cmp.Or(inert.Text(cell), "-")
		}
		lines, notes = append(lines, cells), append(notes, under)
	}
	widths := t.widths(lines)
	if now := time.Now(); t.Since != nil {
		lines[0], widths = append(slices.Clip(t.Headings), "AGE"), append(widths, ageWidth)
		for i, row := range rows {
			lines[i+1] = append(lines[i+1], age(t.Since(row), now))
		}
	}
	out := bufio.NewWriter(w)
	for i, cells := range lines {
		var line strings.Builder
		for column, cell := range cells {
			switch runes := []rune(cell); {
			case len(runes) <= widths[column]:
			case column == 0 && t.Hanging:
				line.WriteString(cell + "\n")
				cell = ""
			default:
				cell = string(runes[:widths[column]-1]) + "~"
			}
			fmt.Fprintf(&line, "%-*s", widths[column]+gap, cell)
		}
		_, _ = out.WriteString(strings.TrimRight(line.String(), " ") + "\n") // Flush reports it
		for _, note := range notes[i] {
			_, _ = out.WriteString(Wrap("    ", note))
		}
	}
	return out.Flush()
}

func (t Table[M]) widths(lines [][]string) []int {
	const macAddress, narrowest = 17, 8
	widths, total := make([]int, len(t.Headings)), -gap
	for column := range widths {
		for _, cells := range lines {
			widths[column] = max(widths[column], utf8.RuneCountInString(cells[column]))
		}
		total += widths[column] + gap
	}
	shrink := func(floor int, columns ...int) {
		for ; total > Width && len(columns) > 0; total-- {
			widest := slices.MaxFunc(columns, func(a, b int) int { return cmp.Compare(widths[a], widths[b]) })
			if widths[widest] <= floor {
				return
			}
			widths[widest]--
		}
	}
	shrink(macAddress, t.Elastic...)
	if t.Hanging {
		shrink(len(t.Headings[0]), 0)
	}
	shrink(narrowest, t.Elastic...)
	return widths
}

// Wrap returns text as indented lines within Width, or nothing for no text.
func Wrap(indent, text string) string {
	var b strings.Builder
	for _, line := range fold(inert.Text(text), Width-len(indent)) {
		b.WriteString(indent + line + "\n")
	}
	return b.String()
}

// fold breaks text between words. A word that is longer than width stays whole.
func fold(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+len(word) < width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

// texts returns a field's values, or a dash if it has none.
func (r Row) texts(f field) (texts []string) {
	switch {
	case !f.value.IsValid():
	case f.IsMap():
		for _, e := range entries(f.value.Map()) {
			texts = append(texts, inert.Text(e.key)+" "+r.text(f.MapValue(), e.value))
		}
	case f.IsList():
		for i := range f.value.List().Len() {
			texts = append(texts, r.text(f, f.value.List().Get(i)))
		}
	default:
		texts = append(texts, r.text(f, f.value))
	}
	if len(texts) == 0 {
		return []string{"-"}
	}
	return texts
}

func (r Row) text(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	if field.Kind() != protoreflect.MessageKind {
		return cmp.Or(inert.Text(value.String()), "-")
	}
	var parts []string
	for f := range rowOf(value.Message().Interface()).fields() {
		if !f.isSet && !r.whole {
			continue
		}
		text := strings.Join(r.texts(f), ",")
		if f.isSet && f.Kind() == protoreflect.MessageKind {
			text = "(" + strings.Join(r.texts(f), "), (") + ")"
		}
		parts = append(parts, string(f.Name())+"="+text)
	}
	return strings.Join(parts, " ")
}
