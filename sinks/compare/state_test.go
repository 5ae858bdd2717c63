package compare_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spikefall/spikefall/internal/testtrain"
	"github.com/spikefall/spikefall/processors/avalanche"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
	"github.com/spikefall/spikefall/sinks/compare"
)

func restored(t *testing.T, s *compare.State) *compare.State {
	t.Helper()
	data, err := s.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	var back compare.State
	if err := back.UnmarshalBinary(data); err != nil {
		t.Fatal(err)
	}
	return &back
}

func everything(t *testing.T, s *compare.State) string {
	t.Helper()
	return encode(t, []any{s.Result(t.Context(), nil, true), s.Recent(), s.Units()})
}

// network returns a snapshot of neurons on a diagonal, in pieces of the given length.
func network(at int64, neurons, piece int, radius float64) (pieces []schema.Record) {
	for first := 0; first < neurons; first += piece {
		p := &schema.Network{Time: at, Spikes: 1000 + at/1e9, First: first}
		for i := first; i < min(first+piece, neurons); i++ {
			x := float64(i) / float64(neurons)
			p.X, p.Y, p.Radius, p.Overlap = append(p.X, x), append(p.Y, x), append(p.Radius, radius), append(p.Overlap, x)
		}
		pieces = append(pieces, p)
	}
	return pieces
}

func simulationRun(neurons int, seconds float64) schema.Run {
	run, model := recording(30*time.Millisecond), sim.Critical()
	model.Neurons, model.Grow, model.Record = neurons, 100, seconds
	run.Model, run.Start, run.Stop = &model, new(int64), new(int64(seconds*1e9))
	return run
}

// The train is longer than the fit's sample, and the windows are more than a Result holds.
func TestResultDependsOnTheRecordsAlone(t *testing.T) {
	run := simulationRun(16, 12_000)
	spikes := spread(testtrain.Process{Spontaneous: 1, Sigma: 0.96, Tau: 0.01}.Spikes(1, 12_000), 16)
	var avalanches []schema.Avalanche
	detector, _ := avalanche.New(run.Bin, run.Start)
	detector.Add(spikes.Times, spikes.Units, func(a *schema.Avalanche) {
		kept := *a
		kept.Units, kept.Counts, kept.Profile = slices.Clone(a.Units), slices.Clone(a.Counts), slices.Clone(a.Profile)
		avalanches = append(avalanches, kept)
	})

	play := func(seed uint64, batch int) string {
		random := rand.New(rand.NewPCG(seed, 0))
		produced := slices.Concat([]schema.Record{declare(16)}, network(-100e9, 16, 1+batch%16, 0), network(0, 16, 1+batch%7, 0.1))
		for i := 0; i < len(spikes.Times); {
			j := min(i+1+random.IntN(batch), len(spikes.Times))
			produced = append(produced, &schema.Spikes{Times: slices.Clone(spikes.Times[i:j]), Units: slices.Clone(spikes.Units[i:j]), Until: spikes.Times[j-1]})
			i = j
		}
		produced = append(produced, &schema.Mark{Text: "a mark at 0"}, &schema.Trees{Starts: []int64{0}, Durations: []int64{0}, Sizes: []int64{1}})
		var derived []schema.Record
		for list := range slices.Chunk(avalanches, 1+batch/10) {
			derived = append(derived, &schema.Avalanches{List: list})
		}
		for i := range int64(500) {
			derived = append(derived, &schema.Window{Index: i, Start: i * 24e9, Stop: (i + 1) * 24e9, Rate: new(0.0)})
		}

		s := compare.New(run)
		for total := len(produced) + len(derived); len(produced)+len(derived) > 0; {
			from := &produced
			if random.IntN(len(produced)+len(derived)) < len(derived) {
				from = &derived
			}
			s.Add((*from)[0])
			switch r := (*from)[0].(type) { // the producer reuses its slices
			case *schema.Spikes:
				clear(r.Times)
				clear(r.Units)
			case *schema.Network:
				clear(r.Radius)
				clear(r.Overlap)
			}
			*from = (*from)[1:]
			switch done := total - len(produced) - len(derived); {
			case seed == 0:
			case done < 8 || done%(total/3) == 0:
				s = restored(t, s)
			case done%(total/4) == 0:
				original := s
				s = s.Clone()
				original.Add(spread([]int64{13e12, 14e12}, 2))
				s.Result(t.Context(), nil, false)
			}
		}
		s.Add(&schema.End{})
		return everything(t, s)
	}

	want := play(0, 1<<30)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for i, batch := range []int{40, 9000} {
		runtime.GOMAXPROCS(1 + 4*i)
		if play(uint64(i+1), batch) != want {
			t.Errorf("batches of up to %d give another result", batch)
		}
	}
}

