package report_test

import (
	"os"

	"github.com/spikefall/spikefall/sinks/compare"
	"github.com/spikefall/spikefall/sinks/report"
)

func ExampleTable() {
	day := func(name string, sigma float64, regime string) report.Row {
		return report.Row{Input: name + ".csv", Summary: &compare.Summary{
			Run: name, Status: compare.StatusComplete, Spikes: 52000, Units: 60,
			Avalanches: compare.AvalancheSummary{Count: 4100},
			Hawkes:     compare.HawkesSummary{Sigma: &sigma, SigmaCI: &compare.Interval{sigma - 0.01, sigma + 0.01}},
			Verdict:    compare.Verdict{Regime: regime, Model: compare.Consistent},
		}}
	}
	report.Table(os.Stdout, []report.Row{
		day("day14", 0.95, compare.NearCritical),
		{Input: "day9.csv", Error: "the file is empty"},
		day("day7", 0.4, compare.Subcritical),
	})
	// Output:
	// run    spikes  units  avalanches  σ      95% CI          regime         model
	// day7   52,000  60     4,100       0.400  0.390 to 0.410  subcritical    consistent
	// day14  52,000  60     4,100       0.950  0.940 to 0.960  near-critical  consistent
	// failed: day9.csv: the file is empty
}
