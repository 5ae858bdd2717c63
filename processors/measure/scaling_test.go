package measure

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spikefall/spikefall/internal/testtrain"
	"github.com/spikefall/spikefall/processors/avalanche"
	"github.com/spikefall/spikefall/processors/fit"
	"github.com/spikefall/spikefall/producers/simulation"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
)

// cutInto passes on the avalanches that the product's detector finds.
func cutInto(t testing.TB, bin time.Duration, times []int64, emit func(*schema.Avalanche)) {
	t.Helper()
	detector, err := avalanche.New(bin, nil)
	if err != nil {
		t.Fatal(err)
	}
	detector.Add(times, make([]uint32, len(times)), emit)
	detector.Close(emit)
}

func (s *Set) addAvalanche(a *schema.Avalanche) {
	s.Add(&schema.Avalanches{List: []schema.Avalanche{*a}})
}

// scalingOf feeds a whole train at once: spikes first, then avalanches.
func scalingOf(t testing.TB, run schema.Run, times []int64) *Set {
	s := New(run)
	s.Add(&schema.Spikes{Times: times})
	cutInto(t, run.Bin, times, s.addAvalanche)
	s.Add(&schema.End{})
	return s
}

func restored(t *testing.T, s *Set) *Set {
	t.Helper()
	saved, err := s.MarshalBinary()
	if err == nil {
		s, err = Restore(s.run, saved)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// partOf returns the measure of a type.
func partOf[M measure](s *Set) (found M) {
	for _, p := range s.parts {
		if m, ok := p.measure.(M); ok {
			found = m
		}
	}
	return found
}

func scalingJSON(t *testing.T, s *Set) string {
	t.Helper()
	r := s.Results(t.Context(), true)
	text, err := json.Marshal([]any{r.Scaling, r.ScalingCharts})
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestScalingIgnoresBatchesInterleavingAndRestarts(t *testing.T) {
	times := testtrain.Process{Spontaneous: 1, Sigma: 0.9, Tau: 0.01}.Spikes(1, 8000)
	run := schema.Run{Bin: 30 * time.Millisecond, Start: new(int64(0)), Stop: new(int64(8000e9))}
	want := scalingJSON(t, scalingOf(t, run, times))

	random := rand.New(rand.NewPCG(1, 1))
	s := New(run)
	cutInto(t, run.Bin, times, s.addAvalanche)
	for len(times) > 0 {
		n := min(random.IntN(20), len(times))
		s.Add(&schema.Spikes{Times: times[:n]})
		if times = times[n:]; random.IntN(1000) == 0 {
			s.Results(t.Context(), false)
			s = restored(t, s)
		}
	}
	s.Add(&schema.End{})
	if got := scalingJSON(t, s); got != want || strings.Count(got, "cannot be estimated") > 0 {
		t.Errorf("got  %.3000s\nwant %.3000s", got, want)
	}
}

func TestOtherWidthsMatchTheDetector(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 2))
		bin := time.Duration(1 + random.IntN(30))
		times, stretched := make([]int64, 1200), make([]int64, 1200)
		now := -random.Int64N(2000)
		for i := range times {
			if i/100%3 != 1 || random.IntN(20) == 0 { // every third hundred is a dense burst
				now += random.Int64N(1 + int64(bin)<<random.IntN(4))
			}
			times[i], stretched[i] = now, 4*now // on a clock four times as fast, every width is whole
		}
		s := scalingOf(t, schema.Run{Bin: bin}, times)
		var activity fit.Activity
		for _, at := range times {
			activity.Add(schema.BinOf(at, bin)-schema.BinOf(times[0], bin)-1, 1)
		}
		if !reflect.DeepEqual(partOf[*multistep](s).Activity, activity) {
			t.Fatalf("seed %d, bin %v: the activity differs from that of one spike at a time", seed, bin)
		}
		for level := finestLevel(bin); level < widthLevels; level++ {
			var sizes, durations fit.Histogram
			cutInto(t, bin<<level, stretched, func(a *schema.Avalanche) {
				sizes.Add(a.Size)
				durations.Add(a.Duration / 4)
			})
			got := &partOf[*binWidths](s).Widths[level]
			if level != ownLevel && (!reflect.DeepEqual(got.Sizes.Buckets(), sizes.Buckets()) ||
				!reflect.DeepEqual(got.Durations.Buckets(), durations.Buckets())) {
				t.Fatalf("seed %d, bin %v, level %d: sizes %v, want %v", seed, bin, level, got.Sizes.Buckets(), sizes.Buckets())
			}
		}
	}
}

