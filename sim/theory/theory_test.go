package theory

import (
	"math"
	"os"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/spikefall/spikefall/internal/testenv"
)

func near(t *testing.T, got, want, tolerance float64, what ...any) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%v: got %.14g, want %.14g", what, got, want)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The reference table was computed with mpmath at 30 digits.
func TestReferenceTable(t *testing.T) {
	text := must(os.ReadFile(testenv.Shared(t, "reference", "theory.tsv")))
	rows := strings.Split(strings.TrimSpace(string(text)), "\n")[1:]
	worst := 0.0
	for _, row := range rows {
		cells := strings.Split(row, "\t")
		sigma, want := must(strconv.ParseFloat(cells[1], 64)), must(strconv.ParseFloat(cells[3], 64))
		x := must(strconv.ParseFloat("0"+cells[2], 64))
		size, duration := Borel{sigma}, must(NewDuration(sigma, 0.01))
		bin := must(NewBinning(max(x, 1)*0.01, sigma, 0.01)).Choose()
		got := map[string]float64{
			"size_pmf": size.Prob(int64(x)), "size_stirling": size.Stirling(x), "size_cutoff": size.Cutoff(),
			"duration_survival": duration.Survival(x), "duration_density": duration.Density(x),
			"duration_mean": duration.Mean(), "bin_left": bin.First, "bin_right": bin.Average, "bin_chosen": bin.Width,
		}[cells[0]]
		near(t, got, want, 1e-8, row)
		worst = max(worst, math.Abs(got/want-1))
	}
	t.Logf("%d values, worst relative error %.2g", len(rows), worst)
}

func TestSurvivalIsTheSumOfTheLaw(t *testing.T) {
	for _, sigma := range []float64{0, 1e-9, 0.3, 0.6, 0.62, 0.75, 0.94, 0.98} {
		law, sum := Borel{sigma}, 0.0
		for s := int64(200*law.Cutoff()) + 20; s >= 0; s-- {
			if float64(s) < 150*law.Cutoff() && (s < 300 || s%997 == 0) {
				near(t, law.Survival(s), sum, 1e-9, sigma, s)
			}
			sum += law.Prob(s)
		}
		near(t, sum, 1, 1e-12, "total", sigma)
	}
	critical, left := Borel{1}, 1.0
	for s := int64(1); s <= 1000; s++ {
		left -= critical.Prob(s)
		near(t, critical.Survival(s), left, 1e-9, "critical", s)
	}
	near(t, critical.Survival(1e18), math.Sqrt(2/(math.Pi*1e18)), 1e-9, "the integral of the power law")
}

func TestSigmaFromCutoff(t *testing.T) {
	for _, sigma := range []float64{0, 1e-6, 0.5, 0.995, 1 - 1e-9, 1} {
		near(t, SigmaFromCutoff(Borel{sigma}.Cutoff()), sigma, 1e-12, sigma)
	}
}

// Each form of the duration law is checked against Runge–Kutta steps on its own equation.
func TestDurationForms(t *testing.T) {
	for _, sigma := range []float64{0, 0.01, 0.5, 0.995, 1 - 1e-9, 1} {
		d := must(NewDuration(sigma, 0.02))
		exact := func(t float64) (float64, float64) { return d.Survival(t), d.Density(t) }
		for name, c := range map[string]struct {
			form  func(float64) (float64, float64)
			sigma float64
			expm1 func(z float64) float64
		}{
			"exact":         {exact, sigma, math.Expm1},
			"near-critical": {d.NearCritical, 1, func(z float64) float64 { return z + z*z/2 }},
			"second":        {d.SecondOrder, sigma, func(z float64) float64 { return z + z*z/2 }},
			"third":         {d.ThirdOrder, sigma, func(z float64) float64 { return z + z*z/2 + z*z*z/6 }},
		} {
			slope := func(x float64) float64 { return c.expm1(c.sigma*x) - x }
			const h = 1.0 / 256
			x := -1.0
			for step := range 80 * 256 {
				if step%331 == 0 {
					survival, density := c.form(float64(step) * h * 0.02)
					near(t, survival, -math.Expm1(c.sigma*x), 1e-8, name, sigma, step)
					near(t, density, c.sigma*slope(x)*math.Exp(c.sigma*x)/0.02, 1e-8, name, "density", sigma, step)
				}
				k1 := slope(x)
				k2 := slope(x + h/2*k1)
				k3 := slope(x + h/2*k2)
				x += h / 6 * (k1 + 2*k2 + 2*k3 + slope(x+h*k3))
			}
		}
	}
}