func TestDegenerateRuns(t *testing.T) {
	const epoch = 1_562_383_355_630_000_000
	series := func(n int, first, step int64) (times []int64) {
		for i := range int64(n) {
			times = append(times, first+i*step)
		}
		return times
	}
	for name, c := range map[string]struct {
		times      []int64
		avalanches int64
	}{
		"no spike":          {nil, 0},
		"one spike":         {[]int64{-5}, 1},
		"one instant":       {series(1000, 7, 0), 1},
		"two instants":      {append(series(300, 0, 0), series(300, 1e9, 0)...), 2},
		"endless avalanche": {series(300_000, epoch, 1e6), 1},
		"all of time":       {series(60, -schema.MaxTime+1, schema.MaxTime/30), 60},
		"one per ns":        {series(5000, 0, 1), 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := analyze(t, c.times, 4*time.Millisecond).Summary
			if s.Spikes != int64(len(c.times)) || s.Avalanches.Count != c.avalanches || s.Verdict.Model != compare.TooFew || s.Verdict.Critical {
				t.Error(encode(t, s))
			}
			if (s.First == nil || s.Rate == nil) != (s.SpanReason != "") {
				t.Errorf("first %v and rate %v with the reason %q", s.First, s.Rate, s.SpanReason)
			}
			analyze(t, c.times, 0)
		})
	}
	empty := compare.New(simulationRun(100, 10))
	checkResult(t, empty.Result(t.Context(), nil, false))
	everything(t, restored(t, empty))
}

func TestTimesSince1970ChangeNothing(t *testing.T) {
	const epoch = 1_562_383_350e9 // a whole number of bins
	times := testtrain.Process{Spontaneous: 1, Sigma: 0.8, Tau: 0.01}.Spikes(1, 2000)
	want := analyze(t, times, 30*time.Millisecond)
	for i := range times {
		times[i] += epoch
	}
	got := analyze(t, times, 30*time.Millisecond)
	parts := func(r *compare.Result) string {
		return encode(t, []any{r.Summary.Hawkes, r.Summary.Verdict, r.Summary.Theory, r.Charts.Raster.Times})
	}
	if parts(got) != parts(want) {
		t.Errorf("got %.600s\nwant %.600s", parts(got), parts(want))
	}
}

