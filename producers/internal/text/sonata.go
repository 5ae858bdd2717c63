package text

import (
	"slices"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// has reports whether the header has a column of this name.
func (s *sample) has(title string) bool {
	return slices.ContainsFunc(s.header, func(h string) bool { return strings.EqualFold(h, title) })
}

func claimsSonata(s *sample) bool {
	return s.has("timestamps") && slices.ContainsFunc(s.header, func(title string) bool {
		n := parseName(title)
		return n.base == "node" && n.numbered || n.base == "gids" || n.base == "population" && s.sep == blanks
	})
}

// readSonata reads the CSV twin of a SONATA spike file, whose times are milliseconds without saying so.
func (j *job) readSonata() error {
	p, err := j.planRows(format.Milliseconds)
	if err != nil {
		return err
	}
	return j.pour(p)
}
