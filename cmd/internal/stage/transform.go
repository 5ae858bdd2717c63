package stage

import (
	"context"
	"fmt"
	"time"

	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/snapshot"
)

// core turns one stream into another. Its state is its exported fields.
//
// The messages it emits must be a function of the messages it has been given, down to where one ends and the next
// begins: recovery counts them. That also binds later versions, which take over runs in mid-stream.
type core[C any] interface {
	*C
	handle(d bus.Delivery, emit emitter) (ended bool, err error)
}

// emitter takes a message and keeps its data.
type emitter func(subject string, data []byte) error

// transform is the loop that the relay and the processor share.
type transform struct {
	job     *bus.Job
	options Options
	input   bus.Input
	output  string // stream
	trim    func(context.Context) error
	// irreplaceable is set if the input cannot be sent again. Then a replay has to end in the very message that the output
	// ends in, and nothing is committed or trimmed until it has.
	irreplaceable bool

	// These are optional.
	restored func()                                           // sets the fields that a snapshot does not hold
	begin    func(*bus.Writer, emitter) (ended bool, _ error) // likewise, and may emit
	caughtUp func() (changed bool)                            // called whenever no replay is under way; a change is committed at once
	errands  <-chan func()                                    // called between messages
}

// resume restores a core, and proves that the streams still hold what its position and its output rest on.
func (t *transform) resume(ctx context.Context, load func([]byte) error) (at bus.Checkpoint, writer *bus.Writer, err error) {
	job, b, filtered := t.job, t.job.Bus, len(t.input.Subjects) > 0
	trimmed := job.Safe().Input
	if at, err = job.Restore(ctx, t.options.Log, load); err != nil {
		return at, nil, err
	}
	if filtered && at.Input < trimmed { // a reader of some subjects cannot see the hole
		return at, nil, bus.Lost("the %s's snapshots are damaged, and the messages that they replaced are gone", job.Stage)
	}
	if err = b.CheckHolds(ctx, t.input.Stream, at.Stamp()); err == nil && !filtered {
		err = b.CheckWhole(ctx, t.input.Stream, at.Input, 0)
	}
	if err == nil {
		writer, err = b.NewReplayWriter(ctx, t.output, at.Other)
	}
	if err == nil && writer.Replaying() {
		writer.Verify = t.irreplaceable
		err = b.CheckHolds(ctx, t.input.Stream, writer.ReplayEnd())
	}
	return at, writer, err
}

func runTransform[C any, P core[C]](ctx context.Context, t transform, state P) error {
	job := t.job
	at, writer, err := t.resume(ctx, func(data []byte) error { return snapshot.Decode(data, (*C)(state)) })
	if err != nil {
		return err
	}
	if t.restored != nil {
		t.restored()
	}
	emit := func(subject string, data []byte) error { return writer.Write(ctx, subject, data) }

	due := newSchedule(t.options.Commit)
	commit := func(ctx context.Context) error {
		if t.irreplaceable && writer.Replaying() {
			due.postpone()
			return nil
		}
		if err := writer.Flush(ctx); err != nil {
			return err
		}
		at.Other = writer.Last()
		err := inTurn(ctx, func() (err error) {
			var saved []byte
			if t.options.Commit > 0 {
				if saved, err = snapshot.Encode(state); err != nil {
					return err
				}
			}
			due.saved(saved)
			return job.Commit(ctx, at, saved)
		})
		if err != nil {
			return err
		}
		due.committed()
		return t.trim(ctx)
	}
	// A write that failed comes to light only when it is waited for, so do that whenever the input pauses.
	settle := time.NewTimer(time.Hour)
	defer settle.Stop()
	// step follows the start and each message.
	step := func(ended, commitDue bool) error {
		if err := writer.CheckReplay(at.Input, ended); err != nil {
			return err
		}
		if ended {
			job.Done = time.Now().UTC()
		}
		if writer.Pending() > 0 {
			settle.Reset(10 * time.Millisecond)
		}
		if ended || (t.caughtUp != nil && !writer.Replaying() && t.caughtUp()) || commitDue {
			return commit(ctx)
		}
		return nil
	}

	ended := false
	if t.begin != nil {
		ended, err = t.begin(writer, emit)
	}
	if err == nil {
		err = step(ended, false)
	}
	reading, stop := context.WithCancel(ctx)
	defer stop()
	t.input.After = at.Input
	for messages := job.Bus.Read(reading, t.input); err == nil && !ended; {
		select {
		case <-ctx.Done():
			return due.farewell(ctx, commit)
		case <-due.timer.C:
			if due.snapshots.due() {
				err = commit(ctx)
			} else {
				due.postpone()
			}
		case errand := <-t.errands:
			errand()
		case <-settle.C:
			err = writer.Flush(ctx)
		case d := <-messages:
			if d.Err != nil {
				return d.Err
			}
			if t.options.Commit > 0 {
				writer.Follows(d.Stamp())
			}
			if ended, err = state.handle(d, emit); err != nil {
				return fmt.Errorf("message %d on %s: %w", d.Seq, d.Subject, err)
			}
			at.Input, at.Stored = d.Seq, d.Time
			err = step(ended, due.note(d))
		}
	}
	return err
}
