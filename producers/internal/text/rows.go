package text

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// plan says how to read a table with a row per spike. Columns count from 0, and are -1 where there is none.
type plan struct {
	dialect
	place  func(line int) string
	header []string

	time     int
	timeName string
	calendar bool         // times are ISO times rather than numbers
	scale    format.Scale // of numbers
	date     int          // the day to which a time of day belongs
	offset   int          // milliseconds to take off the time

	units []int // together they name the unit
	group []int // and these the well or population
	x, y  int
	grade int    // curation label, by which skip goes
	lone  string // label of the unit if no column names one
	wells bool   // labels are like B3_12: a well and an electrode
	grid  bool   // labels are like 12: a column and a row of the array

	width, widest int                     // cells in a usual row, and in the longest allowed
	skip          func(row [][]byte) bool // rows that are not meant to be spikes
}

// newPlan starts a plan with the given columns of times and units.
func (j *job) newPlan(time *column, units ...*column) *plan {
	p := &plan{
		dialect: j.dialect, place: j.table.place, header: j.header, time: time.index, timeName: time.String(),
		date: -1, offset: -1, x: -1, y: -1, grade: -1, lone: "1", width: mode(j.body, row.width),
	}
	p.widest = max(p.width, len(j.header))
	if j.table.Place != nil && j.header != nil { // no stray separator can shift a sheet's cells, so notes may stand beside them
		p.widest = max(p.widest, 256)
	}
	names := make([]string, len(units))
	for i, c := range units {
		p.units, names[i] = append(p.units, c.index), c.String()
	}
	if len(units) == 0 {
		j.c.Readf("a row per spike, with times in %s and all as one unit", time)
	} else {
		j.c.Readf("a row per spike, with times in %s and units in %s", time, strings.Join(names, " and "))
	}
	return p
}

// used lists the columns that the plan reads.
func (p *plan) used() []int {
	return slices.Concat([]int{p.time, p.date, p.offset, p.x, p.y, p.grade}, p.group, p.units)
}

func (j *job) readRows() error {
	p, err := j.planRows(format.Scale{})
	if err != nil {
		return err
	}
	return j.pour(p)
}

// planRows works out a plan from the sample and the flags. stated is the format's time unit, if it has one.
func (j *job) planRows(stated format.Scale) (*plan, error) {
	if err := j.needBody(); err != nil {
		return nil, err
	}
	if err := j.alignHeader(); err != nil {
		return nil, err
	}
	cols := j.columns()
	time, err := j.chooseTime(cols)
	if err != nil {
		return nil, err
	}
	units, err := j.chooseUnits(cols, time)
	if err != nil {
		return nil, err
	}
	p := j.newPlan(time, units...)
	rest := where(cols, func(c *column) bool { return c != time && !slices.Contains(units, c) })
	if err := j.planTime(p, time, rest, stated); err != nil {
		return nil, err
	}
	if groups := preferLabels(withRole(rest, groupRole)); len(groups) > 0 {
		p.group, j.c.Plate = []int{groups[0].index}, !strings.HasPrefix(groups[0].base, "pop")
		j.c.Readf("separate runs by %s", groups[0])
	} else if row, col := gridColumns(rest, "well"); row != nil {
		p.group, j.c.Plate = []int{row.index, col.index}, true
		j.c.Readf("separate runs by %s and %s", row, col)
	} else if p.wells = j.splitWells && len(units) == 1 && j.all(units[0], wellElectrode.MatchString); p.wells {
		j.noteWells()
	}
	if x, y := withRole(rest, xRole), withRole(rest, yRole); len(x) == 1 && len(y) == 1 && len(units) > 0 {
		p.x, p.y, j.c.PositionUnit = x[0].index, y[0].index, x[0].bracket
		j.c.Readf("positions from %s and %s at each unit's first spike", x[0], y[0])
	}
	j.planCuration(p, rest)
	if len(cols) == 1 && time.title != "" && time.timeRank == 0 && len(time.title) < 64 {
		p.lone = time.title
	}
	for _, c := range withRole(rest, trialRole) {
		j.c.Noticef("All values of %s are pooled on one clock; if they are separate recordings, split the file.", c)
	}
	if len(units) == 1 && p.group == nil {
		j.noticeMerged(units[0], rest)
	}
	if len(cols) == 1 && time.falls > len(time.values)/4 && len(time.values) >= 20 {
		j.c.Noticef("The times are in no order; check that they are not intervals or amplitudes.")
	}
	return p, nil
}

// noticeMerged warns of a column of words that is not used, although it tells apart rows with the same unit label.
func (j *job) noticeMerged(unit *column, rest []*column) {
	unused := func(c *column) bool { return c.role == unknownRole || c.role == gridRole }
	for _, c := range where(rest, func(c *column) bool { return c.kind() == word && unused(c) && !j.all(c, isGrade) }) {
		if c.count[word] == len(j.body) && j.homes(unit, c) == 0 {
			j.c.Noticef("The same unit labels occur with several values of %s, which is not used; if those are separate "+
				"networks, call the column well.", c)
		}
	}
}

