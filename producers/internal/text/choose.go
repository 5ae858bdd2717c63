package text

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// chooseTime finds the column of times: by flag, by name, or by what it holds.
func (j *job) chooseTime(cols []*column) (*column, error) {
	if asked := j.c.Options.TimeColumn; asked != "" {
		return findColumn(cols, "--time-column", asked)
	}
	if asked := j.c.Options.UnitColumn; asked != "" && asked != format.NoUnits {
		unit, err := findColumn(cols, "--unit-column", asked)
		if err != nil {
			return nil, err
		}
		cols = where(cols, func(c *column) bool { return c != unit })
	}
	instants := where(cols, func(c *column) bool { return c.kind() == instant })
	for rank := 2; rank > 0; rank-- {
		named := where(cols, func(c *column) bool { return c.timeRank == rank && (rank == 2 || c.kind() >= number) })
		if rank == 1 && len(instants) == 1 { // beside year, month, day and second
			return instants[0], nil
		}
		if stated := where(named, func(c *column) bool { return c.scale.Known() || c.kind() == instant }); len(stated) > 0 && rank == 2 {
			if len(where(named, func(c *column) bool { return c.base == stated[0].base })) == len(named) {
				named = stated[:1] // the same times in several units
			}
		}
		if rank == 1 && len(named) > 0 && len(j.body) >= 20 {
			// "rise time (ms)" is as good a name as "onset (s)", so the values must bear it out.
			rising := where(cols, func(c *column) bool { return c.fractional() && c.mostlyRises() && c.role != measureRole })
			if own := where(named, (*column).mostlyRises); len(own) > 0 {
				named = own
			} else if len(rising) > 0 {
				return nil, askTime(append(rising, named...))
			}
		}
		if len(named) == 1 && named[0].ties > len(j.body)/2 { // a wall clock or the like beside the real times
			named = append(named, where(cols, func(c *column) bool {
				return c.role == unknownRole && c.fractional() && c.mostlyRises() && c.distinct() > 2*named[0].distinct()
			})...)
		}
		if len(named) == 1 {
			return named[0], nil
		} else if len(named) > 1 {
			return nil, askTime(named)
		}
	}
	for _, k := range []kind{instant, clock, date} {
		if found := where(cols, func(c *column) bool { return c.kind() == k }); len(found) == 1 {
			return found[0], nil
		} else if len(found) > 1 {
			return nil, askTime(found)
		}
	}
	return j.timeByContent(cols)
}

func askTime(cols []*column) error {
	return fmt.Errorf("columns %s could each hold the spike times; choose one with --time-column, "+
		"or give --format columns or --format trains if each column or line is a unit", listColumns(cols))
}

func (j *job) timeByContent(cols []*column) (*column, error) {
	numeric := where(cols, func(c *column) bool {
		return c.kind() == number && (c.role == unknownRole || c.role == indexRole && c.fractional()) // as under "spike"
	})
	if len(numeric) == 0 {
		return nil, fmt.Errorf("none of the columns %s looks like spike times; name it with --time-column", listColumns(cols))
	}
	candidates := numeric
	for _, narrow := range []func(*column) bool{
		func(c *column) bool { return c.fractional() },
		func(c *column) bool { return c.marked > 0 },
	} {
		if found := where(candidates, narrow); len(found) > 0 {
			candidates = found
		}
	}
	switch {
	case len(candidates) == 1 && candidates[0].fractional() && len(numeric) > 1 && len(j.body) >= 20 && looksMeasured(candidates[0], numeric):
		return nil, askTime(numeric)
	case len(candidates) == 1:
		return candidates[0], nil
	case candidates[0].fractional():
		// Times rise, at least within each unit. Amplitudes do not.
		rising := where(candidates, (*column).mostlyRises)
		if len(rising) != 1 || len(j.body) < 5 || len(candidates) > 8 {
			return nil, askTime(candidates)
		}
		candidates = rising
	default:
		if len(j.body) >= 20 {
			candidates = where(candidates, func(c *column) bool { return !c.counts() })
		}
		if candidates = wholeTimes(candidates); len(candidates) != 1 {
			return nil, askTime(numeric)
		}
	}
	j.c.Noticef("No header names the times, so %s is taken for them; give --time-column if that is wrong.", candidates[0])
	return candidates[0], nil
}

// looksMeasured reports whether the one column with fractions is in no order while a whole one rises as times do.
// Then it may be amplitudes beside sample numbers.
func looksMeasured(c *column, all []*column) bool {
	return c.falls > len(c.values)/4 && slices.ContainsFunc(all, func(other *column) bool {
		return other != c && other.falls <= len(other.values)/10 && other.distinct() > len(other.values)/2 && !other.counts()
	})
}

// wholeTimes picks the times from columns of whole numbers: they are larger and more varied than ids.
func wholeTimes(cols []*column) []*column {
	distinct := make(map[*column]int, len(cols))
	for _, c := range cols {
		distinct[c] = c.distinct()
	}
	if len(cols) > 8 {
		return nil
	}
	return where(cols, func(c *column) bool {
		return !slices.ContainsFunc(cols, func(other *column) bool {
			inOrder := c.falls == 0 && (distinct[c] > distinct[other] && c.largest() > other.largest() || other.falls > 0 && distinct[c] >= distinct[other])
			spread := distinct[c] >= distinct[other] && distinct[c] > len(c.values)/2 && c.largest() > 10*other.largest()
			return other != c && !inOrder && !spread
		})
	})
}

