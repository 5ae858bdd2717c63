package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/spikefall/spikefall/cmd/internal/pipeline"
	"github.com/spikefall/spikefall/cmd/internal/service"
	"github.com/spikefall/spikefall/cmd/internal/stage"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/framer"
	"github.com/spikefall/spikefall/producers"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/compare"
	"github.com/spikefall/spikefall/sinks/report"
)

// session is what simulate and analyze share: a bus for the length of the command, and the runs that go through it.
type session struct {
	stream    streamFlags
	nats      natsFlags
	live      liveFlags
	figures   figureFlags
	out       string
	json      bool
	overwrite bool

	console   *console
	interrupt <-chan struct{}
	paced     bool // by --speed
	series    bool // there are several inputs
	link      *link
	names     map[string]bool // reserved by this command

	mu  sync.Mutex
	ran []string
}

func (s *session) register(cmd *cobra.Command) {
	s.stream.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.out, "out", defaultOut, "`folder` in which each run gets a folder")
	flags.BoolVar(&s.json, "json", false, "print each run's summary as one line of JSON")
	flags.BoolVar(&s.overwrite, "overwrite", false, "replace an earlier run of the same name")
	s.figures.register(cmd)
	s.live.register(cmd)
	s.nats.register(cmd, "")
}

// with opens the bus, calls work, and closes it. Ctrl-C does not end work's context: it ends the sources, and the
// stages then finish what they have been given.
func (s *session) with(cmd *cobra.Command, work func(context.Context) error) (err error) {
	s.console, s.interrupt, s.paced, s.names = newConsole(), cmd.Context().Done(), cmd.Flags().Changed("speed"), map[string]bool{}
	defer s.console.done()
	if err := s.figures.check(cmd, s.console); err != nil {
		return err
	}
	embedded := bus.ServerOptions{Log: s.console.log()}
	if embedded.Listen, err = s.live.natsAddress(cmd, &s.nats); err != nil {
		return err
	}
	if s.link, err = s.nats.open(cmd.Context(), embedded, 3*time.Second, 0); err != nil {
		return err
	}
	defer s.link.close()
	ctx, cancel := s.link.guard(context.WithoutCancel(cmd.Context()))
	defer cancel()
	if !s.series { // one long run's memory matters, and many short ones' time
		go service.PaceCollector(ctx)
	}
	if s.live.on {
		if err := s.startLive(ctx, cmd); err != nil {
			return err
		}
	}
	if err = work(ctx); ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if s.live.on && err == nil {
		s.linger(cmd.Context())
	}
	if s.shared() {
		leaving, cancel := context.WithTimeout(ctx, 15*time.Second)
		defer cancel()
		err = cmp.Or(err, pipeline.Dismiss(leaving, s.link.Bus, s.ran))
	}
	return err
}

// shared reports whether others can read the streams.
func (s *session) shared() bool { return s.live.on || s.nats.url != "" }

// reserve settles a run's name and makes its folder.
func (s *session) reserve(ctx context.Context, run *schema.Run) (*pipeline.Folder, error) {
	naming := pipeline.Number
	if s.overwrite {
		naming = pipeline.Overwrite
	} else if s.stream.name != "" && !s.names[strings.ToLower(run.Name)] {
		naming = pipeline.Refuse
	}
	folder, err := pipeline.Reserve(s.out, run.Name, naming, func(name string) bool {
		entry, _ := s.link.Lookup(ctx, name) // a failure shows when the run is registered
		return entry != nil || s.names[strings.ToLower(name)]
	})
	if err != nil {
		return nil, err
	}
	if folder.Name != run.Name {
		s.console.sayf("The name %s is in use, so this run is %s.", run.Name, folder.Name)
	}
	run.Name, s.names[strings.ToLower(folder.Name)] = folder.Name, true
	return folder, nil
}

// process takes a source through the pipeline. A run that ended early gives both a summary and an error.
func (s *session) process(ctx context.Context, source producers.Source, run schema.Run, folder *pipeline.Folder, bar bool) (summary *compare.Summary, err error) {
	defer func() {
		kept, releaseErr := folder.Release(err == nil)
		if err = errors.Join(err, releaseErr); !kept {
			summary = nil
		}
	}()
	if err := s.stream.settle(ctx, source, &run); err != nil {
		return nil, err
	}
	publish := producers.Options{Speed: s.stream.speed, Interrupt: s.interrupt, Notice: s.console.say}
	stages := stage.Options{Out: s.out, Log: s.console.log(), Figures: &s.figures.chosen}
	if bar {
		publish.Progress = showProgress(s.console, source, &run)
	}
	if s.shared() {
		stages.Commit = 2 * time.Second
	}
	if s.live.on {
		if !s.paced {
			publish.Speed = s.watchablePace(source, &run)
		}
		if s.stream.window == 0 && publish.Speed > 0 { // a new point on the page every few seconds
			run.Window = min(run.Window, framer.DefaultWindow(time.Duration(min(publish.Speed*300, 1e9)*1e9), run.Bin))
		}
		if err := s.answerFor(ctx, folder); err != nil {
			return nil, err
		}
	}
	s.mu.Lock()
	s.ran = append(s.ran, run.Name)
	s.mu.Unlock()

	result, err := pipeline.Run(ctx, s.link.Bus, run, source, publish, stages)
	if result == nil {
		return nil, err
	}
	for _, notice := range result.Summary.Notices {
		if !slices.Contains(run.Source.Notices, notice) { // those have been told
			s.console.sayf("%s: %s", run.Name, notice)
		}
	}
	if errors.Is(err, producers.ErrInterrupted) {
		err = fmt.Errorf("run %s: %w; what was processed is archived and marked incomplete", run.Name, producers.ErrInterrupted)
	}
	return &result.Summary, err
}

// show prints a single run's result, and where its files are.
func (s *session) show(summary *compare.Summary) error {
	s.console.done()
	if s.json {
		return json.NewEncoder(os.Stdout).Encode(summary)
	}
	report.Text(os.Stdout, summary)
	dir := filepath.Join(s.out, summary.Run)
	_, err := fmt.Printf("\nReport   %s\nArchive  %s\n", filepath.Join(dir, "report.html"), dir)
	return err
}
