package sim

import (
	"context"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim/theory"
)

// These tests run the paper's networks at full length. Expected values are the laws, or were measured with an
// independent exact prototype; bins are 45 ms unless stated.

func long(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates hundreds of millions of spikes")
	}
	t.Parallel()
}

func grownOnce(m schema.Model, refractory float64) func(*testing.T) (schema.Model, *State) {
	m.Refractory = refractory
	m.Grow = GrowthTime(m)
	state := sync.OnceValue(func() *State { return must(Grow(context.Background(), m, nil, nil)) })
	return func(t *testing.T) (schema.Model, *State) {
		long(t)
		if !state().Stationary {
			t.Error("the default growth did not reach the stationary state")
		}
		return m, state()
	}
}

var (
	critical    = grownOnce(Critical(), 0)
	subcritical = grownOnce(Subcritical(), 0)
	refractory  = grownOnce(Critical(), 0.01)
)

// sigmaBetween averages τ·g·ΣA over the neurons, and over the snapshots after one time and up to another.
func (p *tape) sigmaBetween(from, to float64) float64 {
	var means []float64
	for _, s := range p.snapshots {
		if at := schema.Seconds(s.Time); from < at && at <= to {
			means = append(means, stat.Mean(s.Overlap, nil))
		}
	}
	return stat.Mean(means, nil)
}

func followsTheLaws(t *testing.T, m schema.Model, p *tape) {
	t.Helper()
	treesFollowTheLaws(t, m, p)
	within(t, "KS of binned sizes", distance(p.cut.sizes, theory.Borel{Sigma: m.Sigma()}.CDF), 0, 0.04)
}

func treesFollowTheLaws(t *testing.T, m schema.Model, p *tape) {
	t.Helper()
	size, span := theory.Borel{Sigma: m.Sigma()}, must(theory.NewDuration(m.Sigma(), m.Tau))
	within(t, "trees per N·f0·T", float64(len(p.sizes))/(float64(m.Neurons)*m.F0*m.Record), 1, 0.015)
	within(t, "KS of tree sizes", distance(p.sizes, size.CDF), 0, 0.008)
	within(t, "KS of tree durations", distance(p.durations, func(ns int64) float64 { return span.CDF(schema.Seconds(ns)) }), 0, 0.008)
}

// recordWithRates records with the given bin, and checks that every neuron fires at f_sat.
func recordWithRates(t *testing.T, m schema.Model, from *State, bin int64, tolerance float64) *tape {
	t.Helper()
	p, counts := &tape{cut: cutter{width: bin}}, make([]float64, m.Neurons)
	must(0, Record(t.Context(), m, from, func(r schema.Record) error {
		if spikes, ok := r.(*schema.Spikes); ok {
			for _, unit := range spikes.Units {
				counts[unit]++
			}
		}
		return p.emit(r)
	}))
	within(t, "lowest rate over f_sat", slices.Min(counts)/m.Record/m.FSat, 1, tolerance)
	within(t, "highest rate over f_sat", slices.Max(counts)/m.Record/m.FSat, 1, tolerance)
	return p
}

func TestCritical(t *testing.T) {
	m, state := critical(t)
	p := recordWithRates(t, m, state, 45e6, 0.015)
	followsTheLaws(t, m, p)
	within(t, "σ", p.sigmaBetween(0, m.Record), 0.995, 0.002)
	// Here and below: four standard errors of the difference between two such runs, plus the figure's rounding.
	within(t, "P(size > 100)", above(p.cut.sizes, 100), 0.085, 0.006)
	within(t, "P(size > 1e4)", above(p.cut.sizes, 1e4), 0.005, 0.002)
	if len(p.marks) > 0 {
		t.Errorf("unexpected mark %q", p.marks[0].Text)
	}
}

func TestSubcritical(t *testing.T) {
	m, state := subcritical(t)
	followsTheLaws(t, m, recordWithRates(t, m, state, 30e6, 0.08)) // 4000 spikes each: five standard errors
}

func TestFreezingAndShufflingKeepTheLaws(t *testing.T) {
	m, state := critical(t)
	m.Freeze = true
	frozen := record(m, state, false)
	followsTheLaws(t, m, frozen)
	m.Shuffle = true
	followsTheLaws(t, m, record(m, state, false))
	if !slices.Equal(frozen.snapshots[0].Radius, frozen.snapshots[200].Radius) {
		t.Error("frozen radii moved")
	}
}

