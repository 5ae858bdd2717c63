package sim

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/spikefall/spikefall/schema"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.5g, want %.5g ± %.2g", what, got, want, tolerance)
		return
	}
	t.Logf("%s is %.5g (%.5g ± %.2g)", what, got, want, tolerance)
}

// small is a network that becomes critical within 300 s.
func small() schema.Model {
	m := Critical()
	m.Neurons, m.GrowthRate, m.Grow, m.Record = 16, 1e-3, 0, 500
	return m
}

// tape keeps what a simulation emits.
type tape struct {
	keepSpikes bool
	times      []int64
	units      []uint32

	sizes, durations []int64 // of trees
	snapshots        []*schema.Network
	marks            []*schema.Mark
	cut              cutter
}

func (p *tape) emit(r schema.Record) error {
	switch r := r.(type) {
	case *schema.Spikes:
		if p.keepSpikes {
			p.times, p.units = append(p.times, r.Times...), append(p.units, r.Units...)
		}
		for _, t := range r.Times {
			p.cut.add(t)
		}
	case *schema.Trees:
		p.sizes, p.durations = append(p.sizes, r.Sizes...), append(p.durations, r.Durations...)
	case *schema.Network:
		p.snapshots = append(p.snapshots, r)
	case *schema.Mark:
		p.marks = append(p.marks, r)
	}
	return nil
}

func record(m schema.Model, from *State, keepSpikes bool) *tape {
	p := &tape{keepSpikes: keepSpikes, cut: cutter{width: 45e6}}
	return must(p, Record(context.Background(), m, from, p.emit))
}

// cutter finds the sizes of avalanches: runs of non-empty bins.
type cutter struct {
	width, last int64
	sizes       []int64
}

func (c *cutter) add(t int64) {
	bin := t / max(1, c.width)
	if len(c.sizes) == 0 || bin > c.last+1 {
		c.sizes = append(c.sizes, 0)
	}
	c.last = bin
	c.sizes[len(c.sizes)-1]++
}

// above returns the share of values that exceed a limit.
func above(values []int64, limit int64) float64 {
	count := 0
	for _, v := range values {
		if v > limit {
			count++
		}
	}
	return float64(count) / float64(len(values))
}

// distance is the Kolmogorov–Smirnov distance between whole numbers and a law.
func distance(values []int64, cdf func(int64) float64) float64 {
	sorted, n, widest := slices.Sorted(slices.Values(values)), float64(len(values)), 0.0
	for low := 0; low < len(sorted); {
		v := sorted[low]
		high, _ := slices.BinarySearch(sorted, v+1)
		widest = max(widest, math.Abs(cdf(v-1)-float64(low)/n), math.Abs(cdf(v)-float64(high)/n))
		low = high
	}
	return widest
}
