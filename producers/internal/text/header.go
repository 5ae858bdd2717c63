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
	first := s.firstData()
	s.body, s.titles = s.rows[first:], s.rows[:first]
	if len(s.body) == 0 {
		return
	}
	s.start = s.body[0].line
	width := mode(s.body, row.width)
	var units []string
	if last := first - 1; last >= 0 && isUnitsRow(s.rows[last]) {
		units, s.titles = s.rows[last].texts(), s.rows[:last]
	}
	if last := len(s.titles) - 1; last >= 0 {
		if names := s.namesIn(s.titles[last], width); s.titles[last].values() == 0 && s.fits(names, width) {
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
		if unit != "" {
			s.header[i] = strings.TrimSpace(s.header[i] + " [" + strings.Trim(unit, "[]()") + "]")
		}
	}
}

// fits reports whether names can head rows of the given width, rather than be a title.
func (s *sample) fits(names []string, width int) bool {
	if s.sep == blanks {
		return len(names) == width || len(names) == len(s.body[0].cells) || len(names) == width-1 && width > 2 ||
			len(names) > width && parseName(names[0]).known() && parseName(names[1]).known()
	}
	return len(names) > 1 || width == 1 || parseName(names[0]).timeRank == 2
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
		if len(names) == width && r.values() == 0 && slices.ContainsFunc(names, func(n string) bool { return parseName(n).timeRank == 2 }) {
			s.header = names
			return
		}
	}
}

// firstData returns the index of the first row of data.
func (s *sample) firstData() int {
	rows := s.rows[:min(len(s.rows), maxPreamble)]
	// A row that names the time, with times below it, is the header whatever comes before.
	for i, r := range rows {
		if r.values() > 0 && !r.hasWords() && r.width() > 1 {
			break
		}
		if next := i + 1; r.values() == 0 && next < len(s.rows) && r.width() < 100 {
			if isUnitsRow(s.rows[next]) && next+1 < len(s.rows) {
				next++
			}
			below := s.rows[next:min(next+5, len(s.rows))]
			for col, text := range s.namesIn(r, below[0].width()) {
				if parseName(text).timeRank == 2 && below[0].values() > 0 && below[0].width() <= r.width()+1 &&
					slices.ContainsFunc(below, func(b row) bool { return b.at(col).isValue() }) {
					return next
				}
			}
		}
	}
	valued := slices.DeleteFunc(slices.Clone(s.rows), func(r row) bool { return r.values() == 0 })
	firstValue := mode(valued, func(r row) int { return slices.IndexFunc(r.cells, cell.isValue) })
	width := mode(valued, row.width)
	for i, r := range rows {
		afterHeader := i > 0 && rows[i-1].values() == 0 && rows[i-1].width() == r.width() && r.width() == width && s.sep != blanks
		if r.values() > 0 && (!r.hasWords() || afterHeader || r.at(firstValue).isValue() && !isSetting(r, s.rows[i+1:])) {
			return i
		}
	}
	return len(s.rows)
}

// isSetting reports whether a row with words and numbers, such as "Experiment 12", is unlike those after it: its
// words do not recur, and it is of another width or has whole numbers where they have fractions.
func isSetting(r row, rest []row) bool {
	col := slices.IndexFunc(r.cells, func(c cell) bool { return c.kind == word })
	at := slices.IndexFunc(r.cells, cell.isValue)
	var worded, otherWidth, fractions int
	for _, other := range rest {
		if other.at(col).text == r.cells[col].text {
			return false
		}
		if other.at(col).kind == word {
			worded++
		}
		if other.width() != r.width() && other.width() == rest[len(rest)-1].width() {
			otherWidth++
		}
		if c := other.at(at); c.kind == number && !c.whole {
			fractions++
		}
	}
	most := len(rest) * 9 / 10
	lone := r.values() == 1 && r.cells[at].kind == number && !r.cells[at].marked
	return len(rest) >= 3 && (worded == 0 && r.values() == 1 || otherWidth > most && r.values() < 3 || lone && fractions > most)
}

// isUnitsRow reports whether a row gives the units of the columns above it.
func isUnitsRow(r row) bool {
	timed := false
	for _, c := range r.cells {
		inside := strings.Trim(c.text, "[]()")
		_, isTime := parseUnit(inside)
		if timed = timed || isTime && inside != "d" && inside != "h"; c.isValue() || !isTime && inside == c.text && !otherUnit.MatchString(inside) {
			return false
		}
	}
	return timed
}

var (
	otherUnit = regexp.MustCompile(`^(|-|#|[mµμun]?[VAm]|k?Hz|km|deg|a\.u\.)$`)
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
