package compare_test

import (
	"math"
	"testing"
	"time"

	"github.com/spikefall/spikefall/producers/simulation"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
	"github.com/spikefall/spikefall/sinks/compare"
)

func simulated(t *testing.T, model schema.Model, bin time.Duration) *compare.Result {
	t.Helper()
	source, err := simulation.New(model, simulation.Options{})
	if err != nil {
		t.Fatal(err)
	}
	run := source.Describe()
	run.Bin, run.Window = bin, time.Hour
	f := newFeed(t, run)
	if err := source.Stream(t.Context(), f.emit); err != nil {
		t.Fatal(err)
	}
	r := f.end()
	t.Log(encode(t, r.Summary.Verdict), encode(t, r.Summary.Hawkes), encode(t, r.Summary.Theory), encode(t, r.Summary.Trees))
	return r
}

// The expected values are the presets' parameters, and the bins are the paper's. The critical network starts stationary,
// since the tests of sim and of the default command grow it from zero.
func TestPresetsAreConsistent(t *testing.T) {
	heavy(t)
	critical := sim.Critical()
	critical.Start = "stationary"
	critical.Grow = sim.GrowthTime(critical)
	for _, c := range []struct {
		model  schema.Model
		bin    time.Duration
		regime string
	}{
		{critical, 45 * time.Millisecond, compare.NearCritical},
		{sim.Subcritical(), 30 * time.Millisecond, compare.Subcritical},
	} {
		t.Run(c.regime, func(t *testing.T) {
			r := simulated(t, c.model, c.bin)
			s, sigma := r.Summary, c.model.Sigma()
			if v := s.Verdict; v.Finding != c.regime || v.Regime != c.regime || v.Model != compare.Consistent || v.Critical != (c.regime == compare.NearCritical) || len(v.Limits) > 0 {
				t.Errorf("verdict %+v", v)
			}
			if s.Theory.Basis != compare.FromParameters || *s.Theory.Sigma != sigma || *s.Theory.SizeKS > 0.04 {
				t.Errorf("theory %s", encode(t, s.Theory))
			}
			if max(*s.Trees.SizeKS, *s.Trees.DurationKS) > 0.008 {
				t.Errorf("trees %s", encode(t, s.Trees))
			}
			if math.Abs(*s.Hawkes.Sigma-sigma) > 0.01 || math.Abs(*s.Hawkes.Tau/c.model.Tau-1) > 0.05 {
				t.Errorf("fit %s", encode(t, s.Hawkes))
			}
			// 15% covers the counting noise of a neuron with 4,000 clustered spikes.
			if n := s.Network; *n.RateMin < 0.85*c.model.FSat || *n.RateMax > 1.15*c.model.FSat || *n.GrownSpikes == 0 || math.Abs(*n.MeanOverlap-sigma) > 0.01 {
				t.Errorf("network %s", encode(t, n))
			}
			for name, chart := range map[string]*compare.ByDistance{"overlap": r.Charts.OverlapByDistance, "covariance": r.Charts.CovarianceByDistance} {
				if mean := chart.Mean.Y; !(mean[0] > mean[3] && mean[3] > mean[len(mean)/2]) {
					t.Errorf("the %s does not fall with distance: %v", name, mean)
				}
			}
			if g := r.Charts.Growth; g.Times[0] != -c.model.Grow || (g.Mean[0] == 0) != (c.model.Start == "") || g.Times[len(g.Times)-1] != c.model.Record {
				t.Errorf("growth runs over %v, from an overlap of %v", g.Times, g.Mean[0])
			}
		})
	}
}

func TestRefractoryNetworkDeviates(t *testing.T) {
	heavy(t)
	model := sim.Critical()
	model.Refractory, model.GrowthRate, model.Grow, model.Record = model.Tau, 10*model.GrowthRate, 4e4, 2e4
	if v := simulated(t, model, 45*time.Millisecond).Summary.Verdict; v.Model != compare.Deviates || v.Critical {
		t.Errorf("verdict %+v", v)
	}
}

func TestFewNeuronsAreNamedAsALimit(t *testing.T) {
	model := sim.Subcritical()
	model.Observed = 10
	s := simulated(t, model, 30*time.Millisecond).Summary
	if *s.Hawkes.Sigma > 0.6 || !limited(s.Verdict, "few_units") {
		t.Errorf("σ is %v of a true 0.75, with the limits %v", *s.Hawkes.Sigma, s.Verdict.Limits)
	}
}

func TestAChangeOfCouplingIsNamedAsALimit(t *testing.T) {
	model := sim.Subcritical()
	model.Record, model.Schedule = 2e4, []schema.Change{{At: 1e4, Action: schema.ScaleG, Value: 0.9}}
	if v := simulated(t, model, 30*time.Millisecond).Summary.Verdict; !limited(v, "drift") {
		t.Errorf("the limits are %v", v.Limits)
	}
}
