package tabular

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/producers/internal/format"
	"github.com/spikefall/spikefall/schema"
)

// Source is where a spike came from.
type Source struct {
	Group, Label string
	trial        string // "" unless trials are laid out
	placed       bool
	x, y         float64
	line         int // of its first spike
}

// batch is what a parser made of one chunk.
type batch struct {
	times   []int64
	sources []uint32 // by the parser's own count
	fresh   []Source // those that the parser had not met before
	headers int      // repeats of the header
	remarks int      // comment lines
	err     error    // what stopped it after the spikes above
}

// What a column is to the parser.
const (
	ignored byte = iota
	isTime
	isKey // part of the source's name
)

// parser turns chunks into batches. Each goroutine has its own.
type parser struct {
	*Plan
	uses    []byte
	keys    int
	last    int // the last column that every row must have
	plain   bool
	pairs   bool // each row is a time and then a key
	byText  map[string]uint32
	byValue []uint32 // one more than the source whose key is this small number
	count   uint32
	key     []byte
	cells   [][]byte
}

func newParser(p *Plan) *parser {
	r := &parser{Plan: p, byText: map[string]uint32{}, plain: !p.calendar && p.Offset < 0 && p.grade < 0}
	r.last = slices.Max(slices.Concat([]int{p.time, p.date, p.Offset}, p.group, p.units, p.trial))
	r.uses = make([]byte, max(p.Widest, r.last+1)+1) // a separator may end the row
	for _, col := range slices.Concat(p.group, p.units, p.trial) {
		r.uses[col] = isKey
		r.keys++
	}
	r.uses[p.time] = isTime
	r.pairs = p.Width == 2 && p.time == 0 && r.keys == 1 && r.last == 1 && r.uses[1] == isKey
	return r
}

func (p *parser) parse(piece chunk, b *batch) {
	*b = batch{times: b.times[:0], sources: b.sources[:0]}
	if cap(b.times) == 0 { // growing in steps would touch several times the memory
		rows := countLines(piece.data) * 5 / 4
		b.times, b.sources = make([]int64, 0, rows), make([]uint32, 0, rows)
	}
	if piece.partial {
		b.err = fmt.Errorf("%s is longer than %d kB, which is no single spike; give --format trains if it is a whole train",
			p.place(piece.line), chunkBytes>>10)
		return
	}
	for data, line := piece.data, piece.line; len(data) > 0; {
		if p.plain {
			before := len(b.times)
			if p.pairs {
				data = data[p.pairRows(data, b):]
			}
			data = data[p.plainRows(data, b):]
			if line += len(b.times) - before; len(data) == 0 {
				return
			}
		}
		n, err := p.anyRow(data, line, b)
		if err != nil {
			b.err = fmt.Errorf("%s: %w", p.place(line), err)
			return
		}
		data, line = data[n:], line+countLines(data[:n])
	}
}

// plainRows is the fast path. It reads rows of bare numbers and known labels up to the first that is anything else,
// which it leaves to anyRow, and returns how far it came.
func (p *parser) plainRows(data []byte, b *batch) (done int) {
	sep, mark, uses := p.Sep, p.mark, p.uses
	for done < len(data) {
		if first := data[done]; first == '#' || first == '%' || first == '/' || first == '`' {
			return done
		}
		var ns int64
		var key []byte
		p.key = p.key[:0]
		at, col := done, 0
		for ; ; col++ {
			for at < len(data) && data[at] == ' ' {
				at++
			}
			start := at
			if uses[col] == isTime {
				var n int
				if ns, n = p.Scale.Scan(data[at:], mark); n == 0 {
					return done
				}
				at += n
			} else {
				for at < len(data) && data[at] != sep && data[at] != '\n' {
					if data[at] == '"' || data[at] == '\t' || data[at] == '#' {
						return done
					}
					at++
				}
				if uses[col] == isKey {
					if key = data[start:at]; p.keys > 1 {
						p.key = append(append(p.key, key...), '\n')
					}
				}
			}
			if at == len(data) || col == len(uses)-1 && (at > start || data[at] != '\n') {
				return done
			}
			if at++; data[at-1] == '\n' {
				if at-1 == start {
					col-- // the row ends in an empty cell
				}
				break
			}
			if data[at-1] != sep {
				return done
			}
		}
		if p.keys > 1 {
			key = p.key
		}
		id, ok := p.lookUp(key)
		if !ok || col < p.last || sep == Blanks && col+1 < p.Width {
			return done
		}
		b.times, b.sources, done = append(b.times, ns), append(b.sources, id), at
	}
	return done
}

