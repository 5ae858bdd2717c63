package text

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// shape is how a table of no known origin holds its spikes.
type shape int

const (
	rowPerSpike shape = iota
	columnPerUnit
	linePerTrain
)

// guessShape tells the three shapes apart. A train rises, so a column per unit rises downwards and a line per train
// to the right; a row per spike has a column of ids beside its times.
func (j *job) guessShape() (shape, error) {
	if o := j.c.Options; o.TimeColumn != "" || o.UnitColumn != "" {
		return rowPerSpike, nil
	}
	cols := where(j.columns(), func(c *column) bool { return c.kind() != empty })
	named := where(cols, func(c *column) bool { return c.timeRank > 0 })
	ids := where(cols, func(c *column) bool { return c.role != unknownRole && c.role != indexRole })
	across, ragged := j.risesAcross()
	switch overflows := len(cols) > len(j.header)+1; {
	case len(cols) < 2:
		return rowPerSpike, nil
	case across && ragged && len(ids) == 1 && ids[0].index == 0 && (overflows || len(named) != 1):
		return linePerTrain, nil // under a header such as "unit, spike times"
	case len(ids) > 0 || len(named) > 0 && len(named) < len(cols)-j.indexColumns() && !slices.ContainsFunc(named, isMarker):
		return rowPerSpike, nil
	}

	down := j.risesDown()
	if trial := *j.sample; !down && trial.takeCountingHeader() {
		across, ragged = trial.risesAcross()
	}
	switch {
	case down && (j.header != nil || !across):
		return columnPerUnit, nil
	case across && (!down || len(j.body) == 1):
		return linePerTrain, nil
	case across:
		return 0, errors.New("the times rise both along the rows and down the columns, so either could be the units; " +
			"give --format trains for a line per unit, or --format columns for a column per unit")
	case len(j.body) == 2 && !ragged && len(cols) > 16:
		return 0, errors.New("it has two long lines that are not both trains; if they are the times and the units, save them as two columns")
	}
	return rowPerSpike, nil
}

// indexColumns returns 1 if the first column only numbers the rows, as pandas and R write it, and otherwise 0.
func (s *sample) indexColumns() int {
	var first series
	for _, r := range s.body {
		first.add(r.at(0))
	}
	headed := s.header != nil && parseName(s.header[0]).role == indexRole
	long := len(first.values) >= 8 && first.marked == 0 // too regular for a train, whatever it is called
	if first.counts() && (headed || long || s.header == nil && s.body[0].at(0).kind == empty) {
		return 1
	}
	return 0
}

// risesDown reports whether every column could be a train.
func (s *sample) risesDown() bool {
	trial := *s
	trial.takeNumberedHeader()
	cols := where(trial.columns()[trial.indexColumns():], func(c *column) bool { return c.kind() != empty && !isMarker(c) })
	worded := slices.ContainsFunc(cols, isRemarks)
	cols = slices.DeleteFunc(cols, isRemarks)
	var whole, values, ties int
	ragged := false
	for _, c := range cols {
		if c.kind() != number || !c.rises() {
			return false
		}
		if !c.fractional() && c.marked == 0 && len(c.values) > 1 {
			whole++
		}
		values, ties = values+len(c.values), ties+c.ties
		ragged = ragged || len(c.values) != len(cols[0].values)
	}
	if len(cols) < 2 || ties > values/10 || worded && !sameStem(cols[0].title, cols[1].title) { // words may be the units
		return false
	}
	if s.header != nil && sameStem(cols[0].title, cols[1].title) {
		return true
	}
	if slices.ContainsFunc(cols, func(c *column) bool { return c.largest() == 0 && c.zeros > 0 }) && len(cols) < 4 {
		return false // the ids of a table that starts with all spikes of unit 0
	}
	if whole > 0 && !ragged { // a column of whole numbers may be ids that happen to rise
		return whole == len(cols) && len(cols) > 2
	}
	// Two columns of which one is whole are times and ids, even with a cell missing.
	return len(cols) > 2 || s.header != nil || cols[0].fractional() == cols[1].fractional()
}

// sameStem reports whether two names differ only in their digits, as those of units do.
func sameStem(a, b string) bool {
	digit := func(r rune) bool { return '0' <= r && r <= '9' }
	return a != b && slices.Equal(slices.DeleteFunc([]rune(a), digit), slices.DeleteFunc([]rune(b), digit))
}

