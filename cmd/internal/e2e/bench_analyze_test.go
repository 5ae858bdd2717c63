package e2e

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/processors/avalanche"
	"github.com/spikefall/spikefall/processors/covariance"
	"github.com/spikefall/spikefall/schema"
)

func eachTrain(b *testing.B, run func(*testing.B, train)) {
	b.Run("critical", func(b *testing.B) { run(b, simulated()) })
	b.Run("subcritical", func(b *testing.B) { run(b, sparse()) })
}

// cores runs the avalanche and covariance cores alone.
func cores(t train) (time.Duration, *schema.Covariance) {
	began, detector := time.Now(), must(avalanche.New(t.bin, nil))
	var sums covariance.Accumulator
	add := func(a *schema.Avalanche) { sums.Add(a.Units, a.Counts) }
	detector.Add(t.Times, t.Units, add)
	detector.Close(add)
	c := sums.Covariance()
	return time.Since(began), c
}

func BenchmarkCoresAgainstNumPy(b *testing.B) {
	eachTrain(b, func(b *testing.B, t train) {
		file := writeCSV(b, func(write func(*schema.Spikes)) { write(&t.Spikes) })
		var ours, theirs float64
		for b.Loop() {
			want, _ := numpy(b, file, t.bin)
			took, c := cores(t)
			if c.Avalanches != want.Avalanches || math.Abs(c.Trace/want.Trace-1) > 1e-12 {
				b.Fatalf("%d avalanches and trace %v; NumPy has %+v", c.Avalanches, c.Trace, want)
			}
			ours, theirs = ours+took.Seconds(), theirs+want.Analyse
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(b.N)*tenMillion/ours/1e6, "Mspikes/s")
		b.ReportMetric(theirs/ours, "times-NumPy")
	})
}

func BenchmarkAnalyzeAgainstNumPy(b *testing.B) {
	released := testenv.Released(b)
	eachTrain(b, func(b *testing.B, t train) {
		file := writeCSV(b, func(write func(*schema.Spikes)) { write(&t.Spikes) })
		var ours, theirs, release cost
		totals := map[string]*cost{binary: &ours, released: &release}
		for order := []string{binary, released}; b.Loop(); slices.Reverse(order) { // each follows the script in turn
			want, their := numpy(b, file, t.bin)
			theirs.add(their)
			for _, program := range order {
				got, c := summarize(b, program, "analyze", file, "--bin", t.bin.String())
				want.check(b, &got)
				totals[program].add(c)
			}
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(ours.wall.Seconds()/float64(b.N), "s")
		b.ReportMetric(float64(ours.peak)/1e6, "MB")
		b.ReportMetric(theirs.wall.Seconds()/ours.wall.Seconds(), "times-NumPy")
		b.ReportMetric(theirs.wall.Seconds()/release.wall.Seconds(), "release-times-NumPy")
		b.ReportMetric(float64(ours.peak)/float64(theirs.peak), "of-NumPy-memory")
	})
}

func (c *cost) add(other cost) {
	c.wall, c.cpu, c.peak = c.wall+other.wall, c.cpu+other.cpu, max(c.peak, other.peak)
}

// BenchmarkTenTimes analyses 10 and 100 million spikes that are grouped by unit, so all of them must be sorted.
func BenchmarkTenTimes(b *testing.B) {
	t := simulated()
	byUnit := make([][]int64, t.units)
	for i, unit := range t.Units {
		byUnit[unit] = append(byUnit[unit], t.Times[i])
	}
	write := func(repeats int64) string {
		return writeCSV(b, func(write func(*schema.Spikes)) {
			one := &schema.Spikes{Times: make([]int64, 1), Units: make([]uint32, 1)}
			for unit, times := range byUnit {
				for repeat := range repeats {
					for _, at := range times {
						one.Times[0], one.Units[0] = at+repeat*(t.Times[tenMillion-1]+1e9), uint32(unit)
						write(one)
					}
				}
			}
		})
	}
	small, large := write(1), write(10)
	var smallCost, largeCost cost
	for b.Loop() {
		one, c := analyze(b, small, "--bin", "45ms")
		smallCost.add(c)
		ten, c := analyze(b, large, "--bin", "45ms")
		if largeCost.add(c); ten.Spikes != 10*one.Spikes {
			b.Fatalf("%d spikes", ten.Spikes)
		}
	}
	check(os.Remove(large))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(largeCost.wall.Seconds()/float64(b.N), "s")
	b.ReportMetric(float64(largeCost.peak)/1e6, "MB")
	b.ReportMetric(largeCost.wall.Seconds()/smallCost.wall.Seconds(), "times-the-time")
	b.ReportMetric(float64(largeCost.peak)/float64(smallCost.peak), "times-the-memory")
}

func BenchmarkCovarianceOf4096Units(b *testing.B) {
	for _, c := range []struct {
		name string
		size func(*rand.Rand) int
	}{
		{"power-law", func(r *rand.Rand) int { return int(min(math.Pow(1-r.Float64(), -2), 1e5)) }},
		// Work per spike is the square of the active units over the size, which peaks here.
		{"worst-size", func(*rand.Rand) int { return 5000 }},
	} {
		b.Run(c.name, func(b *testing.B) {
			t := array(c.size)
			var took time.Duration
			for b.Loop() {
				once, _ := cores(t)
				took += once
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(b.N*len(t.Times))/20_000/took.Seconds(), "times-real-time")
		})
	}
}
