package stage

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/framer"
	"github.com/spikefall/spikefall/internal/snapshot"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/archive"
	"github.com/spikefall/spikefall/sinks/compare"
)

// archiverState is stored in snapshots, so its field names are part of the store's format.
type archiverState struct {
	Cursor     framer.Cursor
	Compare    *compare.State // nil until the run's description has come
	Rows       archive.Position
	Avalanches int64
	Windows    int64

	Ended        bool // the producer's records
	Incomplete   string
	ResultsEnded bool
}

// archiver feeds a run's records and results to the sinks.
type archiver struct {
	job        *bus.Job
	options    Options
	at         bus.Checkpoint
	writer     *archive.Writer
	statistics *statisticsQueue // wait for it before s.Compare is used on the archiver's goroutine
	reporter   *reporter
	due        *schedule
	tables     tablePace
	overlap    *overlap
	covariance *schema.Covariance // the final one, if it was handed over

	mu sync.Mutex // guards s.Compare, which the reporter reads
	s  archiverState
}

// Archive runs an archiver's job until the run has ended, and returns the final result.
func Archive(ctx context.Context, job *bus.Job, o Options) (result *compare.Result, err error) {
	a := &archiver{job: job, options: o, due: newSchedule(o.Commit)}
	if a.at, err = job.Restore(ctx, o.Log, func(data []byte) error { return snapshot.Decode(data, &a.s) }); err != nil {
		return nil, err
	}
	if err := a.checkStreams(ctx); err != nil {
		return nil, err
	}
	defer func() { err = a.explain(ctx, err) }()
	defer a.close()
	a.statistics = newStatisticsQueue(o.queueDepth(), a.gather)
	defer a.statistics.close()
	if err := a.follow(ctx); err != nil {
		return nil, err
	}
	return a.finish(ctx)
}

func (a *archiver) close() {
	if a.writer != nil {
		a.reporter.stop()
		if err := a.writer.Close(); err != nil {
			a.options.Log.Warn("cannot remove a staging folder", "error", err)
		}
	}
}

// follow applies both streams until each has ended.
func (a *archiver) follow(ctx context.Context) (err error) {
	reading, stop := context.WithCancel(ctx)
	defer stop()
	b, run, due := a.job.Bus, a.job.Run, a.due
	commit := func(ctx context.Context) error {
		due.committed()
		return inTurn(ctx, func() error { return a.commit(ctx) })
	}
	var records, results <-chan bus.Delivery
	if a.options.handoffs == nil {
		records = b.Read(reading, bus.Input{Stream: bus.SpikeStream(run), After: a.at.Input, Prefetch: a.options.prefetch()})
	}

	for err == nil && (!a.s.Ended || !a.s.ResultsEnded) {
		if a.writer == nil && a.s.Compare != nil {
			if err := a.open(ctx); err != nil {
				return err
			}
			if a.options.handoffs == nil {
				results = b.Read(reading, bus.Input{
					Stream: bus.ResultStream(run), Subjects: []string{schema.ResultsSubject + run}, After: a.at.Other, Prefetch: a.options.prefetch(),
				})
			}
		}
		// Results go first: then the producer's back-pressure bounds their backlog too.
		var d bus.Delivery
		apply := a.applyResult
		select {
		case d = <-results:
		default:
			select {
			case d = <-results:
			case d = <-records:
				apply = a.applyRecord
			case h := <-a.options.handoffs:
				if h.from == nil {
					a.covariance, err = h.covariance, a.addResult(h.pooled)
					continue
				}
				a.s.Cursor = h.cursor
				d, apply = *h.from, func(d bus.Delivery) error { return a.addRecord(d, h.pooled) }
			case <-due.timer.C:
				err = a.onTime(ctx, commit)
				continue
			case <-ctx.Done():
				return due.farewell(ctx, commit)
			}
		}
		if d.Err != nil {
			return d.Err
		}
		if err = apply(d); err == nil {
			err = a.overlap.check(a.at.Input, a.s.Ended && a.s.ResultsEnded)
		}
		if err == nil && due.note(d) {
			err = commit(ctx)
		}
	}
	return err
}

func (a *archiver) dir() string { return filepath.Join(a.options.Out, a.job.Folder) }

func (a *archiver) applyRecord(d bus.Delivery) error {
	next, err := decodeRecord(&a.s.Cursor, a.job.Run, d.Data)
	if err != nil {
		return fmt.Errorf("message %d on %s: %w", d.Seq, d.Subject, err)
	}
	return a.addRecord(d, next)
}

func (a *archiver) addRecord(d bus.Delivery, next pooled) error {
	a.at.Input, a.at.Stored = d.Seq, d.Time
	switch r := next.record.(type) {
	case *schema.Run:
		a.s.Compare = compare.New(*r)
	case *schema.End:
		a.s.Ended, a.s.Incomplete = true, r.Incomplete
	default:
		return a.add(next)
	}
	return nil
}

