package render

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/reflect/protoreflect"

	"lldproute/plugin/internal/inert"
)

// Width is the terminal that tables are laid out for.
const Width = 80

const gap = 2

// Table is how one kind of row is shown.
type Table[M any] struct {
	Headings []string
	// Cells returns a row's cells, and a note to go under it if there is more to say.
	Cells func(M) (cells []string, note string)
	// Elastic are the columns that may be cut short to keep within Width.
	Elastic []int
}

// Write prints the rows under their headings.
func (t Table[M]) Write(w io.Writer, rows []M) error {
	lines, notes := [][]string{t.Headings}, []string{""}
	for _, row := range rows {
		cells, note := t.Cells(row)
		for i, cell := range cells {
			cells[i] = cmp.Or(inert.Text(cell), "-")
		}
		lines, notes = append(lines, cells), append(notes, note)
	}
	widths := t.widths(lines)
	out := bufio.NewWriter(w)
	for i, cells := range lines {
		var line strings.Builder
		for column, cell := range cells {
			if runes := []rune(cell); len(runes) > widths[column] {
				cell = string(runes[:widths[column]-1]) + "~"
			}
			fmt.Fprintf(&line, "%-*s", widths[column]+gap, cell)
		}
		_, _ = out.WriteString(strings.TrimRight(line.String(), " ") + "\n" + Wrap("    ", notes[i])) // Flush reports it
	}
	return out.Flush()
}

func (t Table[M]) widths(lines [][]string) []int {
	const narrowest = 8
	widths, total := make([]int, len(t.Headings)), -gap
	for column := range widths {
		for _, cells := range lines {
			widths[column] = max(widths[column], utf8.RuneCountInString(cells[column]))
		}
		total += widths[column] + gap
	}
	for ; total > Width && len(t.Elastic) > 0; total-- {
		widest := slices.MaxFunc(t.Elastic, func(a, b int) int { return cmp.Compare(widths[a], widths[b]) })
		if widths[widest] <= narrowest {
			break
		}
		widths[widest]--
	}
	return widths
}

// Wrap returns text as indented lines within Width, or nothing for no text.
func Wrap(indent, text string) string {
	var b strings.Builder
	line := ""
	for word := range strings.FieldsSeq(inert.Text(text)) {
		if line != "" && len(indent)+len(line)+len(word) >= Width {
			b.WriteString(indent + line + "\n")
			line = ""
		}
		line = strings.TrimLeft(line+" "+word, " ")
	}
	if line != "" {
		b.WriteString(indent + line + "\n")
	}
	return b.String()
}

func textValues(field protoreflect.FieldDescriptor, value protoreflect.Value) []string {
	var texts []string
	switch {
	case field.IsMap():
		for _, e := range entries(value.Map()) {
			texts = append(texts, inert.Text(e.key)+" "+textValue(field.MapValue(), e.value))
		}
	case field.IsList():
		for i := range value.List().Len() {
			texts = append(texts, textValue(field, value.List().Get(i)))
		}
	default:
		texts = append(texts, textValue(field, value))
	}
	return texts
}

func textValue(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	if field.Kind() != protoreflect.MessageKind {
		return inert.Text(value.String())
	}
	var parts []string
	for f := range rowOf(value.Message().Interface()).fields() {
		if !f.isSet {
			continue
		}
		text := strings.Join(textValues(f, f.value), ",")
		if f.Kind() == protoreflect.MessageKind {
			text = "(" + strings.Join(textValues(f, f.value), "), (") + ")"
		}
		parts = append(parts, string(f.Name())+"="+text)
	}
	return strings.Join(parts, " ")
}
