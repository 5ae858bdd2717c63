package sim

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/spikefall/spikefall/schema"
)

func TestStoppingChangesNothing(t *testing.T) {
	m := small()
	whole := record(m, nil, true)
	for seed := range 20 {
		n, p := must(New(m, nil)), &tape{keepSpikes: true}
		stops := rapid.SliceOf(rapid.OneOf(rapid.Int64Range(0, 500e9), rapid.SampledFrom(whole.times))).Example(seed)
		for _, until := range append(slices.Sorted(slices.Values(stops)), 500e9) {
			must(0, n.Run(t.Context(), time.Duration(until), p.emit))
			n.Snapshot()
		}
		if !slices.Equal(p.times, whole.times) || !slices.Equal(p.units, whole.units) || !slices.Equal(p.sizes, whole.sizes) {
			t.Fatalf("stopping at %v changed the spikes", stops)
		}
	}
	if m.Seed++; slices.Equal(record(m, nil, true).times, whole.times) {
		t.Error("another seed gave the same spikes")
	}
}

func TestTreesHoldEverySpike(t *testing.T) {
	for name, m := range variants() {
		n, p := must(New(m, nil)), &tape{keepSpikes: true}
		for until := 500 * time.Second; n.now == 0 || len(n.pool) > 0; until += time.Second {
			must(0, n.Run(t.Context(), until, p.emit))
		}
		sum := int64(0)
		for _, size := range p.sizes {
			sum += size
		}
		if sum != int64(len(p.times)) || sum != n.Snapshot().Spikes || slices.Min(p.sizes) != 1 {
			t.Errorf("%s: the trees hold %d spikes of %d", name, sum, len(p.times))
		}
	}
}

func TestObservingOnlyHides(t *testing.T) {
	m := small()
	all := record(m, nil, true)
	m.Observed = 5
	some := record(m, nil, true)
	var want []int64
	for k, unit := range all.units {
		if unit < 5 {
			want = append(want, all.times[k])
		}
	}
	if !slices.Equal(some.times, want) || slices.Max(some.units) != 4 || !slices.Equal(some.sizes, all.sizes) {
		t.Errorf("got %d spikes and %d trees, want %d and %d", len(some.times), len(some.sizes), len(want), len(all.sizes))
	}
}

// The spectral radius is checked against LAPACK's eigenvalues, and the rates against the solution of f = f0 + M·f.
func TestFrozenAndShuffledCouplings(t *testing.T) {
	m := small()
	m.F0, m.Grow, m.GrowthRate, m.Active = 0.4, 2e4, 1e-4, 8
	state := must(Grow(t.Context(), m, nil, nil))
	for _, actions := range [][]string{{"freeze"}, {"shuffle"}, {"shuffle", "scale-g"}} {
		n := must(New(m, state))
		for _, action := range actions {
			must(n.Apply(t.Context(), schema.Change{Action: action, Value: map[string]float64{"scale-g": 0.5}[action]}))
		}
		coupling := n.Coupling()
		if symmetric := mat.EqualApprox(coupling, coupling.T(), 1e-12); symmetric != (actions[0] == "freeze") {
			t.Errorf("%v: symmetric is %v", actions, symmetric)
		}
		var eigen mat.Eigen
		eigen.Factorize(coupling, mat.EigenNone)
		radius := 0.0
		for _, value := range eigen.Values(nil) {
			radius = max(radius, cmplx.Abs(value))
		}
		within(t, "spectral radius", n.spectral, radius, 1e-5)

		const seconds = 1e5
		must(0, n.Run(t.Context(), seconds*time.Second, nil))
		spontaneous := mat.NewVecDense(16, append(slices.Repeat([]float64{0.8}, 8), make([]float64, 8)...))
		rates := mat.NewVecDense(16, nil)
		for range 1000 {
			rates.MulVec(coupling, rates)
			rates.AddVec(rates, spontaneous)
		}
		for i, count := range n.SpikeCounts() {
			// A count's standard deviation is at most about 1/(1−σ) times that of a Poisson count.
			if want := rates.AtVec(i) * seconds; math.Abs(float64(count)-want) > 4*math.Sqrt(want)/(1-radius) {
				t.Errorf("%v: neuron %d fired %d times, want %.0f", actions, i, count, want)
			}
		}
	}
}