// pairRows is a quicker plainRows for the commonest rows of large files, a time and a unit's number.
func (p *parser) pairRows(data []byte, b *batch) (done int) {
	sep, mark, known, times, sources := p.Sep, p.mark, p.byValue, b.times, b.sources
	for {
		row := data[done:]
		ns, n := p.Scale.Scan(row, mark)
		if n == 0 || len(row) < n+9 || row[n] != sep {
			break
		}
		value, digits := format.LeadingDigits(row[n+1:])
		if digits == 0 || digits > 5 || row[n+1+digits] != '\n' || row[n+1] == '0' && digits > 1 || value >= uint64(len(known)) || known[value] == 0 {
			break
		}
		times, sources, done = append(times, ns), append(sources, known[value]-1), done+n+digits+2
	}
	b.times, b.sources = times, sources
	return done
}

// smallNumber returns the value of a key of up to five digits without leading zeros, and otherwise -1.
func smallNumber(key []byte) int {
	if len(key) == 0 || len(key) > 5 || key[0] == '0' && len(key) > 1 {
		return -1
	}
	value := 0
	for _, b := range key {
		if b-'0' > 9 {
			return -1
		}
		value = value*10 + int(b-'0')
	}
	return value
}

func (p *parser) lookUp(key []byte) (uint32, bool) {
	if value := smallNumber(key); value >= 0 && value < len(p.byValue) {
		return p.byValue[value] - 1, p.byValue[value] > 0
	}
	id, ok := p.byText[string(key)]
	return id, ok
}

// anyRow reads the row that data starts with, and returns its length.
func (p *parser) anyRow(data []byte, line int, b *batch) (n int, err error) {
	if n = comment(data); n > 0 {
		b.remarks++
		return n, nil
	}
	p.cells, n = p.split(data, p.cells[:0])
	cells := Filled(p.cells)
	switch {
	case len(cells) == 0 || p.Skip != nil && p.Skip(cells):
		return n, nil
	case len(cells) >= len(p.uses):
		return 0, fmt.Errorf("%.60q has %d cells where other rows have %d; mend or delete the row", Words(data[:n]), len(cells), p.Width)
	case len(p.cells) < p.Width && data[n-1] != '\n':
		return 0, fmt.Errorf("the text ends in the middle of a row, at %.60q; copy the file again, or delete that row", Words(data[:n]))
	case len(p.cells) <= p.last || p.Sep == Blanks && len(cells) < p.Width:
		return 0, fmt.Errorf("%.60q has %d of the %d cells of other rows; mend or delete the row, or make it a comment with #",
			Words(data[:n]), len(cells), max(p.Width, p.last+1))
	}
	ns, err := p.timeOf(p.cells)
	if err != nil {
		if p.time < len(p.header) && p.header[p.time] != "" && Words(p.cells[p.time]) == p.header[p.time] {
			b.headers++
			return n, nil
		}
		return 0, err
	}
	id, err := p.sourceOf(p.cells, line, b)
	if err == nil {
		b.times, b.sources = append(b.times, ns), append(b.sources, id)
	}
	return n, err
}

func (p *parser) timeOf(cells [][]byte) (int64, error) {
	raw := cells[p.time]
	if p.calendar {
		return p.instantOf(cells)
	}
	value, ok := p.Number(raw)
	if !ok {
		return 0, notATime(p.timeName, raw)
	}
	ns, err := p.Scale.Decimal(value)
	if err != nil || p.Offset < 0 {
		return ns, err
	}
	if value, ok = p.Number(cells[p.Offset]); !ok {
		return 0, notATime("the offset", cells[p.Offset])
	}
	offset, err := format.Milliseconds.Decimal(value)
	if ns -= offset; err == nil && max(ns, -ns) >= schema.MaxTime {
		err = fmt.Errorf("the time %w", format.ErrRange)
	}
	return ns, err
}

func (p *parser) instantOf(cells [][]byte) (int64, error) {
	seconds, nanos, k := scanTime(cells[p.time])
	if p.date >= 0 {
		midnight, _, day := scanTime(cells[p.date])
		if seconds += midnight; day != date {
			return 0, fmt.Errorf("%.40q is not a date like 2024-01-31; mend or delete the row", Words(cells[p.date]))
		}
	}
	if k == empty || p.date >= 0 && k != clock {
		return 0, fmt.Errorf("%s holds %.40q, which is not a time like those of the other rows; mend or delete the row",
			p.timeName, Words(cells[p.time]))
	}
	if max(seconds, -seconds) >= schema.MaxTime/1_000_000_000-1 {
		return 0, fmt.Errorf("%.40q lies outside the years 1824 to 2115; leave out such rows, or write times as days from a nearer origin",
			Words(cells[max(p.date, p.time)]))
	}
	return seconds*1e9 + nanos, nil
}

