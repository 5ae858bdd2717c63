package text

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// NeuroExplorer writes a column of seconds for each unit, under a row of names. Some exports have no line ends.

var neuroExplorerUnit = regexp.MustCompile(`^(sig\d{3}[a-zU]|SPK\d+[a-zU]|ch_\w+_unit_\d+|adch_\d+[a-zU])$`)

// runOnNames returns how many names a table without line ends starts with, or 0 if it is no such table.
func runOnNames(s *sample) int {
	if len(s.rows) != 1 || s.sep != '\t' {
		return 0
	}
	if n := slices.IndexFunc(s.rows[0].cells, func(c cell) bool { return c.kind != word }); n > 1 {
		return n
	}
	return 0
}

func claimsNeuroExplorer(s *sample) bool {
	if runOnNames(s) > 0 {
		return true
	}
	known := func(title string) bool { return neuroExplorerUnit.MatchString(title) || markerName.MatchString(title) }
	return len(s.header) > 0 && (s.has("Sweep_Start") || neuroExplorerUnit.MatchString(s.header[0]) &&
		!slices.ContainsFunc(s.header, func(title string) bool { return !known(title) }))
}

func (j *job) readNeuroExplorer() error {
	j.splitWells = true
	width := runOnNames(j.sample)
	if width > 0 {
		all := j.rows[0]
		j.header, j.titles, j.body = row{cells: all.cells[:width]}.texts(), nil, nil
		for cells := range slices.Chunk(all.cells[width:], width) {
			j.body = append(j.body, row{line: all.line, cells: cells})
		}
	}
	stated := format.Seconds
	if all := j.pooled(0); all.marked == 0 { // an export in ticks
		stated = format.Scale{}
	}
	if width == 0 {
		return j.readColumnsIn(stated)
	}

	j.c.Readf("a column per unit, without line ends")
	t := &trains{job: j}
	columns, err := t.startColumns(j.columns(), 0, stated)
	if err != nil {
		return err
	}
	n, endsEmpty := 0, false
	err = j.eachRecord(j.rows[0].line, func(r *record) error {
		if r.line > j.rows[0].line && len(bytes.Join(r.cells, nil)) == 0 {
			return nil
		}
		for _, raw := range r.cells {
			if n++; n > width {
				if err := t.add(columns[(n-1)%width], raw, r.line); err != nil {
					return err
				}
			}
			endsEmpty = len(raw) == 0
		}
		return nil
	})
	if err != nil {
		return err
	}
	if rest := n % width; rest > 1 || rest == 1 && !endsEmpty {
		return fmt.Errorf("its %d cells do not fill rows of %d units, so it is cut short or damaged; copy or export it again", n-width, width)
	}
	return t.finish()
}
