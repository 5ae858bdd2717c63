// Package framer cuts a producer's records into wire frames of bounded size, and checks them at the
// other end.
package framer

import (
	"slices"
	"time"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/schema"
)

// Rows per frame, chosen so that the widest rows still fit schema.MaxFrameBytes.
const (
	SpikesPerFrame = 16384
	unitsPerFrame  = 256
	rowsPerFrame   = 8192
)

// Split calls each with the pieces of a record that fit a frame: the record itself, if it is small.
func Split(record schema.Record, each func(schema.Record) error) error {
	switch r := record.(type) {
	case *schema.Spikes:
		return pieces(r, SpikesPerFrame, []int{len(r.Times), len(r.Units)}, each, func(i, j int) schema.Record {
			until := r.Until
			if j < len(r.Times) {
				until = r.Times[j]
			}
			return &schema.Spikes{Times: r.Times[i:j], Units: r.Units[i:j], Until: until}
		})
	case *schema.Late:
		return pieces(r, rowsPerFrame, []int{len(r.Times), len(r.Units)}, each, func(i, j int) schema.Record {
			return &schema.Late{Times: r.Times[i:j], Units: r.Units[i:j]}
		})
	case *schema.Units:
		return pieces(r, unitsPerFrame, []int{len(r.List)}, each, func(i, j int) schema.Record {
			return &schema.Units{First: r.First + i, List: r.List[i:j]}
		})
	case *schema.Trees:
		return pieces(r, rowsPerFrame, []int{len(r.Starts), len(r.Durations), len(r.Sizes)}, each, func(i, j int) schema.Record {
			return &schema.Trees{Starts: r.Starts[i:j], Durations: r.Durations[i:j], Sizes: r.Sizes[i:j]}
		})
	case *schema.Network:
		return pieces(r, rowsPerFrame, []int{len(r.X), len(r.Y), len(r.Radius), len(r.Overlap)}, each, func(i, j int) schema.Record {
			return &schema.Network{
				Time: r.Time, Spikes: r.Spikes, First: r.First + i, X: r.X[i:j], Y: r.Y[i:j], Radius: r.Radius[i:j], Overlap: r.Overlap[i:j],
			}
		})
	}
	return each(record)
}

// pieces passes on a record with uneven columns whole, for the codec to refuse.
func pieces(whole schema.Record, size int, lengths []int, each func(schema.Record) error, cut func(i, j int) schema.Record) error {
	n := lengths[0]
	if n <= size || slices.Min(lengths) != slices.Max(lengths) {
		return each(whole)
	}
	for i := 0; i < n; i += size {
		if err := each(cut(i, min(i+size, n))); err != nil {
			return err
		}
	}
	return nil
}

// Advance returns the position after a record, leaving the digest as it is.
func Advance(at schema.Position, record schema.Record) schema.Position {
	if batch, ok := record.(*schema.Spikes); ok {
		at.Spikes += int64(len(batch.Times))
	} else {
		at.Records++
	}
	return at
}

// DefaultWindow returns a round window width that cuts a run of the given span into 40 to 100, or 10 s if the span
// is unknown (0). A window is never under 100 bins.
func DefaultWindow(span, bin time.Duration) time.Duration {
	width := 10 * time.Second
	if span > 0 {
		width = span / 100
	}
	return min(quantity.Round(max(width, 100*bin)), 10*schema.MaxBin)
}