func TestRunawayStopsInBoundedMemory(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*schema.Model)
		says   string
	}{
		"hardly shrinks": {func(m *schema.Model) { m.GrowthRate = 1e-12 }, "would be waiting at once"},
		"one spike":      {func(m *schema.Model) { m.G = 1e12 }, "would be waiting at once"},
		"never grows":    {func(m *schema.Model) { m.GrowthRate = 0 }, "spectral radius"},
		"frozen":         {func(m *schema.Model) { m.Freeze = true }, "spectral radius"},
		"scaled when frozen": {func(m *schema.Model) {
			m.G, m.Freeze, m.Schedule = 1, true, []schema.Change{{At: 1, Action: schema.ScaleG, Value: 500}}
		}, "after 1 s: without growth"},
	} {
		m := small()
		m.InitialRadius = 0.5
		c.change(&m)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := Record(t.Context(), m, nil, nil)
		runtime.ReadMemStats(&after)
		if !errors.Is(err, ErrRunaway) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: got %v", name, err)
		}
		within(t, name+": MB allocated", float64(after.TotalAlloc-before.TotalAlloc)/1e6, 0, 200)
	}
}

func TestTooManyConnections(t *testing.T) {
	m := Critical()
	m.Neurons, m.InitialRadius = 100_000, 1
	if _, err := New(m, nil); err == nil || !strings.Contains(err.Error(), "about 1.0e+10 connections") {
		t.Errorf("got %v", err)
	}
}

func TestCancellingInsideAnAvalanche(t *testing.T) {
	m := small()
	m.InitialRadius, m.GrowthRate, m.Refractory = 0.5, 0, 0.001 // one avalanche that never ends
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	batches := 0
	err := must(New(m, nil)).Run(ctx, time.Hour, func(r schema.Record) error {
		if _, ok := r.(*schema.Spikes); ok {
			batches++
			cancel()
		}
		return nil
	})
	if !errors.Is(err, context.Canceled) || batches != 1 {
		t.Errorf("got %v after %d batches", err, batches)
	}
}

func TestNoticeBeforeStationarity(t *testing.T) {
	m := small()
	m.GrowthRate, m.Record = 1e-4, 1
	notices := func(m schema.Model, from *State) int { return len(record(m, from, false).marks) }
	var state *State
	for _, c := range []struct {
		grow float64
		want int
	}{{0, 1}, {10, 1}, {3000, 1}, {GrowthTime(m), 0}} {
		m.Grow = c.grow
		if state = must(Grow(t.Context(), m, nil, nil)); notices(m, state) != c.want {
			t.Errorf("after %g s: want %d notices", c.grow, c.want)
		}
	}
	if m.FSat = 1; notices(m, state) != 1 {
		t.Error("no notice for a network that grew toward another rate")
	}
}

func TestGrowthTime(t *testing.T) {
	m := Critical()
	within(t, "standard", m.Grow, 9e5, 0)
	within(t, "subcritical", GrowthTime(Subcritical()), 9e5, 0)
	m.GrowthRate, m.Neurons = 1e-5, 1600 // ten times as fast, to half the radius
	within(t, "scaled", GrowthTime(m), 4.5e4, 0)
}

func TestStateIsNotChangedByItsBranches(t *testing.T) {
	m := small()
	m.Grow, m.Refractory, m.Shuffle = 400, 0.01, true
	state, again := must(Grow(t.Context(), m, nil, nil)), must(Grow(t.Context(), m, nil, nil))
	record(m, state, false)
	if !reflect.DeepEqual(state, again) {
		t.Error("recording changed the state")
	}
}
