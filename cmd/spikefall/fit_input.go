package main

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spikefall/spikefall/internal/textfile"
)

// numberList reads the input of the fit command: a number to a line, a single row of numbers, or a column of a table.
type numberList struct {
	column       string
	decimalComma bool

	values   []float64
	headings []string // the lines of words above the first number
	fields   int      // in each row; 0 until the first
	at       int      // index of the field that is read
	blanks   int      // rows in which it is empty
	notAList error    // set by a first row of many numbers, which is a list only if no other follows
}

func (l *numberList) read(r io.Reader) error {
	text, err := textfile.NewReader(r)
	if err != nil {
		return fmt.Errorf("%w; give a text file of numbers", err)
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 64<<10), 256<<20)
	for number := 1; lines.Scan(); number++ {
		line := lines.Bytes()
		if l.fields == 1 && !l.decimalComma { // the usual case, without making strings
			if x, ok := plainNumber(line); ok {
				l.values = append(l.values, x)
				continue
			}
		}
		if bytes.IndexByte(line, 0) >= 0 {
			return errors.New("this is not text; save the numbers as text, one to a line")
		}
		if err := l.row(line); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("%w; give a whole text file with one number to a line", err)
	}
	if len(l.values) == 0 {
		return errors.New("there are no numbers; give one to a line, or a table and --column")
	}
	return nil
}

// plainNumber reads a line that is a finite decimal number and nothing else.
func plainNumber(line []byte) (float64, bool) {
	whole, digits := uint64(0), true
	for _, c := range line {
		if c-'0' <= 9 {
			whole = 10*whole + uint64(c-'0')
		} else if digits = false; c != '.' && c != 'e' && c != 'E' && c != '-' && c != '+' {
			return 0, false
		}
	}
	if digits && 0 < len(line) && len(line) < 19 {
		return float64(whole), true
	}
	x, err := strconv.ParseFloat(string(line), 64)
	return x, err == nil
}

func (l *numberList) number(field string) (float64, bool) {
	if l.decimalComma {
		if strings.Contains(field, ".") { // would be a mark of thousands
			return 0, false
		}
		field = strings.Replace(field, ",", ".", 1)
	}
	return plainNumber([]byte(strings.ReplaceAll(field, "−", "-")))
}

// separator returns the character between the fields of a line: a space if it has none of the others.
func (l *numberList) separator(line string) rune {
	for _, c := range "\t;|," {
		if strings.ContainsRune(line, c) && (c != ',' || !l.decimalComma || strings.Contains(line, `"`)) {
			return c
		}
	}
	return ' '
}

func splitFields(line string, separator rune) []string {
	fields := strings.Split(line, string(separator))
	if separator == ' ' {
		line = textfile.Clean([]byte(line))
		fields = strings.Fields(line)
	}
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
		if quoted, err := reader.Read(); err == nil {
			fields = quoted
		}
	}
	for i, field := range fields {
		fields[i] = textfile.Clean([]byte(field))
	}
	return fields
}

var (
	// What programs and spreadsheets write in place of a number. It is an error, never a heading or a comment.
	missingValue = regexp.MustCompile(`(?i)^(nan|na|#?n/a|null|inf|infinity|#(div/0|value|num|ref|name)[!?])$`)
	summaryLabel = regexp.MustCompile(`^(?i:(grand )?total|sum|mean|average):?$`)
	numberStart  = regexp.MustCompile(`^[-+−]?[.,]?[0-9]`)
)

// isHeading tells a line of words from a row of numbers, and from a damaged one, which must not be skipped.
// A title above a plain list may have numbers after its first word.
func isHeading(fields []string, title bool) bool {
	if title {
		fields = fields[:1]
	}
	return !slices.ContainsFunc(fields, func(field string) bool {
		return missingValue.MatchString(field) || numberStart.MatchString(field)
	})
}

