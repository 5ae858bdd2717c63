package fit

import "math"

// Kappa returns 1 plus the mean by which the cumulative share of an s^(−3/2) law exceeds that of the sizes, at 10
// sizes spaced logarithmically from the smallest to the largest, and both shares at those sizes. The shares count
// sizes strictly below. It is under 1 where large avalanches are scarce, and over 1 where they abound. Unless two
// positive sizes differ, the error wraps ErrNoEstimate.
func Kappa(sizes *Histogram) (kappa float64, observed, reference []Point, err error) {
	const points = 10
	entries := SizeSample(sizes).entries
	if len(entries) < 2 {
		return 0, nil, nil, noEstimate("kappa needs sizes that differ")
	}
	n := 0.0
	for _, e := range entries {
		n += e.count
	}
	smallest, largest, below := entries[0].low, float64(sizes.Max()), 0.0
	kappa = 1
	for i := range points {
		size := smallest * math.Pow(largest/smallest, float64(i)/(points-1))
		if whole := math.Round(size); math.Abs(size-whole) < 1e-12*size { // rounding must not decide what is below
			size = whole
		}
		// The last entry holds the largest size, which is below none of the points.
		for len(entries) > 1 && entries[0].mid < size {
			below, entries = below+entries[0].count, entries[1:]
		}
		law := (1 - math.Sqrt(smallest/size)) / (1 - math.Sqrt(smallest/largest))
		observed, reference = append(observed, Point{size, below / n}), append(reference, Point{size, law})
		kappa += (law - below/n) / points
	}
	return kappa, observed, reference, nil
}