var withUnit = regexp.MustCompile(`^[\d.,]+ ?[mnuµμ]?s$`)

func notATime(where string, raw []byte) error {
	text := Words(raw)
	switch {
	case len(raw) == 0:
		return fmt.Errorf("%s is empty, where a time should be; fill it in or delete the row", where)
	case withComma.MatchString(text) || withPoint.MatchString(text):
		return fmt.Errorf("%s holds %.40q, with another decimal mark than the rows before; use one mark throughout, or give --decimal", where, text)
	case withUnit.MatchString(text):
		return fmt.Errorf("%s holds %.40q; keep only the numbers in the cells, and put the unit in the header", where, text)
	case strings.Count(text, "/") == 2 || strings.Count(text, ":") == 2:
		return fmt.Errorf("%s holds %.40q; write dates as 2024-01-31T12:00:00, so that day and month are certain", where, text)
	}
	return fmt.Errorf("%s holds %.40q, which is not a time; mend or delete it", where, string(raw[:min(len(raw), 160)]))
}

// sourceOf returns the index of a row's source, and adds it to the batch if it is new.
func (p *parser) sourceOf(cells [][]byte, line int, b *batch) (uint32, error) {
	p.key = p.key[:0]
	for col, use := range p.uses[:p.last+1] {
		if use == isKey {
			if p.key = append(p.key, cells[col]...); p.keys > 1 {
				p.key = append(p.key, '\n')
			}
		}
	}
	if id, ok := p.lookUp(p.key); ok {
		return id, nil
	}
	s, err := p.describe(cells)
	if err != nil {
		return 0, err
	}
	if p.count++; p.count > 2*schema.MaxUnits {
		return 0, fmt.Errorf("there are more than the limit of %s units; check --unit-column", quantity.Count(schema.MaxUnits))
	}
	if value := smallNumber(p.key); value >= 0 {
		p.byValue = append(p.byValue, make([]uint32, max(value+1-len(p.byValue), 0))...)
		p.byValue[value] = p.count
	} else {
		p.byText[string(p.key)] = p.count - 1
	}
	s.line = line
	b.fresh = append(b.fresh, s)
	return p.count - 1, nil
}

func (p *Plan) describe(cells [][]byte) (Source, error) {
	var parts []string
	for _, col := range p.units {
		part := p.label(cells[col])
		if part == "" || brokenValue.MatchString(part) || len(cells[col]) > 4*schema.MaxLabelBytes ||
			strings.ContainsFunc(part, func(r rune) bool { return r < unicode.MaxASCII && unicode.IsControl(r) }) {
			return Source{}, fmt.Errorf("column %d holds %.40q where a unit should be named; mend or delete the row, or give --unit-column", col+1, part)
		}
		if summary.MatchString(part) {
			return Source{}, errSummary(part)
		}
		parts = append(parts, part)
	}
	s := Source{Label: strings.Join(parts, "/")}
	if len(parts) == 0 {
		s.Label = p.lone
	}
	for _, col := range p.group {
		if strings.ContainsAny(s.Group, "0123456789") { // row B and column 3 are B3, but row 2 and column 3 are 2-3
			s.Group += "-"
		}
		part := p.label(cells[col])
		if summary.MatchString(part) {
			return Source{}, errSummary(part)
		}
		if s.Group += part; part == "" || len(s.Group) > schema.MaxLabelBytes {
			return Source{}, errors.New("the well or population has no usable name; mend or delete the row")
		}
	}
	for _, col := range p.trial {
		part := p.label(cells[col])
		if part == "" || len(part) > schema.MaxLabelBytes || brokenValue.MatchString(part) {
			return Source{}, fmt.Errorf("column %d holds %.40q where a trial should be named; mend or delete the row", col+1, part)
		}
		s.trial = strings.TrimPrefix(s.trial+"/"+part, "/")
	}
	electrode := s.Label
	if p.Wells {
		found := WellElectrode.FindStringSubmatch(s.Label)
		if found == nil {
			return Source{}, fmt.Errorf("%.40q is not a well and an electrode like B3_12; mend or delete the row", s.Label)
		}
		s.Group, electrode = found[1], found[2]
	}
	if p.x >= 0 && max(p.x, p.y) < len(cells) {
		x, okX := p.Number(cells[p.x])
		y, okY := p.Number(cells[p.y])
		s.x, s.y, s.placed = x.Float(), y.Float(), okX && okY
	} else if p.Grid {
		s.x, s.y, s.placed = GridPosition(electrode)
	}
	return s, nil
}