func TestFromCriticalAgainstASearch(t *testing.T) {
	critical := must(NewDuration(1, 0.01))
	for _, sigma := range []float64{0, 0.2, 0.5, 0.75, 0.94, 0.995, 1} {
		gap, widest := 0.0, 0.0
		for s := int64(1); s < 5000; s++ {
			gap += Borel{sigma}.Prob(s) - Borel{1}.Prob(s)
			widest = max(widest, math.Abs(gap))
		}
		near(t, Borel{sigma}.FromCritical(), widest, 1e-8, "size", sigma)

		d := must(NewDuration(sigma, 0.01))
		widest = d.Atom() - critical.Atom()
		for at := 1e-6; at < 1e3; at *= 1.001 {
			widest = max(widest, math.Abs(d.CDF(at)-critical.CDF(at)))
		}
		near(t, d.FromCritical(), widest, 1e-6, "duration", sigma)
	}
}

func TestBinRuleFallsBack(t *testing.T) {
	for _, c := range []struct{ rate, sigma float64 }{{1000, 0.5}, {1, 1}} {
		b := must(NewBinning(c.rate, c.sigma, 0.01))
		bin := b.Choose()
		if bin.Average != 0 || bin.Width != bin.First || b.JoinAverage(0) < b.SplitAverage(0) {
			t.Errorf("%v: got %+v, want the first crossing alone", c, bin)
		}
		near(t, b.JoinFirst(bin.Width), b.SplitFirst(bin.Width), 1e-12, c)
	}
	b := must(NewBinning(3, 0, 0.01))
	near(t, b.JoinFirst(b.Choose().Width), 0.01, 1e-12, "σ = 0")
}

func TestCovariance(t *testing.T) {
	// Only neuron 0 starts trees, and its spike has Poisson(0.7) children in neuron 1, which has none.
	mean, covariance, err := Covariance(mat.NewDense(2, 2, []float64{0, 0, 0.7, 0}), []float64{3, 0})
	if err != nil || !mat.EqualApprox(covariance, mat.NewSymDense(2, []float64{0, 0, 0, 0.7}), 1e-12) {
		t.Fatal(covariance, err)
	}
	near(t, mean[1], 0.7, 1e-12)
	// Equal column sums make the total a Borel size, with variance σ/(1−σ)³.
	_, covariance, err = Covariance(mat.NewDense(3, 3, []float64{0, 0.5, 0.1, 0.25, 0, 0.65, 0.5, 0.25, 0}), nil)
	if err != nil {
		t.Fatal(err)
	}
	near(t, mat.Sum(covariance), 48, 1e-12)
	for _, m := range []float64{1, 1.01, math.NaN()} {
		if _, _, err := Covariance(mat.NewDense(2, 2, []float64{0, m, m, 0}), nil); err == nil {
			t.Errorf("spectral radius %g was accepted", m)
		}
	}
}

func TestImpossibleParameters(t *testing.T) {
	for _, p := range [][3]float64{{1, -0.1, 1}, {1, 1.1, 1}, {1, math.NaN(), 1}, {1, 0.5, 0}, {0, 0.5, 1}} {
		if _, err := NewBinning(p[0], p[1], p[2]); err == nil {
			t.Errorf("%v was accepted", p)
		}
	}
	if b := (Borel{1.1}); !math.IsNaN(b.Prob(3)) || !math.IsNaN(b.Survival(3)) || !math.IsNaN(b.Cutoff()) {
		t.Error("σ = 1.1 gave a number")
	}
}
