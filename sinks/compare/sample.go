package compare

import (
	"math/bits"
	"slices"

	"github.com/spikefall/spikefall/processors/fit"
)

// Values are counted in cells with 2^bits to an octave. Their edges are also edges of a fit.Histogram's buckets.
const (
	fineBits  = 3 // for the checks: exact below 16, then about 9% wide
	chartBits = 1 // for the charts: 1, 2, 3, 4, 6, 8, 12, ...
)

func cellOf(value int64, cellBits int) int {
	shift := max(0, bits.Len64(uint64(value))-1-cellBits)
	return shift<<cellBits + int(value>>shift)
}

// cellStart returns the lowest value in a cell.
func cellStart(cell, cellBits int) float64 {
	shift := max(0, cell>>cellBits-1)
	return float64(cell-shift<<cellBits) * float64(uint64(1)<<shift)
}

func cellCounts(h *fit.Histogram, cellBits int) []float64 {
	counts := make([]float64, cellOf(h.Max(), cellBits)+1)
	for _, bucket := range h.Buckets() {
		counts[cellOf(bucket.Low, cellBits)] += float64(bucket.Count)
	}
	return counts
}

// sample is one quantity of the reference's avalanches, in consecutive batches. Neighbouring avalanches are not
// independent where bins cut a tree to pieces, and the scatter between batches shows by how much.
type sample struct {
	n       float64
	batches [][]float64 // how many of a batch lie in each fine cell or above it

	leastSpread float64 // see allowForSlowRate
}

const sampleBatches = 32

func newSample(cells []uint16) sample {
	s := sample{n: float64(len(cells))}
	width := int(slices.Max(cells)) + 2
	for batch := range slices.Chunk(cells, (len(cells)+sampleBatches-1)/sampleBatches) {
		counts := make([]float64, width)
		for _, cell := range batch {
			counts[cell]++
		}
		s.batches = append(s.batches, fromAbove(counts))
	}
	return s
}

// fromAbove replaces each count by its sum with all later ones.
func fromAbove(counts []float64) []float64 {
	for i := len(counts) - 2; i >= 0; i-- {
		counts[i] += counts[i+1]
	}
	return counts
}

// cells returns a number of cells above which the sample is empty.
func (s sample) cells() int { return len(s.batches[0]) - 1 }

// share returns the share of the avalanches in the fine cells from low up to but not including high, and how many times
// more its variance is than if they were independent.
func (s sample) share(low, high int) (share, inflation float64) {
	low, high = min(low, s.cells()), min(high, s.cells())
	for _, batch := range s.batches {
		share += batch[low] - batch[high]
	}
	share /= s.n
	if share == 0 || share == 1 {
		return share, 1
	}
	var squares float64
	for _, batch := range s.batches {
		miss := batch[low] - batch[high] - share*batch[0]
		squares += miss * miss
	}
	k := float64(len(s.batches))
	return share, max(1, squares*k/(k-1)/(s.n*share*(1-share)))
}
