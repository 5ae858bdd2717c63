package fit

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/internal/testtrain"
)

// referenceRows reads a table of numbers from the shared reference material.
func referenceRows(t *testing.T, elem ...string) (rows [][]float64) {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, append([]string{"reference"}, elem...)...))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		var row []float64
		for _, field := range strings.Fields(line) {
			value, err := strconv.ParseFloat(field, 64)
			if err != nil {
				t.Fatal(err)
			}
			row = append(row, value)
		}
		rows = append(rows, row)
	}
	return rows
}

func referenceColumn(rows [][]float64, column int) (values []float64) {
	for _, row := range rows {
		values = append(values, row[column])
	}
	return values
}

func sampleOf(t *testing.T, values []float64, discrete bool) *Sample {
	t.Helper()
	s, err := NewSample(values, discrete)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func histogramOf(counts map[int64]int64) *Histogram {
	var h Histogram
	for value, count := range counts {
		h.AddN(value, count)
	}
	return &h
}

func tailOf(t *testing.T, s *Sample, opts TailOptions) *Tail {
	t.Helper()
	tail, err := s.FitTail(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	return tail
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.9g, want %.9g within %.2g", what, got, want, tolerance)
	}
}

func pareto(random *rand.Rand, alpha float64) float64 {
	return math.Exp(random.ExpFloat64() / (alpha - 1))
}

func TestTailsOfClausetShaliziNewman(t *testing.T) {
	// xmin, alpha, the tail and KS are from plfit 0.9.4. The rest is from SciPy's Nelder–Mead on likelihoods with
	// mpmath's exponential integral or a plain sum for the normaliser, and errors from its numerical Hessian. The
	// published ratios are 0.395, 9.09, −0.899; −0.412, 1.21, −0.382; and −0.803, 13.7, −4.52.
	for _, c := range []struct {
		name                               string
		discrete                           bool
		xmin, alpha, ks                    float64
		tail                               int64
		lognormal, exponential, cutoff     float64
		cutAlpha, alphaSE, lambda, errorOf float64
	}{
		{"words", true, 7, 1.95273, 0.008253, 2958, math.NaN(), 9.1436, -0.90636, 1.94398, 0.019197, 3.4691e-5, 3.7967e-5},
		{"blackouts", false, 230000, 2.27264, 0.060674, 59, -0.41572, 1.43301, -0.38182, 2.08117, 0.30654, 1.28245e-7, 2.0546e-7},
		{"flares", false, 323, 1.78841, 0.008293, 1711, -0.80384, 13.72119, -4.51900, 1.75519, 0.023142, 2.03759e-6, 1.09724e-6},
	} {
		t.Run(c.name, func(t *testing.T) {
			values := referenceColumn(referenceRows(t, "tails", c.name+".txt"), 0)
			got := tailOf(t, sampleOf(t, values, c.discrete), TailOptions{Bootstrap: 99})
			if got.Xmin != c.xmin || got.NTail != c.tail || got.N != int64(len(values)) {
				t.Errorf("xmin %g with %d of %d values, want %g with %d", got.Xmin, got.NTail, got.N, c.xmin, c.tail)
			}
			wantNear(t, "alpha", got.Alpha, c.alpha, 1e-5)
			wantNear(t, "KS", got.KS, c.ks, 2e-6)
			wantNear(t, "ratio to the cutoff law", got.Alternatives[0].Test.Ratio, c.cutoff, 1e-4)
			wantNear(t, "z against the exponential", *got.Alternatives[2].Test.Z, c.exponential, 1e-4)
			if lognormal := got.Alternatives[1].Test; !math.IsNaN(c.lognormal) {
				wantNear(t, "z against the lognormal", *lognormal.Z, c.lognormal, 1e-4)
			} else if lognormal.Better != Neither || math.Abs(lognormal.Ratio) > 0.1 {
				// The lognormal contains the power law as a limit, so a positive z marks a search that stopped early.
				t.Errorf("against the lognormal: %+v", lognormal)
			}
			wantNear(t, "cutoff alpha", got.Cutoff.Alpha, c.cutAlpha, 1e-4)
			wantNear(t, "its error", got.Cutoff.AlphaSE, c.alphaSE, 1e-3*c.alphaSE)
			wantNear(t, "lambda", got.Cutoff.Lambda, c.lambda, 1e-3*c.lambda)
			wantNear(t, "its error", got.Cutoff.LambdaSE, c.errorOf, 1e-3*c.errorOf)
			if *got.P <= 0.1 || got.Rejected != (c.name == "flares") {
				t.Errorf("p = %g: %s", *got.P, got.Conclusion)
			}
		})
	}
}

func TestNoShortcutFormulaAtSmallXmin(t *testing.T) {
	h := histogramOf(map[int64]int64{1: 60, 2: 15, 3: 7, 4: 4, 5: 2, 8: 1, 20: 1})
	got := tailOf(t, SizeSample(h), TailOptions{Xmin: 1})
	wantNear(t, "alpha", got.Alpha, 2.33580, 1e-5) // the root of ζ'/ζ = −mean(ln x)
	logZeta := func(d float64) float64 { return math.Log(mathext.Zeta(got.Alpha+d, 1)) }
	information := (logZeta(1e-3) + logZeta(-1e-3) - 2*logZeta(0)) / 1e-6
	wantNear(t, "its error", got.AlphaSE, 1/math.Sqrt(90*information), 1e-4)
}

func TestUpperBoundIsInTheNormaliserAndNoExponentIsClamped(t *testing.T) {
	// The counts are exactly proportional to x^(−alpha).
	for alpha, counts := range map[float64]map[int64]int64{
		2:  {1: 144, 2: 36, 3: 16, 4: 9, 50: 7},
		1:  {1: 12, 2: 6, 3: 4, 4: 3},
		0:  {1: 5, 2: 5, 3: 5, 4: 5},
		-3: {1: 1, 2: 8, 3: 27, 4: 64},
		8:  {1: 429981696, 2: 1679616, 3: 65536, 4: 6561},
	} {
		got := tailOf(t, SizeSample(histogramOf(counts)), TailOptions{Xmin: 1, Xmax: 4})
		wantNear(t, "alpha", got.Alpha, alpha, 1e-6)
		wantNear(t, "KS", got.KS, 0, 1e-6)
	}
	// Continuous: the midpoints of equal shares of x^(−1/2) on [1, 9].
	var values []float64
	for i := range 10000 {
		values = append(values, math.Pow(1+2*(float64(i)+0.5)/10000, 2))
	}
	wantNear(t, "alpha", tailOf(t, sampleOf(t, values, false), TailOptions{Xmin: 1, Xmax: 9}).Alpha, 0.5, 1e-6)
}

func TestDegenerateDataCannotBeEstimated(t *testing.T) {
	for reason, counts := range map[string]map[int64]int64{
		"all 6 values above 0 equal 3": {3: 6},
		"no value is above 0":          {0: 9},
		"only one value":               {0: 4, 7: 1},
		"2 of them distinct":           {1: 500, 2: 40},
	} {
		_, err := SizeSample(histogramOf(counts)).FitTail(t.Context(), TailOptions{})
		if !errors.Is(err, ErrNoEstimate) || !strings.HasPrefix(err.Error(), "cannot be estimated: ") || !strings.Contains(err.Error(), reason) {
			t.Errorf("%v: got %v, want %q", counts, err, reason)
		}
	}
}

func TestSwappedComparisonFlipsTheSignAndKeepsTheWinner(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var values []float64
	for range 500 {
		values = append(values, 1+random.ExpFloat64())
	}
	data := sampleOf(t, values, false).entries
	power := fittedLaw{LawPower, func(_, logX float64) float64 { return math.Log(1.7) - 2.7*logX }}
	exponential := fittedLaw{LawExponential, func(x, _ float64) float64 { return 1 - x }}
	for _, nested := range []bool{false, true} {
		a, b := compareLaws(power, exponential, data, nested), compareLaws(exponential, power, data, nested)
		if a.Ratio >= 0 || a.Ratio != -b.Ratio || a.P != b.P || a.Better != "exponential" || b.Better != "exponential" ||
			!nested && *a.Z != -*b.Z {
			t.Errorf("%+v, and swapped %+v", a, b)
		}
	}
}

func TestAlternativesRecoverTheirOwnLaws(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 1))
	for _, c := range []struct {
		law      Law
		discrete bool
		xmin     float64
		draw     func() float64
		want     map[string]float64
		within   float64 // four standard errors or so, relative
	}{
		{LawLognormal, false, 1, func() float64 { return math.Exp(2 + 0.7*random.NormFloat64()) }, map[string]float64{"mu": 2, "sigma": 0.7}, 0.02},
		{LawLognormal, true, 1, func() float64 { return math.Round(math.Exp(9 + 0.01*random.NormFloat64())) }, map[string]float64{"mu": 9, "sigma": 0.01}, 0.02},
		{LawExponential, true, 1, func() float64 { return math.Ceil(random.ExpFloat64() / 0.3) }, map[string]float64{"lambda": 0.3}, 0.03},
		{LawCutoff, false, 0.01, func() float64 { return random.ExpFloat64() + random.ExpFloat64() }, map[string]float64{"alpha": -1, "lambda": 1}, 0.08},
		{LawBorel, true, 1, func() float64 { return float64(testtrain.TreeSize(random, 0.75)) }, map[string]float64{"sigma": 0.75}, 0.02},
	} {
		values := make([]float64, 20000)
		for i := range values {
			values[i] = c.draw()
		}
		got := tailOf(t, sampleOf(t, values, c.discrete), TailOptions{Xmin: c.xmin})
		for _, alt := range got.Alternatives {
			if alt.Law != c.law {
				continue
			}
			if alt.Test == nil || alt.Test.Better != string(c.law) || !got.Rejected {
				t.Fatalf("%s: %+v; %s", c.law, alt, got.Conclusion)
			}
			for name, want := range c.want {
				wantNear(t, string(c.law)+" "+name, alt.Parameters[name], want, c.within*math.Abs(want))
			}
			if c.law == LawBorel { // its likeliest σ has a closed form
				wantNear(t, "σ", alt.Parameters["sigma"], 1-1/stat.Mean(values, nil), 1e-7)
			}
		}
	}
}

