package compare

import (
	"math"

	"github.com/spikefall/spikefall/processors/fit"
)

// Names of the checks.
const (
	checkSizes     = "sizes"
	checkDurations = "durations"
	checkTail      = "tail"
)

const (
	minChecked    = 10   // avalanches that a check needs
	minConsistent = 100  // avalanches below which passing the checks says too little
	maxNoise      = 0.25 // likewise, if the avalanches depend on each other so much that the noise is above this

	// noiseZ is in standard errors. For independent avalanches it is a Kolmogorov–Smirnov test at about 0.4%, which
	// leaves room for three checks.
	noiseZ = 3.5
	// ksEffect is about what binning alone does to the size law in the paper's standard network (0.026). A misfit
	// smaller than that is smaller than what counts as agreement there.
	ksEffect = 0.03
	// tailEffect is a factor of two in the number of large avalanches: about the least that shows on logarithmic axes.
	tailEffect = math.Ln2
	// tailShare keeps the tail check to what matters. A surplus counts if those avalanches hold at least this share of
	// the spikes. A lack counts up to the size that this share of avalanches should reach, because any finite network
	// trims the extreme tail, as the model's own growth does.
	tailShare = 0.01
)

// check compares the data's sizes, and its durations in bins, with the reference. Durations in bins are blind to the
// tick of a sample clock.
func (r *reference) check(sizes, bins *fit.Histogram) []Check {
	return []Check{ksCheck(checkSizes, sizes, r.sizes), ksCheck(checkDurations, bins, r.bins), tailCheck(sizes, r.sizes)}
}

// noise returns the largest misfit of a distribution that could pass for chance.
func (e *evidence) noise() float64 { return max(e.checks[0].Noise, e.checks[1].Noise) }

// weak reports whether a misfit that matters could pass for chance.
func (e *evidence) weak() bool { return e.noise() > ksEffect }

// eachCell calls visit with the share of the data and of the reference that lie in each cell or above it. The variance
// of their difference is spread·p·(1 − p), for a true share p.
func eachCell(data *fit.Histogram, expected sample, visit func(cell int, observed, share, spread float64)) {
	above, n := fromAbove(cellCounts(data, fineBits)), float64(data.N())
	for cell := range max(len(above), expected.cells()) {
		var observed float64
		if cell < len(above) {
			observed = above[cell] / n
		}
		share, inflation := expected.share(cell, math.MaxInt)
		visit(cell, observed, share, max(inflation*(1/n+1/expected.n), expected.leastSpread))
	}
}

// ksCheck takes the largest difference between the cumulative distributions.
func ksCheck(name string, data *fit.Histogram, expected sample) Check {
	c := Check{Name: name, Effect: ksEffect}
	eachCell(data, expected, func(_ int, observed, share, spread float64) {
		middle := (observed + share) / 2 // guards against a share near 0 or 1 that is only known roughly
		c.Distance = max(c.Distance, math.Abs(observed-share))
		c.Noise = max(c.Noise, noiseZ*math.Sqrt(spread*max(share*(1-share), middle*(1-middle))))
	})
	c.Deviates = c.Distance > max(c.Noise, c.Effect)
	return c
}

// tailCheck compares the numbers of avalanches of at least each size by the logarithm of their ratio, to which a
// few large avalanches matter as much as many small ones. It reports the size at which that ratio is nearest to
// deviating, or furthest beyond.
func tailCheck(data *fit.Histogram, expected sample) Check {
	spikes := make([]float64, cellOf(data.Max(), fineBits)+1)
	for _, bucket := range data.Buckets() {
		spikes[cellOf(bucket.Low, fineBits)] += float64(bucket.Count) * float64(bucket.Value)
	}
	fromAbove(spikes)
	c, n, worst := Check{Name: checkTail, Effect: tailEffect}, float64(data.N()), -1.0
	eachCell(data, expected, func(cell int, observed, share, spread float64) {
		if cell == 0 || observed > share && spikes[cell] < tailShare*spikes[0] || observed <= share && share < tailShare {
			return
		}
		// The square root of a count plus 3/8 has a standard error near 1/2, even for small counts (Anscombe).
		have, want := observed*n+0.375, share*n+0.375
		distance := math.Abs(math.Log(have / want))
		noise := 2 * math.Log1p(noiseZ/2*math.Sqrt(spread*n/min(have, want)))
		if ratio := distance / max(noise, tailEffect); ratio > worst {
			worst, c.Distance, c.Noise, c.Deviates = ratio, distance, noise, ratio > 1
			c.At = &TailCount{Size: int64(cellStart(cell, fineBits)), Observed: int64(math.Round(observed * n)), Expected: share * n}
		}
	})
	return c
}
