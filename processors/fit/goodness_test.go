package fit

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestBootstrapIsCalibrated(t *testing.T) {
	// Whole numbers come from the standard library's Zipf generator, which shares nothing with the replicates'.
	zipf := func(random *rand.Rand, alpha float64, from, to uint64, n int, add func(int64)) {
		z := rand.NewZipf(random, alpha, float64(from), to-from)
		for range n {
			add(int64(z.Uint64() + from))
		}
	}
	sizes := func(alpha float64, to uint64, n int) func(*rand.Rand) *Sample {
		return func(random *rand.Rand) *Sample {
			var h Histogram
			zipf(random, alpha, 1, to, n, h.Add)
			return SizeSample(&h)
		}
	}
	continuous := func(random *rand.Rand) *Sample {
		values := make([]float64, 300)
		for i := range values {
			values[i] = pareto(random, 2.5)
		}
		return sampleOf(t, values, false)
	}
	for name, c := range map[string]struct {
		draw func(*rand.Rand) *Sample
		opts TailOptions
	}{
		"discrete":                     {sizes(2, 1<<60, 1000), TailOptions{}},
		"discrete in a given range":    {sizes(1.5, 50, 1000), TailOptions{Xmin: 1, Xmax: 50}},
		"continuous":                   {continuous, TailOptions{}},
		"continuous from a given xmin": {continuous, TailOptions{Xmin: 1}},
		"durations in cells, with an atom at 0, stopped early": {func(random *rand.Rand) *Sample {
			var h Histogram
			h.AddN(0, 1000)
			for range 2500 {
				h.Add(int64(1e7 * pareto(random, 4)))
			}
			return DurationSample(&h)
		}, TailOptions{Enough: 10}},
		"durations tied by a 3 kHz clock, stopped early": {func(random *rand.Rand) *Sample {
			var h Histogram
			zipf(random, 2.5, 2, 1<<30, 1000, func(ticks int64) { h.Add((ticks*1e6 + random.Int64N(3)) / 3) })
			return DurationSample(&h)
		}, TailOptions{Enough: 10}},
	} {
		t.Run(name, func(t *testing.T) {
			const samples = 200
			low, lowerHalf := 0.0, 0.0
			for seed := range uint64(samples) {
				sample := c.draw(rand.New(rand.NewPCG(seed, 7)))
				c.opts.Bootstrap, c.opts.Seed = 99, seed
				scan, fit, err := sample.fitPowerLaw(t.Context(), c.opts)
				if err != nil {
					t.Fatal(err)
				}
				p, _ := goodness(t.Context(), scan, &fit, c.opts)
				if p <= 0.1 {
					low++
				}
				if p <= 0.5 {
					lowerHalf++
				}
			}
			t.Logf("%g of %d have p ≤ 0.1, and %g have p ≤ 0.5", low, samples, lowerHalf)
			// Three binomial standard deviations.
			wantNear(t, "the number with p ≤ 0.1", low, 20, 3*math.Sqrt(samples*0.1*0.9))
			// With a given xmin, p is uniform. With a searched one, the resampled body makes the method itself
			// conservative: a plain NumPy version of it gives p ≤ 0.5 for 37% of continuous samples.
			if slack := 3 * math.Sqrt(samples*0.5*0.5); c.opts.Xmin > 0 {
				wantNear(t, "the number with p ≤ 0.5", lowerHalf, 100, slack)
			} else if lowerHalf < 74-slack || lowerHalf > 100+slack {
				t.Errorf("%g have p ≤ 0.5, want 74 to 100 within %.0f", lowerHalf, slack)
			}
		})
	}
}

func TestReplicatesFollowTheirLaw(t *testing.T) {
	// Many small draws take the sparse path and one large draw the dense one. Either way the count from x on is binomial.
	for _, c := range []struct {
		lattice
		alpha, from, to float64
	}{
		{lattice{true, math.Inf(1)}, 1.5, 1, math.Inf(1)},
		{lattice{true, 1024}, 1.5, 3, math.Inf(1)},
		{lattice{true, math.Inf(1)}, 6, 2, math.Inf(1)},
		{lattice{true, math.Inf(1)}, -1, 1, 5000},
		{lattice{true, math.Inf(1)}, 1, 1, 5000},
		{lattice{false, 128}, 2, 256, math.Inf(1)},
		{lattice{false, math.Inf(1)}, 0.5, 1, 5000},
	} {
		law := powerLaw{support: newSupport(c.from, c.to, c.discrete), alpha: c.alpha}
		law.total = law.mass(law.min, law.logMin)
		r := replicator{data: &tailScan{lattice: c.lattice}, fit: &tailFit{powerLaw: law}, random: rand.New(rand.NewPCG(8, 1))}
		const total = 60000
		for _, n := range []float64{3, total} {
			marks := []float64{1, 2, 3, 4, 10, 300, 2048, 4096}
			above := make([]float64, len(marks))
			for range int(total / n) {
				r.drawTail(n)
				for _, e := range r.tail {
					for i, mark := range marks {
						if e.low >= mark {
							above[i] += e.count
						}
					}
				}
			}
			for i, mark := range marks {
				x := max(mark, c.from)
				p := law.mass(x, math.Log(x)) / law.total
				wantNear(t, "a count", above[i], total*p, 4*math.Sqrt(total*p*(1-p))+1)
			}
		}
	}
}

func TestBinomialDraws(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 1))
	for _, law := range []distuv.Binomial{{N: 5, P: 0.3}, {N: 1e6, P: 1e-6}, {N: 60, P: 0.9}, {N: 1000, P: 0.035}, {N: 1e4, P: 0.2}} {
		const draws = 20000
		below := 0.0
		for range draws {
			if drawBinomial(random, law.N, law.P) <= math.Floor(law.Mean()) {
				below++
			}
		}
		wantNear(t, "the share up to the mean", below/draws, law.CDF(math.Floor(law.Mean())), 2/math.Sqrt(draws))
	}
}
