package config

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxTextSize limits a configuration file or a list of prefixes.
const maxTextSize = 16_000_000

// ReadText reads a file as people save it, in UTF-8, UTF-16 or UTF-32, with or
// without a byte-order mark and with any line ends. It returns UTF-8 with LF.
func ReadText(r io.Reader) (string, error) {
	b, err := io.ReadAll(io.LimitReader(r, maxTextSize+1))
	if err != nil {
		return "", err
	}
	if len(b) > maxTextSize {
		return "", fmt.Errorf("is larger than the limit of %d MB; check that it is the right file", maxTextSize/1_000_000)
	}
	if wide := wideEncoding(b); wide != nil {
		if b, err = wide.NewDecoder().Bytes(b); err != nil {
			return "", err
		}
	}
	const endOfFile = "\x1a" // as DOS tools write it
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(strings.TrimSuffix(string(b), endOfFile))
	if !utf8.ValidString(text) {
		for i, line := range strings.Split(text, "\n") {
			if !utf8.ValidString(line) {
				return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
			}
		}
	}
	return text, nil
}

// wideEncoding goes by the byte-order mark, or by the NUL beside a first character in ASCII.
func wideEncoding(b []byte) encoding.Encoding {
	switch {
	case len(b) < 2:
		return nil
	case bytes.HasPrefix(b, []byte{0xff, 0xfe, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case bytes.HasPrefix(b, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case b[0] == 0xff && b[1] == 0xfe, b[0] != 0 && b[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case b[0] == 0xfe && b[1] == 0xff, b[0] == 0 && b[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}

// syntaxHint names what word processors and web pages leave in a pasted line.
func syntaxHint(text string, line int) string {
	lines := strings.Split(text, "\n")
	switch {
	case line < 1 || line > len(lines):
		return ""
	case strings.HasPrefix(strings.TrimSpace(lines[line-1]), "```"):
		return "; remove this line, which is Markdown's and not part of the file"
	case strings.ContainsAny(lines[line-1], "“”‘’„"):
		return `; replace the curly quotes with straight ones (")`
	case strings.ContainsAny(lines[line-1], "\u00a0\u200b\u202f\u3000"):
		return "; replace the no-break or invisible space with a plain one"
	case strings.Contains(lines[line-1], "=") && !strings.ContainsAny(lines[line-1], `"'`):
		return `; text, times and addresses go in double quotes`
	default:
		return ""
	}
}

// checkNesting stops a file on which the TOML parser would spend minutes or its whole stack.
func checkNesting(text string) error {
	const most = 64
	depth, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			continue
		}
		key, _, _ := strings.Cut(line, "=")
		key, _, _ = strings.Cut(key, ",")
		tooDeep := strings.Count(key, ".") > most
		for _, c := range []byte(line) {
			switch c {
			case '[', '{':
				depth++
				tooDeep = tooDeep || depth > most
			case ']', '}':
				depth = max(0, depth-1)
			}
		}
		if tooDeep {
			return fmt.Errorf("line %d: nested more than %d deep; check that it is the right file", number, most)
		}
	}
	return nil
}
