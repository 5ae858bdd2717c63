package fit

import (
	"bytes"
	"encoding/gob"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/optimize"

	"github.com/spikefall/spikefall/internal/testtrain"
)

func fitTrain(t *testing.T, times []int64) Hawkes {
	t.Helper()
	var train Train
	train.Add(times)
	h, err := train.Fit()
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func roundToTick(times []int64, tick int64) []int64 {
	for i := range times {
		times[i] -= times[i] % tick
	}
	return times
}

// The oracle sums the kernel over pairs of spikes, as the definition does, and searches with Nelder and Mead's method.
func TestHawkesMatchesTheDefinition(t *testing.T) {
	for _, c := range []struct {
		testtrain.Process
		tick int64
	}{
		{testtrain.Process{Spontaneous: 2, Sigma: 0.4, Tau: 0.02}, 1},
		{testtrain.Process{Spontaneous: 0.5, Sigma: 0.85, Tau: 0.005}, 1e6},
	} {
		times := roundToTick(c.Spikes(1, 300), c.tick)
		end, tick := times[len(times)-1], float64(c.tick)*1e-9
		best, err := optimize.Minimize(optimize.Problem{Func: func(x []float64) float64 {
			mu, sigma, tau := math.Exp(x[0]), math.Exp(x[1]), math.Exp(x[2])
			loss := mu * float64(end-times[0]) * 1e-9
			for i, now := range times {
				rate := mu
				for j := i - 1; j >= 0 && float64(now-times[j])*1e-9 < 40*tau; j-- {
					if times[j] < now {
						lag := float64(now-times[j]) * 1e-9 // the rate is the kernel's mean over the tick that ends here
						rate += sigma * math.Exp(-(lag-tick)/tau) * -math.Expm1(-tick/tau) / tick
					}
				}
				if loss -= sigma * math.Expm1(-float64(end-now)*1e-9/tau); i > 0 {
					loss -= math.Log(rate)
				}
			}
			return loss
		}}, []float64{math.Log(c.Spontaneous), math.Log(c.Sigma), math.Log(c.Tau)}, nil, &optimize.NelderMead{})
		if err != nil {
			t.Fatal(err)
		}
		h := fitTrain(t, times)
		for i, got := range [][3]float64{{h.Spontaneous, h.SpontaneousLow, h.SpontaneousHigh}, {h.Sigma, h.SigmaLow, h.SigmaHigh}, {h.Tau, h.TauLow, h.TauHigh}} {
			// The search stops within about a twentieth of a standard error, and an interval spans four.
			if want := math.Exp(best.X[i]); math.Abs(got[0]-want) > (got[2]-got[1])/40 {
				t.Errorf("%+v: parameter %d is %v, want %v", c, i, got, want)
			}
		}
	}
}

// The exact excitation is summed over every earlier spike.
func TestHistoryGivesTheExcitationInABurst(t *testing.T) {
	times := testtrain.Process{Spontaneous: 500, Sigma: 0.995, Tau: 0.01}.Spikes(1, 5)
	var history spikeHistory
	for chunk := range slices.Chunk(times, 70_001) {
		history.push(chunk)
		groups := history.groups()
		for _, tau := range []float64{1e-5, 1e-3, 0.01, 0.1, 10} {
			var want float64
			for _, spike := range times[:history.Count] {
				want += math.Exp(-float64(history.Last-spike) * 1e-9 / tau)
			}
			// The error must be small against the Poisson noise of that many waiting children.
			if earlier, tied := groups.excitation(1/tau, 0); math.Abs(earlier+tied-want) > max(0.1*math.Sqrt(want), 1e-3*want) {
				t.Errorf("after %d spikes at τ = %v: %v, want %v", history.Count, tau, earlier+tied, want)
			}
		}
	}
}

func TestHawkesOnASampleClock(t *testing.T) {
	p := testtrain.Process{Spontaneous: 1, Sigma: 0.98, Tau: 0.01}
	exact := fitTrain(t, p.Spikes(1, 2000))
	h := fitTrain(t, roundToTick(p.Spikes(1, 2000), 1e5))
	if h.Tied < 0.05 || math.Abs(h.Tick/1e-4-1) > 1e-6 || math.Abs(h.Tau/exact.Tau-1) > 0.03 || math.Abs(h.Sigma-exact.Sigma) > 0.001 {
		t.Errorf("at 10 kHz %+v, exactly %+v", h, exact)
	}
}

// The recording opens at 10 kHz, nine tenths of which is owed to spikes that were not recorded.
func TestHawkesBegunInMidActivity(t *testing.T) {
	const runs = 20
	var bias float64
	for seed := range uint64(runs) {
		times := testtrain.Process{Spontaneous: 1000, Sigma: 0.9, Tau: 0.01}.Spikes(seed, 5)
		h := fitTrain(t, times[len(times)/4:])
		bias += (h.Sigma - 0.9) / (h.SigmaHigh - h.SigmaLow) * 2 * hawkesZ / runs
	}
	t.Logf("σ is off by %.2f standard errors on average", bias)
	if math.Abs(bias) > 1 {
		t.Error("want less than 1")
	}
}

func viaGob[T any](t *testing.T, value *T) {
	t.Helper()
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(struct{ Value T }{*value}); err != nil {
		t.Fatal(err)
	}
	var back struct{ Value T }
	if err := gob.NewDecoder(&data).Decode(&back); err != nil {
		t.Fatal(err)
	}
	*value = back.Value
}

// windowFits feeds a WindowFit in random batches of up to the given length, and returns σ and its interval per window.
func windowFits(times []int64, width int64, batch int, between func(*WindowFit)) (fits [][3]float64) {
	random := rand.New(rand.NewPCG(1, 1))
	var w WindowFit
	for start := int64(0); len(times) > 0; start += width {
		n, _ := slices.BinarySearch(times, start+width)
		for n > 0 {
			k := min(n, 1+random.IntN(batch))
			w.Add(times[:k])
			times, n = times[k:], n-k
			between(&w)
		}
		if sigma, low, high, ok := w.Close(start, start+width); ok {
			fits = append(fits, [3]float64{sigma, low, high})
		}
		between(&w)
	}
	return fits
}

func TestTrainAndWindowsIgnoreBatchingAndStorage(t *testing.T) {
	times := testtrain.Process{Spontaneous: 1, Sigma: 0.99, Tau: 0.01}.Spikes(1, 4000)
	random := rand.New(rand.NewPCG(1, 1))
	var train Train
	for rest := times; len(rest) > 0; {
		if random.IntN(200) == 0 || len(rest) == len(times) {
			viaGob(t, &train)
			train = *train.Clone()
		}
		n := min(len(rest), random.IntN(600))
		train.Add(rest[:n])
		rest = rest[n:]
	}
	want := fitTrain(t, times)
	if got, _ := train.Fit(); got != want || want.Spikes >= int64(len(times)) {
		t.Errorf("of %d spikes: %+v, want %+v", len(times), got, want)
	}

	stored := windowFits(times, 400e9, 300, func(w *WindowFit) {
		if random.IntN(50) == 0 || w.state.Sample.Spikes == 0 {
			viaGob(t, w)
		}
	})
	if want := windowFits(times, 400e9, 1<<30, func(*WindowFit) {}); !slices.Equal(stored, want) || len(want) != 10 {
		t.Errorf("windows %v, want %v", stored, want)
	}
}

// The last process never pauses, so each of its windows lives on excitation from the one before.
func TestWindowIntervalsCover(t *testing.T) {
	for _, c := range []struct {
		testtrain.Process
		seconds float64
	}{
		{testtrain.Process{Spontaneous: 1, Sigma: 0.5, Tau: 0.01}, 100},
		{testtrain.Process{Spontaneous: 1, Sigma: 0.995, Tau: 0.01}, 200},
		{testtrain.Process{Spontaneous: 100, Sigma: 0.995, Tau: 0.01}, 2},
	} {
		fits := windowFits(c.Spikes(1, 200*c.seconds), int64(c.seconds*1e9), 1<<30, func(*WindowFit) {})
		covered := 0
		for _, f := range fits {
			if f[1] <= c.Sigma && c.Sigma <= f[2] {
				covered++
			}
		}
		t.Logf("%+v: %d of %d windows cover σ", c, covered, len(fits))
		if covered < 180 {
			t.Error("want at least 180")
		}
	}
}

func TestAutoBin(t *testing.T) {
	for _, c := range []struct {
		times     []int64
		want      time.Duration
		tolerance float64
		rule      string
	}{
		{nil, 4 * time.Millisecond, 0, "default"},
		{[]int64{5}, 4 * time.Millisecond, 0, "default"},
		{[]int64{0, 1e6, 25e6}, 12500 * time.Microsecond, 0, "too few"},
		{testtrain.Process{Spontaneous: 100, Tau: 1}.Spikes(1, 100), 10 * time.Millisecond, 0.03, "no excitation"},
		// The corrected rule gives 28.7 ms at the true parameters.
		{testtrain.Process{Spontaneous: 1, Sigma: 0.75, Tau: 0.01}.Spikes(1, 2e4), 28700 * time.Microsecond, 0.03, "midway"},
		// By SciPy's brentq, 1 − exp(−100·b) = exp(−(1 − exp(−b/τ))/5) − exp(−1/5) at b = 1.642 ms.
		{testtrain.Process{Spontaneous: 100, Sigma: 0.2, Tau: 0.01}.Spikes(1, 1500), 1642 * time.Microsecond, 0.1, "do not cross"},
		{roundToTick(testtrain.Process{Spontaneous: 5000, Tau: 1}.Spikes(1, 2), 1e6), time.Millisecond, 0, "tick"},
	} {
		var train Train
		train.Add(c.times)
		if got, rule := train.AutoBin(); math.Abs(got.Seconds()/c.want.Seconds()-1) > c.tolerance || !strings.Contains(rule, c.rule) {
			t.Errorf("%v by %q, want %v by %q", got, rule, c.want, c.rule)
		}
	}
}

func BenchmarkHawkes(b *testing.B) {
	times := testtrain.Process{Spontaneous: 1, Sigma: 0.995, Tau: 0.01}.Spikes(1, 5e4)
	var train Train
	train.Add(times)
	b.Run("auto bin", func(b *testing.B) {
		for b.Loop() {
			train.AutoBin()
		}
	})
	b.Run("100 windows", func(b *testing.B) {
		for b.Loop() {
			windowFits(times, 500e9, 8192, func(*WindowFit) {})
		}
	})
}
