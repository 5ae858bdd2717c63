// Package textfile reads text however it was saved: gzipped, with a byte-order mark, in UTF-16 or a legacy code
// page, and with any kind of line end.
package textfile

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// NewReader returns the text of r without a byte-order mark and with \n for every line end. It is UTF-8, except that
// bytes of a legacy code page pass unchanged, which costs nothing where the text is numbers: put words through Clean.
func NewReader(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	head, err := in.Peek(4)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReader(unpacked)
		if _, err := in.Peek(4); err != nil && err != io.EOF {
			return nil, err
		}
	}
	head, _ = in.Peek(in.Buffered())
	wide, mark := detect(head)
	if _, err := in.Discard(mark); err != nil {
		return nil, err
	}
	if wide != nil {
		return &lineEnds{r: wide.NewDecoder().Reader(in)}, nil
	}
	return &lineEnds{r: in}, nil
}

// detect returns the encoding if it is wider than a byte, and the length of the byte-order mark.
func detect(head []byte) (wide encoding.Encoding, mark int) {
	little, big := utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM), utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	for _, known := range []struct {
		mark string
		wide encoding.Encoding
	}{
		{"\xef\xbb\xbf", nil},
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", little},
		{"\xfe\xff", big},
	} {
		if bytes.HasPrefix(head, []byte(known.mark)) {
			return known.wide, len(known.mark)
		}
	}
	// Without a mark, UTF-16 shows in ASCII characters beside zero bytes.
	var first, second int
	for i := 0; i+1 < len(head); i += 2 {
		switch a, b := head[i], head[i+1]; {
		case a != 0 && b == 0:
			first++
		case a == 0 && b != 0:
			second++
		}
	}
	switch most := len(head) / 3; {
	case first > most:
		return little, 0
	case second > most:
		return big, 0
	}
	return nil, 0
}

// lineEnds turns \r\n and \r into \n.
type lineEnds struct {
	r       io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept, afterCR := 0, l.afterCR
	for _, b := range p[:n] {
		skip := afterCR && b == '\n'
		if afterCR = b == '\r'; afterCR {
			b = '\n'
		}
		if !skip {
			p[kept] = b
			kept++
		}
	}
	l.afterCR = afterCR
	return kept, err
}

// Clean makes one string of the ways in which the same words are stored. Bytes that are not UTF-8 are read as
// Windows-1252, accents are composed, every kind of space becomes a plain one, and the ends are trimmed.
func Clean(text []byte) string {
	var b strings.Builder
	b.Grow(len(text))
	for len(text) > 0 {
		r, n := utf8.DecodeRune(text)
		if r == utf8.RuneError && n == 1 {
			if r = charmap.Windows1252.DecodeByte(text[0]); r == utf8.RuneError {
				r = rune(text[0]) // the few unassigned bytes must still differ from each other
			}
		}
		switch text = text[n:]; {
		case r == '\ufeff' || r == '\u200b':
		case unicode.IsSpace(r):
			b.WriteByte(' ')
		default:
			b.WriteRune(r)
		}
	}
	return norm.NFC.String(strings.Trim(b.String(), " "))
}

// IsText reports whether head, the start of a file, is text and not binary data.
func IsText(head []byte) bool {
	r, err := NewReader(bytes.NewReader(head))
	if err != nil {
		return false
	}
	text, _ := io.ReadAll(io.LimitReader(r, 4096)) // head may end anywhere
	odd := 0
	for _, b := range text {
		if b < ' ' && b != '\t' && b != '\n' && b != '\f' {
			odd++
		}
	}
	return odd <= 1+len(text)/32
}