func TestCovarianceOfTrueTrees(t *testing.T) {
	m, state := subcritical(t)
	m.F0 = 1e-5 // trees then hardly ever overlap, so that their sizes tell which spikes are whose
	n := must(New(m, state))
	must(n.Apply(t.Context(), schema.Change{Action: schema.Freeze}))
	p := &tape{keepSpikes: true, times: make([]int64, 0, 9e6), units: make([]uint32, 0, 9e6), cut: cutter{width: 1e18}}
	must(0, n.Run(t.Context(), duration(2e9), p.emit))

	sum, products := mat.NewVecDense(m.Neurons, nil), mat.NewSymDense(m.Neurons, nil)
	counts, raw := make([]float64, m.Neurons), products.RawSymmetric()
	for _, size := range p.sizes {
		var present []int
		for _, unit := range p.units[:size] {
			if counts[unit]++; counts[unit] == 1 {
				present = append(present, int(unit))
			}
		}
		p.units = p.units[size:]
		slices.Sort(present)
		for k, i := range present {
			sum.SetVec(i, sum.AtVec(i)+counts[i])
			for _, j := range present[k:] {
				raw.Data[i*raw.Stride+j] += counts[i] * counts[j]
			}
			counts[i] = 0
		}
	}
	trees := float64(len(p.sizes))
	products.SymRankOne(products, -1/trees, sum)
	products.ScaleSym(1/trees, products)
	_, law, err := theory.Covariance(n.Coupling(), nil)
	if err != nil {
		t.Fatal(err)
	}
	var gap mat.Dense
	gap.Sub(products, law)
	within(t, "spectral radius", n.spectral, 0.75, 0.015)
	within(t, "relative Frobenius distance", mat.Norm(&gap, 2)/mat.Norm(law, 2), 0, 0.03)
}

func TestRefractory(t *testing.T) {
	m, state := refractory(t)
	p := recordWithRates(t, m, state, 45e6, 0.01)
	within(t, "τ·g·ΣA", p.sigmaBetween(0, m.Record), 1.30, 0.02)
	within(t, "P(size > 100)", above(p.cut.sizes, 100), 0.24, 0.017)
	within(t, "P(size > 1e4)", above(p.cut.sizes, 1e4), 0, 3.0/36000) // none in 36,000
}

// At 4τ the total overlap depends on the placement, with a standard deviation of 0.03, so the test takes the mean of
// eight. They grow 20 times as fast, which changes a placement's result by 0.001.
func TestLongRefractory(t *testing.T) {
	long(t)
	m := Critical()
	m.Refractory, m.GrowthRate, m.Record = 0.04, 2e-5, 5000
	m.Grow = GrowthTime(m)
	var overlap, large float64
	for m.Seed = range uint64(8) {
		p := record(m, must(Grow(t.Context(), m, nil, nil)), false)
		overlap += p.sigmaBetween(0, m.Record) / 8
		large += above(p.cut.sizes, 100) / 8
	}
	within(t, "τ·g·ΣA", overlap, 1.91, 0.03)
	within(t, "P(size > 100)", large, 0.46, 0.02)
}

func scaled(m schema.Model, state *State, factor, seconds float64) *tape {
	m.GrowthRate, m.Record = 5e-8, seconds
	m.Schedule = []schema.Change{{Action: schema.ScaleG, Value: factor}}
	return record(m, state, false)
}

func TestWeakerCoupling(t *testing.T) {
	m, state := critical(t)
	p := scaled(m, state, 0.8, 2e5)
	within(t, "σ just after", p.sigmaBetween(0, 1000), 0.80, 0.01)
	within(t, "σ after 1.6e5 s", p.sigmaBetween(1.55e5, 1.65e5), 0.99, 0.01)
}

func TestStrongerCoupling(t *testing.T) {
	m, state := critical(t)
	p := scaled(m, state, 1.2, 2000)
	within(t, "largest avalanche", float64(slices.Max(p.cut.sizes)), 4.6e7, 0.4e7) // 0.01 of σ at the start is 5%
	within(t, "σ afterwards", p.sigmaBetween(1000, 2000), 0.82, 0.02)
}

func TestStrongerCouplingWithRefractoriness(t *testing.T) {
	m, state := refractory(t)
	p := scaled(m, state, 1.2, 4e4)
	before := p.sigmaBetween(-1, 0)
	within(t, "share of the rise left after 4e4 s", (p.sigmaBetween(3.9e4, 4e4)/before-1)/0.2, 0.25, 0.25)
}
