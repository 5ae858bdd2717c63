package text

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// series sums up the cells of one column, or of one row.
type series struct {
	count     [kinds]int
	values    []float64
	fractions int // numbers that are not whole
	marked    int // numbers written with a decimal mark
	falls     int // values below the one before
	ties      int
	zeros     int // padding after the last time
}

func (s *series) add(c cell) {
	if s.count[c.kind]++; !c.isValue() {
		return
	}
	if n := len(s.values); n > 0 {
		switch last := s.values[n-1]; {
		case c.value == 0 && last >= 0:
			s.zeros++
			return
		case c.value < last:
			s.falls++
		case c.value == last:
			s.ties++
		}
		if s.zeros > 0 { // they were no padding after all
			s.values = append(s.values, make([]float64, s.zeros)...)
			s.ties += s.zeros - 1
			if s.values[n-1] > 0 {
				s.falls++
			} else {
				s.ties++
			}
			s.zeros = 0
		}
	}
	s.values = append(s.values, c.value)
	if c.kind == number && !c.whole {
		s.fractions++
	}
	if c.marked {
		s.marked++
	}
}

// kind returns what most of the filled cells hold.
func (s *series) kind() kind {
	most := slices.Max(s.count[word:])
	for k := kinds - 1; most > 0; k-- {
		if s.count[k] == most {
			return k
		}
	}
	return empty
}

// rises reports whether the values are in order, but for the odd one.
func (s *series) rises() bool { return s.falls <= len(s.values)/50 }

// mostlyRises reports whether the values could be times that are in order within each unit.
func (s *series) mostlyRises() bool {
	return s.falls <= len(s.values)/10 && s.ties < len(s.values)*9/10
}

// fractional reports whether the numbers are measurements rather than counts or ids.
func (s *series) fractional() bool { return s.fractions > len(s.values)/50 }

// counts reports whether the values go up by one from 0 or 1, as row numbers do.
func (s *series) counts() bool {
	for i, v := range s.values {
		if v != s.values[0]+float64(i) {
			return false
		}
	}
	return len(s.values) > 1 && (s.values[0] == 0 || s.values[0] == 1) && s.zeros == 0
}

// even reports whether the values advance by one step throughout, as the times of a sampled signal do.
func (s *series) even() bool {
	n := len(s.values)
	if n < 8 || s.values[n-1] <= s.values[0] {
		return false
	}
	step := (s.values[n-1] - s.values[0]) / float64(n-1)
	for i, v := range s.values[1:] {
		if math.Abs(v-s.values[i]-step) > step/20 {
			return false
		}
	}
	return true
}

func (s *series) distinct() int { return len(slices.Compact(slices.Sorted(slices.Values(s.values)))) }

func (s *series) largest() float64 {
	if len(s.values) == 0 {
		return 0
	}
	return slices.Max(s.values)
}

// column is a column of the sample.
type column struct {
	series
	name
	index int
	title string // as the header has it
}

func (c *column) String() string {
	if c.index < 0 {
		return "the table"
	}
	if c.title == "" {
		return fmt.Sprintf("column %d", c.index+1)
	}
	return fmt.Sprintf("column %.60q", c.title)
}

// columns sums up the body, column by column.
func (s *sample) columns() []*column {
	var cols []*column
	grow := func(width int) {
		for len(cols) < width {
			cols = append(cols, &column{index: len(cols)})
		}
	}
	grow(len(s.header))
	for i, title := range s.header {
		cols[i].title, cols[i].name = title, parseName(title)
	}
	for _, r := range s.body {
		grow(len(r.cells))
		for i, c := range r.cells {
			cols[i].add(c)
		}
	}
	return cols
}

func where(cols []*column, keep func(*column) bool) []*column {
	return slices.DeleteFunc(slices.Clone(cols), func(c *column) bool { return !keep(c) })
}

func withRole(cols []*column, r role) []*column {
	return where(cols, func(c *column) bool { return c.role == r && c.kind() != empty })
}

// listColumns names columns as the flags take them.
func listColumns(cols []*column) string {
	names := make([]string, len(cols))
	for i, c := range cols {
		if names[i] = strconv.Itoa(c.index + 1); c.title != "" {
			names[i] += " (" + c.title + ")"
		}
	}
	return format.List(names)
}

// findColumn returns the column that a flag names, by its header or its position from 1.
func findColumn(cols []*column, flag, asked string) (*column, error) {
	if n, err := strconv.Atoi(asked); err == nil && n >= 1 && n <= len(cols) {
		return cols[n-1], nil
	}
	asked = words([]byte(asked))
	for _, matches := range []func(*column) bool{
		func(c *column) bool { return c.title == asked },
		func(c *column) bool { return strings.EqualFold(c.title, asked) },
		func(c *column) bool {
			return strings.EqualFold(strings.TrimSpace(brackets.ReplaceAllString(c.title, "")), asked)
		},
	} {
		if found := where(cols, matches); len(found) == 1 {
			return found[0], nil
		} else if len(found) > 1 {
			return nil, fmt.Errorf("%s %q fits columns %s; give the position", flag, asked, listColumns(found))
		}
	}
	return nil, fmt.Errorf("there is no column %q; give %s one of %s", asked, flag, listColumns(cols))
}
