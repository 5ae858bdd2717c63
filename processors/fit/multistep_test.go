package fit

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

func TestMultistepOfMrestimatorsExample(t *testing.T) {
	// The expected values are NumPy's slopes on these files, fitted with SciPy's least squares.
	var full, sub [][]float64
	rows := referenceRows(t, "multistep", "full.tsv")
	for i := range 10 {
		full = append(full, referenceColumn(rows, i))
		sub = append(sub, referenceColumn(referenceRows(t, "multistep", fmt.Sprintf("sub_%02d.tsv", i)), 0))
	}
	for _, c := range []struct {
		trials             [][]float64
		lags, lagsOffset   int
		r1, plain, shifted float64
	}{
		{full, 1000, 1000, 0.99669144, 0.99403130, 0.99449707},
		{sub, 5000, 3000, 0.94537909, 0.99399819, 0.99467384},
	} {
		slopes, err := Slopes(c.trials, c.lags)
		if err != nil {
			t.Fatal(err)
		}
		plain, err1 := DecayOf(slopes, false)
		shifted, err2 := DecayOf(slopes[:c.lagsOffset], true)
		if err := errors.Join(err1, err2); err != nil {
			t.Fatal(err)
		}
		wantNear(t, "r_1", slopes[0], c.r1, 1e-8)
		wantNear(t, "m", plain.M, c.plain, 1e-6)
		wantNear(t, "m with an offset", shifted.M, c.shifted, 1e-6)
	}
}

func TestDecayIsNotClamped(t *testing.T) {
	for _, m := range []float64{0.05, 0.7, 0.999, 1.02} {
		slopes := make([]float64, 40)
		for k := range slopes {
			slopes[k] = 0.3*math.Pow(m, float64(k+1)) - 0.1
		}
		d, err := DecayOf(slopes, true)
		if err != nil {
			t.Fatal(err)
		}
		wantNear(t, "m", d.M, m, 1e-6)
		wantNear(t, "the curve", d.At(2), slopes[1], 1e-6)
	}
}

func TestStreamedSlopesEqualPlainRegression(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 11))
	counts, activity := make([]float64, 150_001), new(Activity)
	for bin := 0; bin < len(counts); bin++ {
		counts[bin] = float64(random.IntN(5))
		activity.Add(int64(bin), int64(counts[bin]))
		if random.IntN(50) == 0 {
			bin += random.IntN(40) << random.IntN(8)
		}
		if bin%9973 == 0 {
			activity, _ = throughGob(t, activity)
		}
	}
	activity.Add(int64(len(counts)), 0)
	for level := range activityLevels {
		steps := make([]float64, len(counts)>>(levelBits*level))
		for bin, count := range counts[:len(steps)<<(levelBits*level)] {
			steps[bin>>(levelBits*level)] += count
		}
		slopes, _ := pooledSlopes(activity.levels[level].sums(), func(i int) int { return i })
		for k := 1; k <= activityLags; k++ {
			_, want := stat.LinearRegression(steps[activityLags-k:len(steps)-k], steps[activityLags:], nil, false)
			wantNear(t, fmt.Sprintf("level %d, r_%d", level, k), slopes[k-1], want, 1e-10)
		}
	}
	activity.Add(math.MaxInt64, 1) // would never end if silence cost anything
	if _, size := throughGob(t, activity); size > 220_000 {
		t.Errorf("the state takes %d bytes", size)
	}
}

// branchingActivity observes a share of a driven branching process.
func branchingActivity(seed uint64, m, seen float64, steps int64) *Activity {
	random := rand.New(rand.NewPCG(seed, 12))
	activity, active := new(Activity), 3.0
	for bin := range steps {
		active = distuv.Poisson{Lambda: m*active + 3*(1-m), Src: random}.Rand()
		activity.Add(bin, int64(drawBinomial(random, active, seen)))
	}
	return activity
}

func TestMultistepSurvivesSubsamplingAndItsIntervalCovers(t *testing.T) {
	const runs = 100
	covered := 0
	for seed := range uint64(runs) {
		m := []float64{0.5, 0.8, 0.9, 0.97}[seed%4]
		got, _, err := branchingActivity(seed, m, 0.1, 60_000).Multistep(time.Millisecond, 200)
		if err != nil {
			t.Fatalf("m = %g: %v", m, err)
		}
		if *got.MLow <= m && m <= *got.MHigh {
			covered++
		}
		if tau := -0.001 / math.Log(m); got.Tau < tau/2 || got.Tau > 2*tau || got.Step == 0.001 && got.R1 > m/2 {
			t.Errorf("m = %g: %+v", m, got)
		}
	}
	t.Logf("%d of %d intervals cover the truth", covered, runs)
	if covered < 88 { // three binomial standard deviations below 95
		t.Errorf("only %d of %d intervals cover the truth", covered, runs)
	}
}

func TestMultistepFindsNothingInIndependentActivity(t *testing.T) {
	for seed := range uint64(20) {
		for _, seen := range []float64{0, 0.002, 1} {
			if got, _, err := branchingActivity(seed, 0, seen, 20_000).Multistep(time.Millisecond, 0); !errors.Is(err, ErrNoEstimate) {
				t.Errorf("seed %d: got %+v, %v", seed, got, err)
			}
		}
	}
}
