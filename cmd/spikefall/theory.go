package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/spikefall/spikefall/sim"
	"github.com/spikefall/spikefall/sim/theory"
)

func init() { commands = append(commands, newTheoryCommand) }

func newTheoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "theory",
		Short: "Print the laws of avalanche size, duration and binning",
		Example: `  spikefall theory size --preset subcritical
  spikefall theory bins --neurons 500 --json`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return misusef("theory needs a law; give size, duration, bins or scan")
		},
	}
	cmd.AddCommand(
		newLawCommand(&cobra.Command{
			Use:     "size",
			Short:   "The Borel law of sizes, with Stirling's form",
			Example: "  spikefall theory size --sigma 0.94 --at 1,10,100",
		}, "`sizes` to tabulate", parseSize, sizeTable),
		newLawCommand(&cobra.Command{
			Use:     "duration",
			Short:   "The law of durations, with its closed forms",
			Example: "  spikefall theory duration --tau 5ms --at 10ms,1s",
		}, "`durations` to tabulate, such as 10ms,1s", parseTime, durationTable),
		newLawCommand(&cobra.Command{
			Use:     "bins",
			Short:   "How often bins join or split avalanches, and the width to use",
			Example: "  spikefall theory bins --neurons 500 --json",
		}, "bin `widths` to tabulate, such as 10ms,45ms", parseTime, binsTable),
		newScanCommand(),
	)
	return cmd
}

// lawParameters are all that the laws depend on.
type lawParameters struct{ sigma, tau, f0, spontaneous float64 }

// lawFlags takes every model flag, so that a simulation's command line can be pasted, and shows those that matter.
type lawFlags struct {
	modelFlags
	sigma realNumber
	json  bool
}

func (f *lawFlags) register(cmd *cobra.Command) {
	f.modelFlags.register(cmd)
	f.flags.VisitAll(func(flag *pflag.Flag) {
		flag.Hidden = !slices.Contains([]string{"preset", "config", "neurons", "tau", "f0", "fsat"}, flag.Name)
	})
	cmd.Flags().Var(&f.sigma, "sigma", "branching parameter σ from 0 to 1, in place of 1 − f0/fsat")
	cmd.Flags().BoolVar(&f.json, "json", false, "print one line of JSON")
}

func (f *lawFlags) parameters(cmd *cobra.Command) (p lawParameters, err error) {
	m, _, err := f.model()
	if err != nil {
		return p, err
	}
	if m.Refractory > 0 {
		fmt.Fprintln(cmd.ErrOrStderr(), "The laws leave out the refractory period; a network with one deviates from them.")
	}
	p = lawParameters{m.Sigma(), m.Tau, m.F0, float64(m.Neurons) * m.F0}
	if cmd.Flags().Changed("sigma") {
		if p.sigma = float64(f.sigma); p.sigma < 0 || p.sigma > 1 {
			return p, misusef("--sigma is %g; the laws hold from 0 to 1", p.sigma)
		}
		if f.flags.Changed("fsat") {
			return p, misusef("--sigma and --fsat both set σ; give one of them")
		}
		m.FSat, m.Refractory, m.Active = 2*m.F0, 0, 0 // f_sat plays no part, and must not fail the check
	}
	m.Grow = 0 // nothing is grown, however long it would take
	return p, f.blame(sim.Check(m))
}

func newLawCommand(cmd *cobra.Command, atUsage string, parse func(string) (float64, error),
	tabulate func(lawParameters, []float64) (*lawTable, error),
) *cobra.Command {
	var (
		flags lawFlags
		at    []string
	)
	flags.register(cmd)
	cmd.Flags().StringSliceVar(&at, "at", nil, atUsage)
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		p, err := flags.parameters(cmd)
		if err != nil {
			return err
		}
		points := make([]float64, len(at))
		for i, text := range at {
			if points[i], err = parse(text); err != nil {
				return misusef("--at: %w", err)
			}
		}
		table, err := tabulate(p, points)
		if err != nil {
			return err
		}
		return table.write(cmd.OutOrStdout(), flags.json)
	}
	return cmd
}

func parseSize(text string) (float64, error) {
	size, err := strconv.ParseFloat(text, 64)
	if err != nil || size < 1 || size > 1e15 || size != math.Trunc(size) {
		return 0, fmt.Errorf("%q is not a size; give whole numbers from 1 to 1e15", text)
	}
	return size, nil
}

func parseTime(text string) (float64, error) {
	var seconds secondsFlag
	err := seconds.Set(text)
	if err == nil && seconds < 0 {
		err = fmt.Errorf("%q is negative; give times from 0s up", text)
	}
	return float64(seconds), err
}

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