func (l *numberList) row(raw []byte) error {
	line := string(raw)
	separator := l.separator(line)
	fields := splitFields(line, separator)
	filled := slices.DeleteFunc(slices.Clone(fields), func(field string) bool { return field == "" })
	switch {
	case len(filled) == 0 || filled[0] == "\x1a": // the end-of-file mark of DOS
		return nil
	case strings.ContainsAny(filled[0][:1], "#%") && !missingValue.MatchString(filled[0]):
		if l.fields == 0 { // NumPy writes a table's heading as a comment
			l.headings = append(l.headings, strings.TrimLeft(line, "#% "))
		}
		return nil
	case l.notAList != nil:
		return l.notAList
	case l.fields == 0 && isHeading(filled, separator == ' ' && l.column == ""):
		l.headings = append(l.headings, line)
		return nil
	case l.fields == 0:
		if err := l.choose(fields, filled, separator); err != nil {
			return err
		}
	}
	switch {
	case l.notAList != nil, l.column == "" && len(filled) == 1:
		fields = filled
	case l.column == "":
		return severalFields(len(filled))
	case len(fields) != l.fields:
		return fmt.Errorf("it has %d fields and the first row has %d; give every row the same columns", len(fields), l.fields)
	case slices.ContainsFunc(fields, summaryLabel.MatchString):
		return errors.New("it sums up the other rows, and would be fitted as one of them; remove it")
	case fields[l.at] == "":
		l.blanks++
		return nil
	default:
		fields = fields[l.at : l.at+1]
	}
	for _, field := range fields {
		x, ok := l.number(field)
		if !ok && !l.decimalComma && strings.Contains(field, ",") {
			return fmt.Errorf("%.40q has a comma; give --decimal-comma if it marks decimals, or remove it", field)
		} else if !ok {
			return fmt.Errorf("%.40q is not a finite number; correct or remove it", field)
		}
		l.values = append(l.values, x)
	}
	return nil
}

func severalFields(n int) error {
	return fmt.Errorf("it has %d fields; give one number to a line, choose a column with --column, "+
		"or give --decimal-comma if a comma marks decimals", n)
}

// choose settles from the first row of numbers which field is read.
func (l *numberList) choose(fields, filled []string, separator rune) error {
	const minRow = 10 // fewer could be the columns of a table with one row
	l.fields = len(fields)
	if l.column == "" {
		if len(filled) >= minRow {
			l.notAList = severalFields(len(filled))
		}
		return nil
	}
	var names []string
	for _, heading := range slices.Backward(l.headings) {
		found := splitFields(heading, separator)
		if l.fields == 1 && len(found) > 1 {
			found = []string{textfile.Clean([]byte(heading))}
		}
		if len(found) != l.fields {
			continue
		}
		if l.at = slices.IndexFunc(found, func(name string) bool { return strings.EqualFold(name, l.column) }); l.at >= 0 {
			return nil
		}
		if names == nil {
			names = found
		}
	}
	if position, err := strconv.Atoi(l.column); err == nil && 1 <= position && position <= l.fields {
		l.at = position - 1
		return nil
	}
	if names != nil {
		return fmt.Errorf("there is no column %q; give --column one of %.40q, or a position", l.column, names)
	}
	return fmt.Errorf("there is no column %q; give --column a position from 1 to %d", l.column, l.fields)
}

// notices says what was read but will not be fitted.
func (l *numberList) notices() (notices []string) {
	if len(l.headings) > 0 && l.column == "" {
		notices = append(notices, fmt.Sprintf("skipped the heading %.60q", textfile.Clean([]byte(strings.Join(l.headings, " / ")))))
	}
	if l.blanks > 0 {
		notices = append(notices, fmt.Sprintf("column %s is empty in %d of the rows", l.column, l.blanks))
	}
	var outside, fractions int
	thousands := !l.decimalComma // every fraction could be a count like 1.206
	for _, x := range l.values {
		if x <= 0 {
			outside++
		}
		if x != math.Floor(x) {
			fractions++
			thousands = thousands && 1 < x && x < 1000 && x == math.Round(x*1000)/1000
		}
	}
	if thousands && fractions > 0 && 2*fractions < len(l.values) {
		notices = append(notices, fmt.Sprintf("most values are whole, but %d have decimals; if their points mark thousands, remove them", fractions))
	}
	if outside > 0 {
		notices = append(notices, fmt.Sprintf("values of 0 or less (%d) count in n but are not fitted", outside))
	}
	return notices
}
