package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spikefall/spikefall/sim/theory"
)

// roundSteps returns 1, 2, 5, 10, ... and their tenths, from low to high.
func roundSteps(low, high float64) (steps []float64) {
	for exponent := int(math.Floor(math.Log10(low))); math.Pow10(exponent) <= high; exponent++ {
		for _, digit := range []int{1, 2, 5} {
			step, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", digit, exponent), 64) // the nearest float64, unlike a product
			if low <= step && step <= high {
				steps = append(steps, step)
			}
		}
	}
	return steps
}

const infiniteAtOne = "infinite at σ = 1"

func sizeTable(p lawParameters, sizes []float64) (*lawTable, error) {
	law := theory.Borel{Sigma: p.sigma}
	if len(sizes) == 0 {
		sizes = roundSteps(1, max(10, min(1e6, 20*law.Cutoff())))
	}
	table := &lawTable{
		facts: []lawFact{
			{"sigma", "σ", p.sigma, ""},
			{"mean_size", "mean size", law.Mean(), infiniteAtOne},
			{"cutoff", "cutoff s_c", law.Cutoff(), infiniteAtOne},
			{"ks_from_critical", "KS distance from σ = 1", law.FromCritical(), ""},
		},
		columns: []string{"size", "probability", "stirling", "survival"},
	}
	for _, s := range sizes {
		table.rows = append(table.rows, []float64{s, law.Prob(int64(s)), law.Stirling(s), law.Survival(int64(s))})
	}
	return table, nil
}

func durationTable(p lawParameters, times []float64) (*lawTable, error) {
	law, err := theory.NewDuration(p.sigma, p.tau)
	if err != nil {
		return nil, err
	}
	if len(times) == 0 {
		times = append([]float64{0}, roundSteps(p.tau/10, p.tau*min(1e4, 20/(1-p.sigma)))...)
	}
	table := &lawTable{
		facts: []lawFact{
			{"sigma", "σ", p.sigma, ""},
			{"tau_s", "τ (s)", p.tau, ""},
			{"atom", "P(duration = 0)", law.Atom(), ""},
			{"mean_s", "mean duration (s)", law.Mean(), infiniteAtOne},
			{"ks_from_critical", "KS distance from σ = 1", law.FromCritical(), ""},
		},
		columns: []string{"duration_s", "survival", "density", "near_critical_density", "second_order_density", "third_order_density"},
	}
	for _, t := range times {
		_, near := law.NearCritical(t)
		_, second := law.SecondOrder(t)
		_, third := law.ThirdOrder(t)
		table.rows = append(table.rows, []float64{t, law.Survival(t), law.Density(t), near, second, third})
	}
	return table, nil
}

func binsTable(p lawParameters, widths []float64) (*lawTable, error) {
	binning, err := theory.NewBinning(p.spontaneous, p.sigma, p.tau)
	if err != nil {
		return nil, err
	}
	bin := binning.Choose()
	if len(widths) == 0 {
		widths = append(roundSteps(bin.Width/50, bin.Width*10), bin.Width)
		slices.Sort(widths)
	}
	crossing := func(at float64) float64 {
		if at == 0 {
			return math.NaN()
		}
		return at
	}
	table := &lawTable{
		facts: []lawFact{
			{"bin_s", "bin (s)", bin.Width, ""},
			{"rule", "rule", bin.Rule, ""},
			{"first_crossing_s", "crossing for first spikes (s)", crossing(bin.First), "the curves do not cross"},
			{"average_crossing_s", "crossing for average avalanches (s)", crossing(bin.Average), "the curves do not cross"},
			{"sigma", "σ", p.sigma, ""},
			{"tau_s", "τ (s)", p.tau, ""},
			{"spontaneous_hz", "N·f0 (Hz)", p.spontaneous, ""},
		},
		columns: []string{"width_s", "join_first", "split_first", "join_average", "split_average"},
	}
	for _, w := range widths {
		table.rows = append(table.rows,
			[]float64{w, binning.JoinFirst(w), binning.SplitFirst(w), binning.JoinAverage(w), binning.SplitAverage(w)})
	}
	return table, nil
}