// chooseUnits finds the columns that name a spike's unit: one, a channel and a unit on it, or none.
func (j *job) chooseUnits(cols []*column, time *column) ([]*column, error) {
	switch asked := j.c.Options.UnitColumn; asked {
	case "":
	case format.NoUnits:
		return nil, nil
	default:
		unit, err := findColumn(cols, "--unit-column", asked)
		if unit == time {
			err = fmt.Errorf("%s cannot hold both the times and the units; check --time-column and --unit-column", time)
		}
		return []*column{unit}, err
	}
	cols = where(cols, func(c *column) bool { return c != time })
	units, channels := preferLabels(withRole(cols, unitRole)), preferLabels(withRole(cols, channelRole))
	ids := withRole(cols, idRole)
	if row, col := gridColumns(cols, "electrode"); row != nil && len(channels) == 0 && len(units) <= 1 {
		return append([]*column{col, row}, units...), nil
	}
	switch {
	case len(units) > 1 || len(units) == 0 && len(channels) > 1:
		return nil, askUnit(append(units, channels...))
	case len(units) == 1 && j.all(units[0], isTimeUnit):
		return nil, fmt.Errorf("%s holds the unit of time, not of spikes; give --time-unit, and --unit-column with the right column or none", units[0])
	case len(units) == 1:
		return j.withChannels(units[0], channels), nil
	case len(channels) == 1:
		return channels, nil
	case slices.ContainsFunc(cols, isBlankUnit) && time.kind() == number: // its first row is reported
		return where(cols, isBlankUnit)[:1], nil
	case len(ids) == 1 && !isCatalogue(cols) && j.homes(ids[0], ids[0]) <= len(j.body)/4 && time.kind() == instant:
		return ids, nil // they recur, as those of events do not
	case time.kind() == instant || time.kind() == date || isCatalogue(cols) ||
		slices.ContainsFunc(cols, func(c *column) bool { return c.kind() == date || c.role == calendarRole && time.base == "" }):
		return nil, nil // a catalogue's ids name events, not units
	}
	return j.unitsByContent(cols, time)
}

// withChannels returns the columns that name a unit together: its id, after the channels on which ids may restart.
func (j *job) withChannels(unit *column, channels []*column) []*column {
	const few = 4 // channels that do not show the ids to be unique
	channels = where(channels, func(c *column) bool { return j.homes(unit, c) <= few })
	for _, c := range channels {
		j.c.Noticef("A unit is taken to be a pair of %s and %s, as ids often restart on each channel; --unit-column chooses one alone.", c, unit)
	}
	return append(channels, unit)
}

// gridColumns returns the two columns that give the row and the column of a well or an electrode, or nil for both.
func gridColumns(cols []*column, of string) (row, col *column) {
	rows := where(cols, func(c *column) bool { return c.base == of+" row" })
	columns := where(cols, func(c *column) bool { return c.role == gridRole && strings.HasPrefix(c.base, of+" col") })
	if len(rows) == 0 || len(columns) == 0 {
		return nil, nil
	}
	return rows[0], columns[0]
}

func isBlankUnit(c *column) bool { return c.role == unitRole || c.role == channelRole }

func isTimeUnit(text string) bool {
	return slices.Contains([]string{"s", "ms", "us", "µs", "sec", "seconds"}, text)
}

func askUnit(cols []*column) error {
	return fmt.Errorf("columns %s could each name the unit; choose one with --unit-column, or give --unit-column none", listColumns(cols))
}

// preferLabels picks "Channel Label" over "Channel ID".
func preferLabels(cols []*column) []*column {
	if len(cols) == 2 && cols[0].base == cols[1].base {
		for _, c := range cols {
			if title := strings.ToLower(c.title); strings.HasSuffix(title, "label") || strings.HasSuffix(title, "name") {
				return []*column{c}
			}
		}
	}
	return cols
}

// all reports whether ok holds for every filled cell of a column.
func (s *sample) all(c *column, ok func(string) bool) bool {
	return !slices.ContainsFunc(s.body, func(r row) bool { return r.at(c.index).kind != empty && !ok(r.at(c.index).text) })
}

// homes returns how many channels the sample has if each unit id occurs on only one of them, and otherwise 0.
func (s *sample) homes(unit, channel *column) int {
	home, channels := map[string]string{}, map[string]bool{}
	for _, r := range s.body {
		u, ch := r.at(unit.index).text, r.at(channel.index).text
		if known, ok := home[u]; ok && known != ch {
			return 0
		}
		home[u], channels[ch] = ch, true
	}
	return len(channels)
}

func (j *job) unitsByContent(cols []*column, time *column) ([]*column, error) {
	ids := where(cols, func(c *column) bool {
		rowNumbers := c.counts() && len(j.body) >= 20
		repeats := (c.base == "index" || c.base == "row") && c.distinct() < len(c.values)/4 // so it does not number the table's rows
		return (c.role == unknownRole || c.role == idRole || repeats) && c.timeRank == 0 && !rowNumbers &&
			(c.kind() == word || c.kind() == number && !c.fractional())
	})
	if named := withRole(ids, idRole); len(named) == 1 {
		return named, nil
	}
	others := where(cols, func(c *column) bool { return c.kind() == number && c.role != indexRole })
	switch {
	case time.even() && len(others) > 0 && (len(ids) != 1 || len(others) > 1 || ids[0].kind() == number && slices.Contains(ids[0].values, 0) && ids[0].largest() <= 1):
		return nil, errors.New("the times advance in equal steps, as in a sampled signal or binned counts, which hold no spike times; " +
			"export a spike list, or give --unit-column if each row is a spike")
	case len(ids) > 1:
		return nil, askUnit(ids)
	case len(ids) == 1 && j.header != nil:
		j.c.Noticef("The units are taken from %s; give --unit-column if that is wrong.", ids[0])
	case len(ids) == 0 && len(others) > 0:
		j.c.Noticef("No column names the units, so all spikes count as one unit's; give --unit-column if one does.")
	}
	return ids, nil
}