func (a *archiver) applyResult(d bus.Delivery) error {
	next, err := decodeResult(d.Data)
	if err == nil {
		err = a.checkResult(next.record)
	}
	if err != nil {
		return fmt.Errorf("message %d on %s: %w", d.Seq, d.Subject, err)
	}
	a.at.Other = d.Seq
	return a.addResult(next)
}

// checkResult proves that a record from the result stream is the one that is due.
func (a *archiver) checkResult(record schema.Record) error {
	var index, want int64
	switch r := record.(type) {
	case *schema.Avalanches:
		if len(r.List) > 0 {
			index, want = r.List[0].Index, a.s.Avalanches
		}
	case *schema.Window:
		index, want = r.Index, a.s.Windows
	case *schema.End:
	default:
		return errors.New("not a result")
	}
	if index != want {
		return bus.Lost("the results go on with number %d where %d is due, and no sound snapshot covers the difference", index, want)
	}
	return nil
}

func (a *archiver) addResult(next pooled) error {
	switch r := next.record.(type) {
	case *schema.Avalanches:
		a.s.Avalanches += int64(len(r.List))
	case *schema.Window:
		a.s.Windows++
	case *schema.End:
		a.s.ResultsEnded = true
		return nil
	}
	return a.add(next)
}

func (a *archiver) add(d pooled) error {
	if err := a.overlap.pass(d.record); err != nil {
		return err
	}
	err := a.writer.Add(d.record)
	a.statistics.add(d)
	return err
}

func (a *archiver) gather(record schema.Record) {
	a.mu.Lock()
	a.s.Compare.Add(record)
	a.mu.Unlock()
	a.reporter.changes.Add(1)
}

func (a *archiver) commit(ctx context.Context) (err error) {
	if a.overlap.unproved() {
		return nil
	}
	var saved []byte
	if a.options.Commit > 0 && a.writer != nil {
		if err := a.commitTables(); err != nil {
			return err
		}
		if saved, err = snapshot.Encode(&a.s); err != nil {
			return err
		}
	} else if a.options.Commit > 0 {
		return nil // the description alone is not worth a snapshot
	}
	a.due.saved(saved)
	if err := a.job.Commit(ctx, a.at, saved); err != nil {
		return err
	}
	if a.writer != nil {
		a.reporter.committed()
	}
	return errors.Join(a.job.Bus.TrimSpikes(ctx, a.job.Run), a.job.Bus.TrimResults(ctx, a.job.Run, a.job.Safe().Other))
}

func (a *archiver) commitTables() (err error) {
	a.statistics.wait()
	defer a.tablesWritten()
	if err := a.writer.PutUnits(a.s.Compare.Units()); err != nil {
		return err
	}
	rows, err := a.writer.Commit()
	if a.noteRows(rows); err == nil {
		a.s.Rows = rows
	}
	return err
}

// finish completes the run's folder. Every step can be repeated, until the job is marked done.
func (a *archiver) finish(ctx context.Context) (*compare.Result, error) {
	a.reporter.stop()
	b, run := a.job.Bus, a.job.Run
	processor, err := a.awaitDone(ctx, bus.Processor)
	if err == nil && a.job.Entry.Ingest { // its last commit is what a successor starts from
		_, err = a.awaitDone(ctx, bus.Relay)
	}
	if err != nil {
		return nil, err
	}
	a.statistics.wait()
	a.gather(&schema.End{Incomplete: a.s.Incomplete})

	result, err := a.reporter.final(ctx, func() (*schema.Covariance, error) {
		if a.covariance != nil {
			return a.covariance, nil
		}
		return covariance(ctx, b, processor)
	})
	if err != nil {
		return nil, err
	}
	if err := errors.Join(a.writer.Close(), a.job.Save(ctx)); err != nil {
		return nil, err
	}
	if err := dropStaging(a.dir()); err != nil {
		return nil, err
	}
	a.job.Done, a.job.Incomplete = time.Now().UTC(), a.s.Incomplete
	if err := a.job.Commit(ctx, a.at, nil); err != nil {
		return nil, err
	}
	a.options.Log.Info("archived", "folder", a.dir(), "spikes", result.Summary.Spikes, "avalanches", a.s.Avalanches)
	return result, errors.Join(b.TrimResults(ctx, run, a.at.Other), b.Retire(ctx, run))
}

func (a *archiver) awaitDone(ctx context.Context, stage bus.Stage) (bus.JobState, error) {
	for pause := time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		job, err := a.job.Bus.JobState(ctx, a.job.Run, stage)
		if err == nil && job.Done.IsZero() {
			err = bus.Sleep(ctx, pause)
		}
		if err != nil || !job.Done.IsZero() {
			return job, err
		}
	}
}