func TestScalingGivesReasonsForWhatItCannotEstimate(t *testing.T) {
	var triples, regular []int64
	for i := range int64(6) {
		triples = append(triples, i*1e9, i*1e9, i*1e9)
	}
	for i := range int64(5000) {
		regular = append(regular, i*1e6)
	}
	for name, times := range map[string][]int64{
		"no spikes":                nil,
		"six avalanches of size 3": triples,
		"one endless avalanche":    regular,
		"centuries of silence":     {1 - schema.MaxTime, 0, schema.MaxTime - 1},
	} {
		for _, bin := range []time.Duration{1, 4, time.Millisecond, schema.MaxBin} {
			var parts []map[string]any
			if err := json.Unmarshal([]byte(scalingJSON(t, scalingOf(t, schema.Run{Bin: bin}, times))), &parts); err != nil {
				t.Fatal(err)
			}
			for _, key := range []string{"size_fit", "duration_fit", "tree_size_fit", "crackling", "collapse", "kappa", "multistep"} {
				if parts[0][key] != nil || parts[0][key+"_reason"] == nil {
					t.Errorf("%s, bin %v: %s is %v because %v", name, bin, key, parts[0][key], parts[0][key+"_reason"])
				}
			}
		}
	}
}

func TestMultistepOfAHawkesTrainIsItsAutocorrelationTime(t *testing.T) {
	times := testtrain.Process{Spontaneous: 2, Sigma: 0.9, Tau: 0.01}.Spikes(2, 20000)
	for _, bin := range []time.Duration{200 * time.Microsecond, 4 * time.Millisecond, 45 * time.Millisecond} {
		got := scalingOf(t, schema.Run{Bin: bin}, times).Results(t.Context(), false)
		// τ/(1−σ) is 0.1 s, and the run holds 200,000 of them.
		if m := got.Multistep; m == nil || math.Abs(m.Tau-0.1) > 0.015 || math.Abs(m.M-math.Exp(-bin.Seconds()/m.Tau)) > 1e-12 {
			t.Errorf("bin %v: %+v %s", bin, m, got.MultistepReason)
		}
	}
}

func TestIndependentSpikesShowNoScaling(t *testing.T) {
	times := testtrain.Process{Spontaneous: 200, Tau: 0.01}.Spikes(3, 2000)
	got := scalingOf(t, schema.Run{Bin: 5 * time.Millisecond}, times).Results(t.Context(), false)
	// Every bin of an avalanche holds the same number of spikes on average, so size grows as duration.
	if c := got.Crackling; math.Abs(c.Gamma-1) > 0.05 || math.Abs(got.Collapse.Gamma-1) > 0.05 || c.DCC != nil || got.Multistep != nil {
		t.Errorf("got %+v, %+v, %+v", c, got.Collapse, got.Multistep)
	}
}