// planCuration applies --keep if a column holds the labels that spike sorters give.
func (j *job) planCuration(p *plan, cols []*column) {
	grades := where(cols, func(c *column) bool { return c.kind() == word && j.all(c, isGrade) })
	if len(grades) == 0 {
		return
	}
	j.curated = true
	keep, c := j.c.Options.Keep, grades[0]
	if slices.Contains(keep, "all") {
		return
	}
	p.grade = c.index
	p.skip = func(cells [][]byte) bool {
		grade := []byte("unsorted")
		if c.index < len(cells) && len(cells[c.index]) > 0 {
			grade = cells[c.index]
		}
		is := func(label string) bool { return bytes.EqualFold(grade, []byte(label)) }
		return len(keep) == 0 && is("noise") || len(keep) > 0 && !slices.ContainsFunc(keep, is)
	}
	if len(keep) == 0 {
		j.c.Readf("left out: rows that %s calls noise, which --keep all keeps", c)
	} else {
		j.c.Readf("only rows that %s calls %s", c, strings.Join(keep, " or "))
	}
}

func isGrade(text string) bool {
	return slices.Contains([]string{"good", "mua", "noise", "unsorted"}, strings.ToLower(text))
}

// alignHeader deals with headers that lack a name or are only numbers.
func (j *job) alignHeader() error {
	var first, second series
	for _, c := range j.body[0].cells {
		second.add(c)
	}
	for _, r := range j.body {
		first.add(r.at(0))
	}
	day := slices.IndexFunc(j.body[0].cells, func(c cell) bool { return c.kind == date })
	switch width := mode(j.body, row.width); {
	case j.header == nil && second.counts() && second.marked == 0 && second.values[0] == 0 && len(j.body) > 1:
		if j.body[0].at(0).kind == empty { // pandas, with its index
			j.header, j.body, j.start = make([]string, width), j.body[1:], j.body[1].line
			for i := 1; i < width; i++ {
				j.header[i] = fmt.Sprintf("unnamed %d", i+1)
			}
		} else if first.fractional() || j.body[1].at(1).marked {
			j.c.Noticef("The first row, %q, is read as a spike; if it only numbers the columns, delete it.", j.body[0].text)
		}
	case j.header == nil || width <= len(j.header):
	case width == len(j.header)+1 && first.falls+first.ties+first.fractions == 0 && len(first.values) > 1 && (first.counts() || strings.HasPrefix(j.body[0].text, `"`)):
		j.header = append([]string{""}, j.header...) // R leaves the row numbers without a name
	case width == len(j.header)+1 && j.sep == blanks && day >= 0 && day < len(j.header) && j.body[0].at(day+1).kind == clock:
		j.header = slices.Insert(j.header, day, "date") // the space within the time has split it
	case j.c.Options.TimeColumn == "":
		return fmt.Errorf("%s has %d cells under a header of %d; if commas are both separator and decimal mark, export with "+
			"another separator, or else give --time-column and --unit-column by position", j.table.place(j.start), width, len(j.header))
	}
	return nil
}

// planTime settles how the times are written.
func (j *job) planTime(p *plan, time *column, rest []*column, stated format.Scale) (err error) {
	dated := withRole(rest, calendarRole)
	switch time.kind() {
	case word, empty: // the first such row is reported like any bad row
		p.scale = format.Seconds
		return nil
	case number:
		if len(dated) > 0 && time.base == "" && j.c.Options.TimeColumn == "" {
			return errors.New("the time is spread over several columns; join them into one like 2024-01-31T12:00:00")
		}
		if isCatalogue(rest) && time.scale == (format.Scale{}) && time.largest() < 1e8 && !j.unitChosen() {
			return fmt.Errorf("%s holds numbers up to %v, which in a catalogue could be days, years or seconds; give --time-unit, "+
				"or write the times like 2024-01-31T12:00:00", time, time.largest())
		}
		if err := cmp.Or(j.checkUnitColumn(time, rest), j.checkThousands(time)); err != nil {
			return err
		}
		p.scale, err = j.timeScale(time, stated)
		return err
	case clock:
		if days := where(rest, func(c *column) bool { return c.kind() == date }); len(days) > 0 {
			p.date = days[0].index
		} else if len(dated) > 0 {
			return fmt.Errorf("%s holds dates like %q; write them as 2024-01-31, so that day and month are certain",
				dated[0], j.body[0].at(dated[0].index).text)
		}
	}
	if p.calendar = true; time.kind() == clock && p.date < 0 {
		j.c.Readf("times as hours:minutes:seconds")
	} else {
		j.c.Readf("ISO times as seconds since 1970, in UTC unless they name a zone")
	}
	if j.unitChosen() {
		j.c.Noticef("--time-unit and --sample-rate are not used, as the times are not plain numbers.")
	}
	return nil
}

func isCatalogue(cols []*column) bool {
	return slices.ContainsFunc(cols, func(c *column) bool { return slices.Contains([]string{"mag", "magnitude", "lat", "latitude"}, c.base) })
}

// wellElectrode matches the labels that Axion plates give their electrodes.
var wellElectrode = regexp.MustCompile(`^([A-P]\d{1,2})[_-]([1-8][1-8])$`)

func (j *job) noteWells() {
	j.c.Plate = true
	j.c.Noticef("Labels like B3_12 are read as a well and an electrode, and each well is a run; --format rows or columns pools them.")
}

// gridUnit is the unit of positions that are taken from electrode numbers.
const gridUnit = "electrode spacings"

// gridPosition reads an electrode's number, such as 47, as its column and row.
func gridPosition(label string) (x, y float64, ok bool) {
	if len(label) != 2 || label[0]-'1' > 7 || label[1]-'1' > 7 {
		return 0, 0, false
	}
	return float64(label[0] - '0'), float64(label[1] - '0'), true
}