func TestCutoffOfBorelSizesGivesSigma(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 1))
	var h Histogram
	for range 300_000 {
		h.Add(testtrain.TreeSize(random, 0.98))
	}
	sample := SizeSample(&h)
	got := tailOf(t, sample, TailOptions{Xmin: 10})
	c := got.Cutoff
	wantNear(t, "alpha", c.Alpha, 1.5, 4*c.AlphaSE)
	wantNear(t, "s_c", c.Scale, 1/(0.98-math.Log(0.98)-1), 4*c.ScaleSE)
	wantNear(t, "σ", *c.Sigma, 0.98, 4**c.SigmaSE)
	if c.AlphaSE > 0.005 || *c.SigmaSE > 0.001 {
		t.Errorf("the errors are too wide to test anything: %+v", c)
	}
	// The drawn cutoff law runs through the data, within four standard errors of a count.
	_, _, curve := sample.Survival(got)
	if len(curve) < 20 {
		t.Fatalf("the curve has %d points", len(curve))
	}
	for _, p := range curve {
		above := 0.0
		for _, b := range h.Buckets() {
			if float64(b.Value) >= p.X {
				above += float64(b.Count)
			}
		}
		wantNear(t, "sizes from "+strconv.Itoa(int(p.X)), p.Y*float64(h.N()), above, 4*math.Sqrt(above+1))
	}
}