// takeNumberedHeader makes the first row the header if it holds the numbers of units rather than their first spikes.
func (s *sample) takeNumberedHeader() bool {
	if s.header != nil || len(s.body) < 2 {
		return false
	}
	var first, second series
	above := false
	for i, c := range s.body[0].cells {
		if i == 0 && c.kind == empty { // above the row numbers
			continue
		}
		if c.kind != number || !c.whole || c.marked {
			return false
		}
		below := s.body[1].at(i)
		first.add(c)
		second.add(below)
		above = above || below.isValue() && c.value > below.value
	}
	n := len(first.values)
	if n < 2 || first.distinct() < n {
		return false
	}
	sorted := first.falls == 0 && second.falls > 0 && n > 3
	counted := first.counts() && n > 2
	unlike := second.fractions > len(second.values)/2 && (above || n > 2 || first.counts())
	if !sorted && !counted && !unlike {
		return false
	}
	s.takeHeader()
	return true
}

// takeCountingHeader makes the first row the header if it only counts the columns, as pandas writes it above trains.
func (s *sample) takeCountingHeader() bool {
	if s.header != nil || len(s.body) < 2 {
		return false
	}
	var numbers series
	for _, c := range s.body[0].cells {
		numbers.add(c)
	}
	wider := func(r row) bool { return r.width() > s.body[0].width() }
	if !numbers.counts() || len(numbers.values) < 3 || numbers.marked > 0 || slices.ContainsFunc(s.body, wider) ||
		!slices.ContainsFunc(s.body[1].cells, func(c cell) bool { return c.marked || c.value > 10*numbers.largest() }) {
		return false
	}
	s.takeHeader()
	return true
}

// takeHeader makes the first row of the body, which has more, the header.
func (s *sample) takeHeader() {
	s.header, s.body, s.start = s.body[0].texts(), s.body[1:], s.body[1].line
}

// risesAcross reports whether every row could be a train, and whether they differ in length.
func (s *sample) risesAcross() (rises, ragged bool) {
	skip := 0
	if s.labelled() {
		skip = 1
	}
	var values, falls, ties, fractions, longest int
	lengths := map[int]int{}
	for _, r := range s.body {
		var train series
		for _, c := range r.cells[skip:] {
			train.add(c)
		}
		if k := train.kind(); k != number && k != empty {
			return false, false
		}
		n := len(train.values)
		values, falls, ties, fractions = values+n, falls+train.falls, ties+train.ties, fractions+train.fractions
		longest = max(longest, n)
		lengths[n]++
	}
	usual := 0
	for _, rows := range lengths {
		usual = max(usual, rows)
	}
	ragged = usual < len(s.body) && (usual <= len(s.body)*3/4 || longest > 8)
	if falls > values/50 || ties > values/10 || longest < 2 {
		return false, ragged
	}
	// A few columns that happen to rise, such as id, time and amplitude, are a row per spike.
	if fractions > values*3/4 {
		return ragged || longest > 2 || skip == 0, ragged
	}
	return ragged && longest > 2 || longest > 3 || longest > 2 && len(s.body) == 1 && fractions != 1, ragged
}

// labelled reports whether each line starts with the name or number of its unit rather than with a spike.
func (s *sample) labelled() bool {
	var first, second series
	above := false
	for _, r := range s.body {
		first.add(r.at(0))
		second.add(r.at(1))
		above = above || r.at(1).kind == number && r.at(0).value > r.at(1).value
	}
	switch n := len(s.body); {
	case first.kind() == word:
		return true
	case len(s.header) > 0 && parseName(s.header[0]).role != unknownRole:
		return true
	case first.kind() != number || first.fractions > 0 || first.distinct() < n:
		return false
	default:
		return first.counts() && n > 2 || second.fractional() && (above || n > 1 && first.marked == 0)
	}
}

// readAny reads a table of no known origin.
func (j *job) readAny() error {
	if err := j.needBody(); err != nil {
		return err
	}
	if strings.IndexAny(j.body[0].text, "[{") == 0 || j.rows[0].text == "[" || j.rows[0].text == "{" {
		return errors.New("it holds JSON or lists in brackets; write the times as a table, with a row per spike or a line per unit")
	}
	found, err := j.guessShape()
	if err != nil {
		return err
	}
	j.splitWells, j.guessed = true, true
	switch found {
	case columnPerUnit:
		return j.readColumns()
	case linePerTrain:
		return j.readTrains()
	}
	return j.readRows()
}

// needBody reports a table without data.
func (j *job) needBody() error {
	switch {
	case len(j.body) > 0:
		return nil
	case len(j.rows) == 0:
		return errors.New("it holds no spikes, only blank lines or comments; check that the export finished")
	case len(j.rows) == 1:
		return fmt.Errorf("it holds no spikes, only the line %.60q; check that the export finished", j.rows[0].text)
	}
	r := j.rows[min(len(j.rows)-1, 1)]
	return fmt.Errorf("no spike times found: %s reads %.60q; times must be plain numbers or like 2024-01-31T12:00:00, "+
		"in one of the formats that 'spikefall analyze --help' lists", j.table.place(r.line), r.text)
}
