// Package stage runs the durable steps of a run: the relay, the processor and the archiver. Each restores its last
// snapshot, replays its input from there, skips the output that exists already, and commits from time to time.
package stage

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/sinks/report"
)

// Options is what all stages share.
type Options struct {
	// Commit is how often a stage with news makes it durable, if that takes few bytes. With 0 no snapshots are kept: that
	// is for a command with a server of its own, which opens no socket.
	Commit time.Duration
	Out    string // the folder of the runs' folders
	Log    *slog.Logger
	// Figures holds the formats of a report's figures, or is nil for the usual ones.
	Figures *report.Figures

	handoffs chan handoff // from the processor to the archiver; see SideBySide
}

// Run runs a job until its run has ended, it fails, or ctx ends. If it fails with a *bus.Damage, and the job is released
// with that, the archiver's next attempt closes the run.
func Run(ctx context.Context, job *bus.Job, o Options) error {
	o.Log = o.Log.With("run", job.Run, "stage", string(job.Stage))
	switch job.Stage {
	case bus.Relay:
		return relay(ctx, job, o)
	case bus.Processor:
		return process(ctx, job, o)
	}
	run, err := job.Bus.View(ctx, job.Run)
	if run == nil {
		return cmp.Or(err, bus.ErrForgotten)
	}
	if damage := run.Damage(); damage != nil {
		return mend(ctx, job, o, damage)
	}
	_, err = Archive(ctx, job, o)
	return err
}

// prefetch trades memory for speed: a service has many runs, a command few.
func (o Options) prefetch() int {
	if o.Commit == 0 {
		return 4 << 20
	}
	return 512 << 10
}

// queueDepth is how many records may await the statistics. More even out their bursts and the encoder's, and cost memory.
func (o Options) queueDepth() int {
	if o.Commit == 0 {
		return 16
	}
	return 4
}
