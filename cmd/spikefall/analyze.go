package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/spikefall/spikefall/producers"
	"github.com/spikefall/spikefall/producers/recording"
	"github.com/spikefall/spikefall/sinks/report"
)

func init() { commands = append(commands, newAnalyzeCommand) }

func newAnalyzeCommand() *cobra.Command {
	var input inputFlags
	var a analysis
	cmd := &cobra.Command{
		Use:     "analyze INPUT...",
		Aliases: []string{"analyse"},
		Short:   "Analyse recordings, or an archived run again",
		Long: `Read each INPUT (a file, a folder, or - for standard input; the format is recognised by content),
stream it through NATS, and leave a Parquet archive and a report. Wells and populations become
separate runs, and several runs also get a table and an overview page.`,
		Example: `  spikefall analyze session.nwb
  spikefall analyze spikes.csv --time-unit ms --bin 4ms
  spikefall analyze plate_div*.h5 --group A1,A2
  spikefall analyze session.nwb --from 1min --exclude-units 17,23 --min-rate 0.1
  spikefall analyze session.nwb --epochs sleep.csv
  spikefall analyze spikefall-out/critical-seed1 --bin 10ms --run narrow`,
		Args: needs(1, -1, "the recording to analyse"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			a.options, err = input.options()
			if err := cmp.Or(err, a.stream.check(), a.choice.check()); err != nil {
				return err
			}
			paths := recording.Inputs(args)
			if a.inputs = slices.Collect(slices.Chunk(paths, 1)); a.choice.merge {
				a.inputs = [][]string{paths}
			}
			a.series = len(a.inputs) > 1
			return a.with(cmd, func(ctx context.Context) error {
				if err := a.analyse(ctx, cmd.Context()); err != nil {
					return err
				}
				return a.conclude()
			})
		},
	}
	input.register(cmd)
	a.choice.register(cmd)
	a.register(cmd)
	return cmd
}

// analysis is a session over recordings.
type analysis struct {
	session
	choice  choiceFlags
	inputs  [][]string // the paths of each: one, or all that are merged
	options recording.Options

	outcomes []*outcome // in the order of the inputs
}

// outcome is that of one run, or of an input that gave none.
type outcome struct {
	report.Row
	err error
}

// liveRuns is how many runs are paced side by side.
const liveRuns = 100

// analyse reads the inputs in turn, while the runs of those before are still going through. Ctrl-C ends reading. The
// error is that of a choice of units that no input meets; any other is in the outcomes.
func (a *analysis) analyse(ctx, reading context.Context) error {
	var runs errgroup.Group
	var files sync.WaitGroup
	const waiting = 3 // runs that wait for the disk or for NATS while others fill the cores
	if runs.SetLimit(runtime.GOMAXPROCS(0) + waiting); a.live.on {
		runs.SetLimit(liveRuns)
	}
	var finished atomic.Int64 // in millionths of an input
	for i, paths := range a.inputs {
		name := strings.Join(paths, " + ")
		fail := func(err error) { a.outcomes = append(a.outcomes, &outcome{report.Row{Input: name}, err}) }
		if reading.Err() != nil {
			fail(fmt.Errorf("%s: %w", name, producers.ErrInterrupted))
			continue
		}
		in, err := a.choice.open(reading, a.console, paths, a.options, i == 0)
		if err != nil {
			fail(err)
			finished.Add(1e6)
			continue
		}
		if err := a.checkLabels(reading, a.inputs[i+1:]); err != nil { // which can fail only before the first run
			return errors.Join(err, in.close())
		}
		sources, failures := a.choice.apply(reading, a.console, in)
		for _, err := range failures {
			fail(err)
		}
		several, told := len(a.inputs) > 1 || len(sources)+len(failures) > 1, map[string]bool{}
		var using sync.WaitGroup
		for _, source := range sources {
			if reading.Err() != nil {
				fail(fmt.Errorf("%s: %w", name, producers.ErrInterrupted))
				break
			}
			run, o := a.stream.describe(source, len(a.inputs), len(sources)+len(failures)), &outcome{Row: report.Row{Input: name}}
			a.outcomes = append(a.outcomes, o)
			tellReading(a.console, &run.Source, told)
			folder, err := a.reserve(ctx, &run)
			if o.err = err; err != nil {
				continue
			}
			using.Add(1)
			runs.Go(func() error {
				defer using.Done()
				if o.Summary, o.err = a.process(ctx, source, run, folder, !several); o.Summary != nil {
					o.Folder = folder.Name
				}
				if several {
					a.console.progress("analysing", float64(finished.Add(1e6/int64(len(sources))))/1e6/float64(len(a.inputs)))
				}
				return nil
			})
		}
		files.Go(func() {
			using.Wait()
			_ = in.close() // which only removes temporary files
		})
	}
	_ = runs.Wait() // the errors are in the outcomes
	files.Wait()
	return nil
}

