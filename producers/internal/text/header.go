package text

import (
	"regexp"
	"slices"
	"strings"
)

// maxPreamble is how many rows may come before the data.
const maxPreamble = 200

func (r row) values() (n int) {
	for _, c := range r.cells {
		if c.isValue() {
			n++
		}
	}
	return n
}

func (r row) hasWords() bool {
	return slices.ContainsFunc(r.cells, func(c cell) bool { return c.kind == word })
}

func (r row) texts() []string {
	texts := make([]string, len(r.cells))
	for i, c := range r.cells {
		texts[i] = words([]byte(c.text))
	}
	return texts
}

// mode returns the most frequent value of f, the smallest of them in a tie.
func mode(rows []row, f func(row) int) int {
	counts, best := map[int]int{}, 0
	for _, r := range rows {
		v := f(r)
		if counts[v]++; counts[v] > counts[best] || counts[v] == counts[best] && v < best {
			best = v
		}
	}
	return best
}

func (r row) width() int { return len(r.cells) }

// findHeader divides the rows into titles, header and body.
func (s *sample) findHeader() {
	valued := slices.DeleteFunc(slices.Clone(s.rows), func(r row) bool { return r.values() == 0 })
	if len(valued) == 0 {
		s.titles = s.rows
		return
	}
	width := mode(valued[len(valued)/2:], row.width)
	first, ok := s.afterNamedHeader(width)
	if !ok {
		first = s.firstData(width)
	}
	numbered := first+2 < len(s.rows) && namesAboveUnits(s.rows[first], s.rows[first+1])
	if numbered {
		first += 2
	}
	if s.body, s.titles = s.rows[first:], s.rows[:first]; len(s.body) == 0 {
		return
	}
	s.start = s.body[0].line
	var units []string
	if last := first - 1; last >= 0 && isUnitsRow(s.rows[last]) {
		units, s.titles = s.rows[last].texts(), s.rows[:last]
	}
	if last := len(s.titles) - 1; last >= 0 && (numbered || s.titles[last].values() == 0) {
		if names := s.namesIn(s.titles[last], width); s.fits(names, width, s.body) {
			s.header, s.titles = names, s.titles[:last]
		}
	}
	if s.header == nil {
		s.commentedHeader(width)
	}
	if len(units) > 0 && s.sep == blanks && len(units) != width {
		s.titles, units = s.rows[:first], nil // which column each belongs to is not known
	}
	for i, unit := range units {
		if i == len(s.header) {
			s.header = append(s.header, "")
		}
		if unit = strings.Trim(unit, "[]()-:"); unit != "" {
			s.header[i] = strings.TrimSpace(s.header[i] + " [" + unit + "]")
		}
	}
}

// namesAboveUnits reports whether a row of whole numbers names its columns, as the time units below it show.
func namesAboveUnits(names, units row) bool {
	return names.width() == units.width() && isUnitsRow(units) &&
		!slices.ContainsFunc(names.cells, func(c cell) bool { return c.marked }) &&
		!slices.ContainsFunc(units.cells, func(c cell) bool { return !isTimeUnit(strings.Trim(c.text, "[]()")) })
}

// fits reports whether names can head the rows below, which mostly have the given width, rather than be a title.
func (s *sample) fits(names []string, width int, below []row) bool {
	if len(names) == 1 {
		return width == 1 && below[0].values() <= 1
	} else if s.sep != blanks {
		return true
	}
	known, time := 0, -1
	for i, text := range names[:min(len(names), 100)] {
		n := parseName(text)
		if n.timeRank == 2 {
			time = i
		}
		if n.known() {
			known++
		}
	}
	// A title such as "Retina times" can have as many words as there are columns.
	if time >= 0 && (parseName(strings.Join(names, " ")).timeRank == 2 ||
		known < 2 && !below[0].at(time).marked && slices.ContainsFunc(below[0].cells, func(c cell) bool { return c.marked })) {
		return false
	}
	return len(names) == width || len(names) == below[0].width() || known > 1 && len(names) >= width-1
}

func (n name) known() bool { return n.timeRank == 2 || n.role != unknownRole }

// commentedHeader takes the header from the comment just before the data, where NumPy writes it.
func (s *sample) commentedHeader(width int) {
	var text string
	for _, c := range s.comments {
		if c.line < s.start && c.text != "" {
			text = c.text
		}
	}
	for _, sep := range []byte{s.sep, ',', '\t', blanks} {
		other := sample{dialect: dialect{sep: sep, mark: s.mark}}
		cells, _ := other.split([]byte(text), nil)
		r := row{text: text}
		for _, raw := range filled(cells) {
			r.cells = append(r.cells, other.classify(raw))
		}
		names := other.namesIn(r, width)
		// "spike times, ms" is a title.
		if len(names) == width && r.values() == 0 && !slices.ContainsFunc(names, isTimeUnit) && slices.ContainsFunc(names, func(n string) bool { return parseName(n).timeRank == 2 }) {
			s.header = names
			return
		}
	}
}