func TestMassMatchesZetaAndPlainSums(t *testing.T) {
	for _, alpha := range []float64{-300, -2.5, 0, 0.5, 1, 1.001, 1.5, 2, 7, 40} {
		for _, from := range []float64{1, 3, 30, 1000} {
			law := powerLaw{support: newSupport(from, 2000, true), alpha: alpha}
			want := 0.0
			for k := 2000.0; k >= from; k-- {
				want += law.weight(math.Log(k))
			}
			wantNear(t, "bounded mass", law.mass(from, law.logMin), want, 1e-10*want)
			if law.support = newSupport(from, math.Inf(1), true); alpha > 1 {
				want = mathext.Zeta(alpha, from) * math.Pow(from, alpha)
				wantNear(t, "mass", law.mass(from, law.logMin), want, 1e-10*want)
			}
		}
	}
}

func TestSearchFindsWhatTryingEveryXminFinds(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 4))
		values := make([]float64, 400)
		for i := range values { // a body, and ties
			values[i] = math.Round(20*(pareto(random, 2.2)+random.Float64())) / 20
		}
		sample := sampleOf(t, values, false)
		var sorted []float64
		for _, e := range sample.entries {
			for range int(e.count) {
				sorted = append(sorted, e.low)
			}
		}
		bestXmin, bestKS := 0.0, 1.0
		for i, xmin := range sorted[:len(sorted)-minTailValues+1] {
			if i > 0 && xmin == sorted[i-1] {
				continue
			}
			n, logs, ks := float64(len(sorted)-i), 0.0, 0.0
			for _, x := range sorted[i:] {
				logs += math.Log(x / xmin)
			}
			for j, x := range sorted[i:] {
				ks = max(ks, math.Abs(1-math.Pow(xmin/x, n/logs)-float64(j)/n))
			}
			if ks < bestKS {
				bestXmin, bestKS = xmin, ks
			}
		}
		got := tailOf(t, sample, TailOptions{ExponentOnly: true})
		wantNear(t, "xmin", got.Xmin, bestXmin, 0)
		wantNear(t, "KS", got.KS, bestKS, 1e-12)
	}
}