func TestScalingStateStaysSmall(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 1))
	s := New(schema.Run{Bin: time.Millisecond})
	profile := slices.Repeat([]int64{1e9}, schema.MaxProfile)
	for i := range int64(200_000) { // sizes to a billion, durations to a day, and years of bins
		size, duration := int64(math.Exp(21*random.Float64())), int64(math.Exp(32*random.Float64()))
		bins := 1 + i%schema.MaxProfile
		s.addAvalanche(&schema.Avalanche{Size: size, Duration: duration, Bins: bins, Profile: profile[:bins]})
		s.Add(&schema.Trees{Sizes: []int64{size}, Durations: []int64{0}})
		partOf[*multistep](s).Activity.Add(i*1e6, size)
		for level := range partOf[*binWidths](s).Widths {
			if level != ownLevel {
				partOf[*binWidths](s).Widths[level].count(size, duration, 1)
			}
		}
	}
	var before, after runtime.MemStats
	runtime.GC()
	runtime.GC() // pools are emptied over two collections
	runtime.ReadMemStats(&before)
	runtime.KeepAlive(s)
	runtime.GC()
	runtime.ReadMemStats(&after)
	size := int64(before.HeapAlloc) - int64(after.HeapAlloc)
	if t.Logf("the state holds %d bytes", size); size < 1e5 || size > 1<<20 {
		t.Errorf("the state holds %d bytes, want at most 1 MiB", size)
	}
}

// standardRun simulates the paper's critical network, and returns its spikes and trees.
func standardRun(t testing.TB) (run schema.Run, times []int64, trees *schema.Trees) {
	model := sim.Critical()
	model.Start = "stationary"
	model.Grow = sim.GrowthTime(model)
	source, err := simulation.New(model, simulation.Options{})
	if err != nil {
		t.Fatal(err)
	}
	run, times, trees = source.Describe(), make([]int64, 0, 21e6), new(schema.Trees)
	run.Bin = 45 * time.Millisecond
	if err := source.Stream(t.Context(), func(record schema.Record) error {
		switch r := record.(type) {
		case *schema.Spikes:
			times = append(times, r.Times...)
		case *schema.Trees:
			trees.Sizes, trees.Durations = append(trees.Sizes, r.Sizes...), append(trees.Durations, r.Durations...)
		}
		return nil
	}); err != nil {
		t.Fatal(err)
	}
	return run, times, trees
}

func TestStandardSimulationIsAPowerLawOnlyWithACutoff(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates 20 million spikes")
	}
	run, times, trees := standardRun(t)
	s := scalingOf(t, run, times)
	s.Add(trees)
	got := s.Results(t.Context(), true)
	for name, tail := range map[string]*fit.Tail{"sizes": got.SizeFit, "durations": got.DurationFit, "trees": got.TreeSizeFit} {
		if tail == nil || tail.Cutoff == nil {
			t.Fatalf("%s: %+v", name, tail)
		}
		t.Logf("%s: alpha %.4f from %.4g; with cutoff %.4f. %s", name, tail.Alpha, tail.Xmin, tail.Cutoff.Alpha, tail.Conclusion)
		if !tail.Rejected {
			t.Errorf("%s: %s", name, tail.Conclusion)
		}
	}
	if alpha := got.TreeSizeFit.Cutoff.Alpha; math.Abs(alpha-1.5) > 0.03 {
		t.Errorf("the trees' exponent is %g, want 3/2 within 0.03", alpha)
	}
}

func BenchmarkScaling(b *testing.B) {
	for _, c := range []struct {
		name    string
		process testtrain.Process
		bin     time.Duration
	}{
		{"critical", testtrain.Process{Spontaneous: 1, Sigma: 0.995, Tau: 0.01}, 45 * time.Millisecond},
		{"independent", testtrain.Process{Spontaneous: 200, Tau: 0.01}, 5 * time.Millisecond},
	} {
		run, times := schema.Run{Bin: c.bin}, c.process.Spikes(1, 5e4)
		b.Run(c.name+"/add", func(b *testing.B) {
			for b.Loop() {
				New(run).Add(&schema.Spikes{Times: times})
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(times)), "ns/spike")
		})
		s := scalingOf(b, run, times)
		s.Trees = s.Avalanches // as much work as a simulation's
		for name, thorough := range map[string]bool{"/live": false, "/final": true} {
			b.Run(c.name+name, func(b *testing.B) {
				for b.Loop() {
					s.Results(b.Context(), thorough)
				}
			})
		}
	}
}