// afterNamedHeader looks for a row that names the time and has times below it, and returns the index of the row of
// data that follows. That is the header whatever settings come before it, and however bad the next row is.
func (s *sample) afterNamedHeader(width int) (first int, ok bool) {
	for i, r := range s.rows[:min(len(s.rows)-1, maxPreamble)] {
		switch {
		case ok && i < first: // its row of units
			continue
		case r.values() > 0 && (ok || !r.hasWords() && r.width() > 1 || recurs(r, s.rows[i+1:])):
			return first, ok
		case r.values() > 0 || r.width() > 100:
			continue
		}
		next := i + 1
		if isUnitsRow(s.rows[next]) && next+1 < len(s.rows) {
			next++
		}
		below, names := s.rows[next:min(next+5, len(s.rows))], s.namesIn(r, width)
		for col, text := range names {
			if parseName(text).timeRank == 2 && len(names) >= width-1 && s.fits(names, width, below) &&
				slices.ContainsFunc(below, func(b row) bool { return b.at(col).isValue() }) {
				first, ok = next, true // unless a later one is nearer to the data
			}
		}
	}
	return first, ok
}

// firstData returns the index of the first row that is data, good or bad, rather than a title or header.
func (s *sample) firstData(width int) int {
	rows := s.rows[:min(len(s.rows), maxPreamble)]
	for i, r := range rows {
		broken := slices.ContainsFunc(r.cells, func(c cell) bool { return brokenValue.MatchString(c.text) })
		afterHeader := i > 0 && rows[i-1].values() == 0 && rows[i-1].width() >= max(width, r.width(), 2) && s.sep != blanks
		if broken && (r.values() > 0 || r.width() == width) || r.values() > 0 && (!r.hasWords() || afterHeader || !isSetting(r, s.rows[i+1:])) {
			return i
		}
	}
	return len(s.rows)
}

var brokenValue = regexp.MustCompile(`^((?i)[-+]?(nan|inf|infinity)|#N/A|#[A-Z/0]+[!?])$`)

// recurs reports whether a row's first word comes again in its column, as the label of a unit does.
func recurs(r row, rest []row) bool {
	col := slices.IndexFunc(r.cells, func(c cell) bool { return c.kind == word })
	again := 0
	for _, other := range rest {
		if col >= 0 && other.at(col).text == r.cells[col].text && other.width() == r.width() {
			again++
		}
	}
	return again > len(rest)/1000
}

// isSetting reports whether a row with words and numbers, such as "Experiment 12", is unlike those after it: its
// words do not recur, and it has them where they have none, or is of another width, or has a whole number where they
// have fractions.
func isSetting(r row, rest []row) bool {
	at := slices.IndexFunc(r.cells, cell.isValue)
	if len(rest) == 0 || r.cells[0].kind != word || recurs(r, rest) {
		return false
	}
	var worded, valued, sameWidth, fractions int
	for _, other := range rest {
		if other.values() == 0 {
			continue
		}
		valued++
		if other.hasWords() {
			worded++
		}
		if other.width() == rest[len(rest)-1].width() {
			sameWidth++
		}
		if c := other.at(at); c.kind == number && !c.whole {
			fractions++
		}
	}
	most := valued * 9 / 10
	otherWidth := r.width() != rest[len(rest)-1].width() && sameWidth > most
	lone := r.values() == 1 && r.cells[at].kind == number && !r.cells[at].marked
	return valued > 0 && worded <= valued/10 && (r.values() < 3 || otherWidth) || valued >= 3 && (otherWidth && r.values() < 3 || lone && fractions > most)
}

// isUnitsRow reports whether a row gives the units of the columns above it, or only underlines them.
func isUnitsRow(r row) bool {
	telling := false
	for _, c := range r.cells {
		inside := c.text
		if strings.IndexAny(inside, "([") == 0 {
			inside = strings.Trim(inside, "[]()")
		}
		_, isTime := parseUnit(inside)
		if c.isValue() || !isTime && inside == c.text && !otherUnit.MatchString(inside) {
			return false
		}
		telling = telling || isTime && len(inside) <= 4 && inside != "d" && inside != "h" || inside != c.text || strings.HasSuffix(inside, "-")
	}
	return telling
}

var (
	otherUnit = regexp.MustCompile(`^(:?-*:?|#|[mµμunp]?[VAm]|k?Hz|km|deg|a\.u\.)$`)
	wideGap   = regexp.MustCompile(`\s{2,}|\t`)
)

// namesIn returns the names in a header row. Where spaces separate the columns, a name may have spaces of its own.
func (s *sample) namesIn(r row, width int) []string {
	names := r.texts()
	if s.sep != blanks || len(names) < 2 {
		return names
	}
	if width == 1 {
		return []string{words([]byte(r.text))}
	}
	if wide := wideGap.Split(r.text, -1); len(wide) == width && len(names) != width {
		return wide
	}
	joined := names[:1]
	for i, next := range names[1:] {
		last := &joined[len(joined)-1]
		tooMany := len(joined)+len(names)-1-i > width
		lower, before := strings.ToLower(next), strings.ToLower(*last)
		if strings.IndexAny(next, "([") == 0 || tooMany && (slices.Contains(idWords, lower) && parseName(before).timeRank == 0 ||
			slices.Contains(timeFill, before) || lower == "in" || strings.HasSuffix(before, " in")) {
			*last += " " + next
		} else {
			joined = append(joined, next)
		}
	}
	return joined
}
