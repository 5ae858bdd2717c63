package text

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
	"github.com/spikefall/spikefall/schema"
)

// The three text exports of Multi Channel Systems.

func claimsMultiwell(s *sample) bool {
	return s.has("Well Label") && (s.has("Channel Label") || slices.ContainsFunc(s.header, isBurstColumn))
}

func isBurstColumn(title string) bool {
	base := parseName(title).base
	return base == "start timestamp" || base == "spike count"
}

// readMultiwell reads a row per spike, in which the labels of channels repeat in every well.
func (j *job) readMultiwell() error {
	if slices.ContainsFunc(j.header, isBurstColumn) {
		return errBursts
	}
	p, err := j.planRows(format.Microseconds)
	if err != nil {
		return err
	}
	p.grid, j.c.PositionUnit = true, gridUnit
	for _, c := range j.columns() {
		if c.base == "dose" && !j.all(c, func(text string) bool { return text == j.body[0].at(c.index).text }) {
			j.c.Noticef("The doses in %s are pooled on one clock; export them one by one to analyse them apart.", c)
		}
	}
	return j.pour(p)
}

var mcsTitle = regexp.MustCompile(`(?i)multi ?channel ?(analyzer|experimenter|datamanager|systems|suite)`)

func claimsMCSColumns(s *sample) bool {
	titled := slices.ContainsFunc(s.rows[:min(len(s.rows), 3)], func(r row) bool { return mcsTitle.MatchString(words([]byte(r.text))) })
	return titled && !slices.ContainsFunc(s.header, func(title string) bool { return parseName(title).role != unknownRole })
}

// readMCSColumns reads a column of microseconds for each electrode.
func (j *job) readMCSColumns() error {
	if err := j.needBody(); err != nil {
		return err
	}
	// Electrodes have numbers of two digits, and no two spikes come within the first 100 µs.
	if j.header == nil && len(j.body) > 1 && !slices.ContainsFunc(j.body[0].cells, func(c cell) bool { return c.isValue() && len(c.text) > 2 }) {
		j.takeHeader()
	}
	if cols := j.columns(); cols[0].even() || len(cols) > 1 && !cols[1].rises() {
		return errors.New("its columns are not rising times, as in an export of raw signals or waveforms; export the spike timestamps")
	}
	return j.readColumnsIn(format.Microseconds)
}

func claimsAnalyzer(s *sample) bool {
	return slices.ContainsFunc(s.rows[:min(len(s.rows), 3)], func(r row) bool {
		return strings.Contains(strings.ToLower(words([]byte(r.text))), "spike analyzer ascii export")
	})
}

// analyzer reads a Spike Analyzer export. One section has a block of spikes for each electrode; a later one has
// their counts.
type analyzer struct {
	*job
	section string
	group   *format.Group
	counts  map[string]int64
	checked bool

	label string // of the current block
	unit  uint32
	scale format.Scale
	width int
}

const (
	spikeSection = "instantaneous parameters:"
	countSection = "numerical results:"
)

func (j *job) readAnalyzer() error {
	a := &analyzer{job: j, group: j.c.Group(""), counts: map[string]int64{}}
	j.titles, j.c.PositionUnit = nil, gridUnit
	j.c.Readf("a block per electrode in the section Instantaneous Parameters")
	err := j.eachRecord(1, func(r *record) error {
		if err := a.visit(filled(r.cells), r.unended); err != nil {
			return fmt.Errorf("%s: %w", j.table.place(r.line), err)
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case len(a.counts) == 0:
		return errors.New("the export lacks the section Instantaneous Parameters, which holds the spikes; export again with it")
	case a.checked:
		j.c.Readf("counts agree with the section Numerical Results")
	default:
		j.c.Noticef("The export has no section Numerical Results, so it cannot be checked for being complete.")
	}
	return nil
}

func (a *analyzer) visit(cells [][]byte, unended bool) error {
	if len(cells) == 0 {
		return nil
	}
	if len(cells) <= 3 && bytes.HasSuffix(cells[len(cells)-1], []byte{':'}) {
		a.section = strings.ToLower(words(bytes.Join(cells, []byte{' '})))
		return nil
	}
	switch a.section {
	case spikeSection:
		return a.spikeRow(cells, unended)
	case countSection:
		found, known := a.counts[words(cells[0])]
		if stated, err := strconv.ParseInt(string(cells[len(cells)-1]), 10, 64); known && len(cells) == 2 && err == nil {
			if a.checked = true; stated != found {
				return fmt.Errorf("electrode %s should have %d spikes, and its block has %d; the file is damaged, so export it again",
					words(cells[0]), stated, found)
			}
		}
	}
	return nil
}

func (a *analyzer) spikeRow(cells [][]byte, unended bool) (err error) {
	value, isNumber := a.number(cells[0])
	switch {
	case isNumber && a.scale.Known():
		if unended && len(cells) < a.width {
			return errors.New("the text ends in the middle of a row; copy or export the file again")
		}
		ns, err := a.scale.Decimal(value)
		if err != nil {
			return err
		}
		a.counts[a.label]++
		return a.group.Add(a.unit, ns)
	case strings.EqualFold(string(cells[0]), "t") && len(cells) > 1:
		a.label, a.scale, a.width = words(cells[1]), format.Scale{}, len(cells)
		if _, again := a.counts[a.label]; again {
			return fmt.Errorf("electrode %s has a second block; export one recording and one well at a time", a.label)
		}
		u := schema.Unit{Label: a.label}
		u.X, u.Y, u.Placed = gridPosition(a.label)
		a.counts[a.label] = 0
		a.unit, err = a.group.AddUnit(u)
		return err
	case isNumber || a.scale.Known() || a.label == "":
		return fmt.Errorf("%.40q is neither a time within a block nor the start of one; export the file again", words(cells[0]))
	}
	if unit, ok := parseUnit(strings.Trim(words(cells[0]), "[]")); ok {
		a.scale, err = a.c.Clock(unit)
	}
	return err
}
