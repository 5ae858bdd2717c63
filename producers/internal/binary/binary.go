// Package binary reads the recording formats that are not text.
package binary

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/producers/internal/format"
)

// Formats lists this package's formats in the order in which they are tried. All are tried before the text formats.
// A MAT-file may be HDF5 too, so it comes before those, and plain HDF5 claims what they leave.
var Formats = []format.Format{matlab, nwb, eglen, sonata, mcs, plainHDF5, nex, phy, alf}

// The flags that only some formats use.
const (
	flagColumns  = "--time-column and --unit-column"
	flagVariable = "--variable"
	flagKeep     = "--keep"
)

// unused says so if the user gave any of these flags. It is no error, since one command may read several formats.
func unused(c *format.Collector, flags ...string) {
	o := c.Options
	given := map[string]bool{
		flagColumns:  o.TimeColumn != "" || o.UnitColumn != "",
		flagVariable: o.Variable != "",
		flagKeep:     len(o.Keep) > 0 && !slices.Contains(o.Keep, "all"),
	}
	for _, flag := range flags {
		if given[flag] {
			c.Noticef("Ignored, as this input has no use for it: %s.", flag)
		}
	}
}

// count writes "1 unit" or "1,200 units".
func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return quantity.Count(int64(n)) + " " + noun
}

// within puts the place before an error.
func within(place string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", place, err)
}

var separators = strings.NewReplacer("_", "", " ", "", "-", "")

// plain reduces a name to its letters and digits in lower case, so that spike_times and SpikeTimes are the same.
func plain(name string) string {
	return strings.ToLower(separators.Replace(name))
}