// Everything here is counted by hand.
func TestSummaryOfASmallSimulation(t *testing.T) {
	run := simulationRun(2, 10)
	run.Model.F0, run.Model.FSat, run.Source.Notices = 1, 2, []string{"from the source"}
	f := newFeed(t, run)
	for _, record := range slices.Concat(
		[]schema.Record{declare(2)}, network(-50e9, 2, 1, 0), network(0, 2, 1, 0.5), network(5e9, 2, 2, 1.5),
		[]schema.Record{
			&schema.Spikes{Times: []int64{1e9, 1.01e9, 1.02e9, 4e9}, Units: []uint32{0, 0, 1, 0}, Until: 5e9},
			&schema.Late{Times: []int64{1, 2}, Units: []uint32{0, 0}}, &schema.Rejected{},
			&schema.Mark{Time: 2e9, Text: "g scaled"}, &schema.Mark{Text: "on the way", Notice: true}, &schema.Mark{Text: "on the way", Notice: true},
			&schema.Trees{Starts: []int64{1e9, 4e9}, Durations: []int64{0, 0}, Sizes: []int64{1, 1}},
		}) {
		_ = f.emit(record)
	}
	if now := f.Recent(); now.Status != compare.StatusOpen || *now.Time != 5 || *now.Progress != 0.5 || *now.Grown != 1 ||
		encode(t, now.Latest) != `[{"index":0,"start_s":1,"duration_s":0.02,"size":3,"units":2},{"index":1,"start_s":4,"duration_s":0,"size":1,"units":1}]` ||
		encode(t, now.Raster) != `{"start_s":1,"span_s":4,"offset_s":[0,0.01,0.02,3],"unit":[0,0,1,0],"rows":2}` {
		t.Errorf("recent: %s", encode(t, now))
	}
	cut := f.Clone()
	cut.Add(&schema.End{Incomplete: "interrupted"})
	if s := cut.Result(t.Context(), nil, true).Summary; s.Complete || s.Status != compare.StatusIncomplete || s.Reason != "interrupted" || *s.Rate != 0.8 {
		t.Errorf("interrupted: %s", encode(t, s))
	}

	r := f.end()
	for _, want := range []string{
		`"status":"complete","complete":true,"spikes":4,"units":2,"declared_units":2,"first_s":1,"last_s":4,"rate_hz":0.4,"bin_s":0.03`,
		`"late_spikes":2,"rejected_messages":1`,
		`"avalanches":{"count":2,"max_size":3,"size_one":1,"mean_size":2,"max_duration_s":0.02,"mean_duration_s":0.01,"edge":0}`,
		`"covariance":{"trace":0.5,"mean_pair":0.25,"units":2,"omitted_units":0}`,
		`"network":{"grown_spikes":1000,"rate_min_hz":0.1,"rate_max_hz":0.3,"mean_overlap":0.25}`,
		`"notices":["from the source","on the way"],"marks":[{"time_s":2,"text":"g scaled"}]`,
	} {
		if got := encode(t, r.Summary); !strings.Contains(got, want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
	// At σ = 1/2 the law has e^(−1/2) at size 1, e^(−1)/2 at size 2. The data stay at 1/2 until size 3.
	lone, distance := math.Exp(-0.5), math.Sqrt(0.5)
	for name, c := range map[string][2]float64{
		"size_ks":           {*r.Summary.Theory.SizeKS, lone + math.Exp(-1)/2 - 0.5},
		"trees.duration_ks": {*r.Summary.Trees.DurationKS, 1 - lone},
		// Two unit disks, since the radii 0.5 and 1.5 average to 1.
		"overlap": {r.Charts.OverlapByDistance.Mean.Y[0], 2*math.Acos(distance/2) - distance*math.Sqrt(1-distance*distance/4)},
	} {
		if math.Abs(c[0]-c[1]) > 1e-4 {
			t.Errorf("%s is %v, want %v", name, c[0], c[1])
		}
	}
	if rows := f.Units(); len(rows) != 2 || rows[0].Spikes != 3 || *rows[0].X != 0 || *rows[1].X != 1 || rows[1].Label != "u1" {
		t.Errorf("units: %s", encode(t, rows))
	}
}

func TestLargeRunStaysSmall(t *testing.T) {
	heavy(t)
	const neurons = 1500
	f := newFeed(t, simulationRun(neurons, 2e4))
	f.Add(declare(neurons))
	random := rand.New(rand.NewPCG(1, 1))
	for i := range int64(1000) {
		for _, piece := range network(i*20e9, neurons, 1000, random.Float64()) {
			f.Add(piece)
		}
		x := random.Float64()
		f.Add(&schema.Window{Index: i, Start: i * 20e9, Stop: (i + 1) * 20e9, Rate: &x, MeanSize: &x, Covariance: &x, Sigma: &x, SigmaLow: &x, SigmaHigh: &x})
		f.Add(&schema.Mark{Time: i, Text: "g scaled by 0.8"})
	}
	_ = f.emit(spread(testtrain.Process{Spontaneous: 1, Sigma: 0.99, Tau: 0.01}.Spikes(1, 2e4), neurons))
	r := f.end()
	data, err := f.MarshalBinary()
	t.Logf("state %d bytes, result %d, recent %d", len(data), len(encode(t, r)), len(encode(t, f.Recent())))
	if err != nil || len(data) > 3<<20 {
		t.Errorf("the state takes %d bytes (error: %v)", len(data), err)
	}
	if w := r.Charts.Windows; w[0].Start != 0 || w[len(w)-1].Stop != 2e4 || r.Charts.Covariance.Of != neurons || r.Charts.Disks.Of != neurons {
		t.Error("the charts do not cover the run")
	}
	if want := "900 further marks"; !strings.Contains(r.Summary.Notices[0], want) {
		t.Errorf("notices %q, want %q", r.Summary.Notices, want)
	}
}

func TestCancelledResultClaimsNothing(t *testing.T) {
	f := newFeed(t, recording(30*time.Millisecond))
	_ = f.emit(spread(testtrain.Process{Spontaneous: 1, Sigma: 0.8, Tau: 0.01}.Spikes(1, 500), 4))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	r := f.Result(ctx, nil, true)
	checkResult(t, r)
	if s := r.Summary; s.Spikes == 0 || s.Hawkes.Sigma != nil || !s.Verdict.Provisional || s.Verdict.Regime != compare.Unknown {
		t.Error(encode(t, s))
	}
}

func TestUnusableStatesAreRefused(t *testing.T) {
	s := compare.New(recording(time.Millisecond))
	s.Add(spread([]int64{1, 2, 3}, 2))
	data, err := s.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	for n := 0; n < len(data); n += 37 {
		if err := s.UnmarshalBinary(data[:n]); err == nil || s.Recent().Spikes != 3 {
			t.Fatalf("cut to %d bytes: error %v, and %d spikes are left", n, err, s.Recent().Spikes)
		}
	}
	var newer bytes.Buffer
	if err := gob.NewEncoder(&newer).Encode(struct{ Version, Units int }{schema.Version + 1, 1}); err != nil {
		t.Fatal(err)
	}
	if _, ok := errors.AsType[*schema.NewerError](s.UnmarshalBinary(newer.Bytes())); !ok {
		t.Error("a newer version is not refused by name")
	}
}

func BenchmarkState(b *testing.B) {
	spikes := spread(testtrain.Process{Spontaneous: 1, Sigma: 0.995, Tau: 0.01}.Spikes(1, 5e4), 100)
	run := recording(45 * time.Millisecond)
	b.Run("add", func(b *testing.B) {
		for b.Loop() {
			s := compare.New(run)
			for i := 0; i+4096 <= len(spikes.Times); i += 4096 {
				s.Add(&schema.Spikes{Times: spikes.Times[i : i+4096], Units: spikes.Units[i : i+4096], Until: spikes.Times[i+4095]})
			}
		}
		b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(spikes.Times)), "ns/spike")
	})
	f := newFeed(b, run)
	_ = f.emit(spikes)
	for name, call := range map[string]func(){
		"thorough": func() { f.Result(b.Context(), nil, true) },
		"quick":    func() { f.Result(b.Context(), nil, false) },
		"recent":   func() { f.Recent() },
		"clone":    func() { f.Clone() },
		"marshal":  func() { _, _ = f.MarshalBinary() },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				call()
			}
		})
	}
}
