package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/spikefall/spikefall/sim"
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
