package binary

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/producers/internal/format"
)

// curation applies --keep to the labels that a sorter or a person gave to units, and accounts for the outcome.
type curation struct {
	keep   []string
	drop   string // the label that is left out if --keep is not given
	totals map[string][2]int64
}

func (k *curation) keeps(label string) bool {
	if len(k.keep) == 0 {
		return label != k.drop
	}
	return slices.Contains(k.keep, "all") || slices.Contains(k.keep, label)
}

// tally counts a unit with its spikes.
func (k *curation) tally(label string, spikes int64) {
	if k.totals == nil {
		k.totals = map[string][2]int64{}
	}
	k.totals[label] = [2]int64{k.totals[label][0] + 1, k.totals[label][1] + spikes}
}

// report says what was kept and left out. source names where the labels came from.
func (k *curation) report(c *format.Collector, source string) error {
	labels := slices.Sorted(maps.Keys(k.totals))
	var kept, left []string
	for _, label := range labels {
		entry := fmt.Sprintf("%.20s (%s, %s)", label, count(k.totals[label][0], "unit"), count(k.totals[label][1], "spike"))
		if k.keeps(label) {
			kept = append(kept, entry)
		} else {
			left = append(left, entry)
		}
	}
	if len(kept) == 0 && len(left) > 0 {
		return fmt.Errorf("no unit is kept, as the labels (%s) are %s; give --keep one of those, or --keep all", source, format.List(labels))
	}
	c.Readf("labels from %s", source)
	c.Readf("kept %s", format.List(kept))
	if len(left) > 0 {
		c.Readf("left out %s, which --keep all includes", format.List(left))
	}
	for _, asked := range k.keep {
		if asked != "all" && !slices.Contains(labels, asked) {
			c.Noticef("No unit is labelled %q; the labels are %s.", asked, format.List(labels))
		}
	}
	return nil
}

// curationLabel brings a label to the form that --keep takes.
func curationLabel(text string) string {
	if text = strings.ToLower(strings.TrimSpace(text)); text == "" || text == "nan" {
		return "unsorted"
	}
	return text
}