func TestBootstrapDoesNotDependOnCoresAndCanBeCancelled(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 1))
	values := make([]float64, 500)
	for i := range values {
		values[i] = pareto(random, 2)
	}
	sample, opts := sampleOf(t, values, false), TailOptions{Bootstrap: 200, Seed: 9}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	alone := tailOf(t, sample, opts)
	runtime.GOMAXPROCS(5)
	if many := tailOf(t, sample, opts); !reflect.DeepEqual(alone, many) || many.Replicates != 200 {
		t.Errorf("one core gives p = %g, five give %g from %d", *alone.P, *many.P, many.Replicates)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := sample.FitTail(ctx, opts); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

func TestOddDataGiveFiniteResultsOrAReason(t *testing.T) {
	fitted := 0
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 6))
		discrete, values := seed%2 == 0, make([]float64, 2+random.IntN(60))
		base, scale := math.Pow(10, float64(random.IntN(16))), math.Pow(10, float64(random.IntN(14)-2))
		if seed%3 == 0 {
			base = 0
		}
		for i := range values {
			spread := []float64{random.Float64(), float64(random.IntN(3)), pareto(random, 1.02), 1 - 0.01*random.ExpFloat64()}
			if values[i] = min(base+scale*spread[seed/2%4], 1e300); discrete {
				values[i] = math.Round(values[i])
			}
		}
		opts := TailOptions{Bootstrap: 5}
		if random.IntN(2) == 0 {
			opts.Xmin = max(0, values[0]) / float64(1+random.IntN(2))
		}
		if random.IntN(2) == 0 && values[1] > opts.Xmin {
			opts.Xmax = values[1]
		}
		sample := sampleOf(t, values, discrete)
		got, err := sample.FitTail(t.Context(), opts)
		if err != nil {
			if !errors.Is(err, ErrNoEstimate) {
				t.Errorf("seed %d: %v", seed, err)
			}
			continue
		}
		fitted++
		data, power, cutoff := sample.Survival(got)
		if _, err := json.Marshal([]any{got, data, power, cutoff}); err != nil || got.KS > 1+1e-9 {
			t.Errorf("seed %d: %v in %+v", seed, err, got)
		}
		if test := got.Alternatives[0].Test; test != nil && test.Ratio > 0 {
			t.Errorf("seed %d: the power law beats the cutoff law, which contains it, by %g", seed, test.Ratio)
		}
	}
	if fitted < 300 {
		t.Errorf("only %d samples were fitted", fitted)
	}
}
