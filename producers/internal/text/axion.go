package text

import (
	"errors"
	"slices"
	"strings"
)

// An Axion spike list has its settings in the first two columns and its spikes beside them, in the same rows.

// axionHeader returns the index of the header row and of its time column, which is -1 if there is none.
func axionHeader(s *sample) (at, time int) {
	for at, r := range s.rows[:min(len(s.rows), 10)] {
		if time := slices.IndexFunc(r.cells, func(c cell) bool { return strings.EqualFold(c.text, "Time (s)") }); time >= 2 &&
			strings.EqualFold(r.at(time+1).text, "Electrode") {
			below := s.rows[min(at+1, len(s.rows)-1)]
			if strings.HasPrefix(strings.ToLower(r.text), "investigator") || wellElectrode.MatchString(below.at(time+1).text) {
				return at, time
			}
		}
	}
	return 0, -1
}

func claimsAxion(s *sample) bool {
	_, time := axionHeader(s)
	return time >= 0
}

var errBursts = errors.New("it lists bursts, not spikes; export the spike list instead")

func (j *job) readAxion() error {
	at, time := axionHeader(j.sample)
	if time < 0 {
		return errors.New("an Axion spike list has Time (s) and Electrode in its first row, and this has not; leave out --format")
	}
	j.header, j.titles, j.body, j.start = j.rows[at].texts(), nil, j.rows[at+1:], j.rows[at].line+1
	if len(j.body) > 1 && isUnitsRow(j.body[0]) {
		j.body, j.start = j.body[1:], j.body[1].line
	}
	cols := j.columns()
	if slices.ContainsFunc(cols[time:], func(c *column) bool { return c.base == "duration" || c.base == "size" }) {
		return errBursts
	}
	p := j.newPlan(cols[time], cols[time+1])
	p.wells, p.grid, j.c.Plate, j.c.PositionUnit = true, true, true, gridUnit
	p.width, p.widest = len(j.header), max(len(j.header), 400) // the table of wells at the end has a column for each
	p.skip = func(cells [][]byte) bool {
		// Settings alone, or a row of the table of wells.
		return len(cells) <= time || len(cells[0]) > 0 && (len(cells) == time+1 || !wellElectrode.Match(cells[time+1]))
	}
	var err error
	if p.scale, err = j.c.Clock(cols[time].scale); err != nil {
		return err
	}
	return j.pour(p)
}