// checkLabels makes sure that each unit asked for is in some input, before anything is written. Files of one series
// often lack the electrodes that were silent on the day, so it looks ahead for those that have not been met.
func (a *analysis) checkLabels(ctx context.Context, later [][]string) error {
	for _, paths := range later {
		if a.choice.chooser.Unmatched() == nil {
			break
		}
		if slices.Contains(paths, "-") { // which can be read only once
			continue
		}
		if in, err := a.choice.open(ctx, a.console, paths, a.options, false); err == nil { // or it fails again in its turn
			_ = in.close()
		}
	}
	if ctx.Err() != nil {
		return nil
	}
	return a.choice.chooser.Unmatched()
}

// openInput reads a recording, with a progress bar if it is wanted.
func openInput(ctx context.Context, c *console, path string, options recording.Options, bar bool) (*recording.File, error) {
	if bar {
		options.Progress = func(done, total int64) { c.progress("reading", float64(done)/float64(max(total, 1))) }
	}
	file, err := recording.Open(ctx, path, options)
	if ctx.Err() != nil && err != nil {
		err = fmt.Errorf("%s: %w", path, producers.ErrInterrupted)
	}
	return file, err
}

// conclude prints the results. Any failure fails the command, once the rest has been shown.
func (a *analysis) conclude() error {
	a.console.done()
	if only := a.outcomes[0]; len(a.outcomes) == 1 {
		if only.Summary == nil {
			return only.err
		}
		return cmp.Or(only.err, a.show(only.Summary))
	}

	var rows []report.Row
	var failed, shown int
	var err error
	for _, o := range a.outcomes {
		if o.err != nil {
			o.Error = oneLine(o.err.Error())
			a.console.say("spikefall: " + o.Error)
			failed++
		}
		if rows = append(rows, o.Row); o.Summary != nil {
			if shown++; a.json {
				err = cmp.Or(err, a.show(o.Summary))
			}
		}
	}
	if shown > 0 {
		err = cmp.Or(err, a.writeOverview(rows))
	}
	if failed > 0 {
		err = errors.Join(err, fmt.Errorf("%d of %d inputs and runs failed, for the reasons above", failed, len(rows)))
	}
	return err
}

// writeFiles writes files that go by slash-separated paths below a folder.
func writeFiles(out, what string, files map[string][]byte) error {
	for name, content := range files {
		path := filepath.Join(out, filepath.FromSlash(name))
		if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, content, 0o666)); err != nil {
			return fmt.Errorf("cannot write the %s: %w; give a writable folder with --out", what, err)
		}
	}
	return nil
}

func (a *analysis) writeOverview(rows []report.Row) error {
	files, err := a.figures.chosen.Overview(rows)
	if err != nil {
		return err
	}
	if err := writeFiles(a.out, "overview", files); err != nil {
		return err
	}
	if page := filepath.Join(a.out, "overview.html"); a.json {
		a.console.sayf("Overview: %s", page)
	} else {
		report.Table(os.Stdout, rows)
		fmt.Printf("\nOverview  %s\nTable     %s\n", page, filepath.Join(a.out, "overview.csv"))
	}
	return nil
}
