package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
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
  spikefall analyze spikefall-out/critical-seed1 --bin 10ms --run narrow`,
		Args: needs(1, -1, "the recording to analyse"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			a.options, err = input.options()
			if err := cmp.Or(err, a.stream.check()); err != nil {
				return err
			}
			a.inputs = recording.Inputs(args)
			return a.with(cmd, func(ctx context.Context) error {
				a.analyse(ctx, cmd.Context())
				return a.conclude()
			})
		},
	}
	input.register(cmd)
	a.register(cmd)
	return cmd
}

// analysis is a session over recordings.
type analysis struct {
	session
	inputs  []string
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

// analyse reads the inputs in turn, while the runs of those before are still going through. Ctrl-C ends reading.
func (a *analysis) analyse(ctx, reading context.Context) {
	var runs errgroup.Group
	var files sync.WaitGroup
	if runs.SetLimit(runtime.GOMAXPROCS(0) + 1); a.live.on {
		runs.SetLimit(liveRuns)
	}
	var finished atomic.Int64 // in millionths of an input
	for i, path := range a.inputs {
		if reading.Err() != nil {
			a.outcomes = append(a.outcomes, &outcome{report.Row{Input: path}, fmt.Errorf("%s: %w", path, producers.ErrInterrupted)})
			continue
		}
		file, err := openInput(reading, a.console, path, a.options, i == 0)
		if err != nil {
			a.outcomes = append(a.outcomes, &outcome{report.Row{Input: path}, err})
			finished.Add(1e6)
			continue
		}
		several, told := len(a.inputs) > 1 || len(file.Runs) > 1, map[string]bool{}
		var using sync.WaitGroup
		for _, source := range file.Runs {
			run, o := source.Describe(), &outcome{Row: report.Row{Input: path}}
			a.outcomes = append(a.outcomes, o)
			if reading.Err() != nil {
				o.err = fmt.Errorf("%s: %w", path, producers.ErrInterrupted)
				break
			}
			tellReading(a.console, &run.Source, told)
			a.stream.rename(&run, len(a.inputs), len(file.Runs))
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
					a.console.progress("analysing", float64(finished.Add(1e6/int64(len(file.Runs))))/1e6/float64(len(a.inputs)))
				}
				return nil
			})
		}
		files.Go(func() {
			using.Wait()
			_ = file.Close() // which only removes a temporary file
		})
	}
	_ = runs.Wait() // the errors are in the outcomes
	files.Wait()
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

func (a *analysis) writeOverview(rows []report.Row) error {
	files, err := report.Overview(rows)
	if err != nil {
		return err
	}
	for name, content := range files {
		path := filepath.Join(a.out, filepath.FromSlash(name))
		if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, content, 0o666)); err != nil {
			return fmt.Errorf("cannot write the overview: %w; give a writable folder with --out", err)
		}
	}
	if page := filepath.Join(a.out, "overview.html"); a.json {
		a.console.sayf("Overview: %s", page)
	} else {
		report.Table(os.Stdout, rows)
		fmt.Printf("\nOverview  %s\nTable     %s\n", page, filepath.Join(a.out, "overview.csv"))
	}
	return nil
}
