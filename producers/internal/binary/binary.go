// Package binary reads the recording formats that are not text.
package binary

import "github.com/spikefall/spikefall/producers/internal/format"

// Formats lists this package's formats in the order in which they are tried. All are tried before the text formats.
var Formats = []format.Format{}
