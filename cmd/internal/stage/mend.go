package stage

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/spikefall/spikefall/cmd/internal/ingest"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/internal/snapshot"
	"github.com/spikefall/spikefall/internal/version"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/archive"
)

// mender closes a run that cannot go on, and starts or prepares its successor. It is the run's archiver, and takes the
// other stages' jobs away first. Every step can be repeated.
//
// If the spike stream is sound, the successor takes that up where the damaged run's folder ends. Otherwise a plain
// client's messages are relayed again, less the spikes that the folder has.
type mender struct {
	job, processor, relay *bus.Job // relay is nil unless the run is a plain client's
	options               Options
	damage                *bus.Damage

	at       bus.Checkpoint
	state    archiverState // at that position, if it could be restored
	restored bool
	archived *ingest.Archived
	sibling  string // the last folder before the run's own that its spike stream has fed, if any
}

func mend(ctx context.Context, job *bus.Job, o Options, damage *bus.Damage) (err error) {
	m := &mender{job: job, options: o, damage: damage, archived: &ingest.Archived{}}
	if job.Damage = damage; damage.UpTo == nil {
		o.Log.Error("the run cannot go on, and is being closed", "reason", damage.Reason)
	}
	own, others, err := unrecorded(ctx, job, o.Out)
	if err != nil {
		return err
	}
	if job.Folder != "" && folderNumber(job.Run, own) > folderNumber(job.Run, job.Folder) {
		// A power cut has taken the record back to before a successor, and what it says of the damage is out of date.
		*damage = bus.Damage{Reason: noTraceOf(own).Reason, Restarted: damage.Restarted}
	}
	if err := job.Save(ctx); err != nil {
		return err
	}
	if m.processor, err = job.Bus.Seize(ctx, job.Entry, bus.Processor, damage); err == nil && job.Entry.Ingest {
		m.relay, err = job.Bus.Seize(ctx, job.Entry, bus.Relay, damage)
	}
	if err == nil {
		err = m.reopenRelay(ctx, append([]string{own}, others...))
	}
	if err != nil {
		return err
	}
	probe := *job // which a failure to restore leaves without its checkpoints
	m.at, err = probe.Restore(ctx, o.Log, func(data []byte) error { return snapshot.Decode(data, &m.state) })
	if err == nil {
		err = cmp.Or(job.Bus.CheckHolds(ctx, bus.SpikeStream(job.Run), m.at.Stamp()), job.Bus.CheckWhole(ctx, bus.SpikeStream(job.Run), m.at.Input, 0))
	}
	if m.restored = err == nil; err != nil && !isDamage(err) {
		return err
	}
	if damage.Folder != "" && m.restored {
		return m.replaceFolder(ctx)
	}
	return m.outliveLoss(ctx, own, others)
}

func (m *mender) dir() string { return filepath.Join(m.options.Out, m.job.Folder) }

func (m *mender) snapshotUnits() []schema.Unit {
	if m.state.Compare == nil {
		return nil
	}
	return unitsOf(m.state.Compare.Units())
}

// declaredUnits returns as many of the spike stream's units as anything remembers, since their frames may be trimmed.
func (m *mender) declaredUnits(held *stored) ([]schema.Unit, error) {
	lists := [][]schema.Unit{held.units, m.snapshotUnits()}
	if m.sibling != "" {
		before, err := readUnits(m.sibling)
		if err != nil {
			return nil, err
		}
		lists = append(lists, before.units)
	}
	return slices.MaxFunc(lists, func(a, b []schema.Unit) int { return len(a) - len(b) }), nil
}

// describe returns the run's description from wherever it survives.
func (m *mender) describe(dir string, more *salvage) *schema.Run {
	if run, err := archive.Describe(dir); err == nil {
		return run
	}
	if run, err := m.state.Cursor.Run(); err == nil && run != nil {
		return run
	}
	if more != nil && more.run != nil && more.run.Check() == nil {
		return more.run
	}
	if m.sibling != "" {
		if run, err := archive.Describe(m.sibling); err == nil {
			run.Predecessor, run.Start, run.Source.Notices = filepath.Base(m.sibling), nil, nil
			return run
		}
	}
	const anyBin = 4 * time.Millisecond
	return &schema.Run{
		Name: m.job.Run, Source: schema.Source{Kind: schema.FromStream}, Bin: anyBin, BinRule: "the default, since the run's own is lost",
		Window: 10 * time.Second, Program: version.Program(), Analysis: m.job.Entry.Analysis, Predecessor: m.job.Entry.Predecessor(),
	}
}

// decide fixes where the run ends and why, so that a repeat comes to the same.
func (m *mender) decide(ctx context.Context, upTo uint64, reason string) error {
	if m.damage.UpTo != nil {
		return nil
	}
	m.damage.UpTo, m.damage.Reason = &upTo, reason
	return m.job.Save(ctx)
}

// leaveDamagedFolder moves the job to a free folder, unless nothing is left of its own.
func (m *mender) leaveDamagedFolder() (err error) {
	if rows, err := countRows(m.dir(), nil); err != nil || (rows != nil && rows[archive.Spikes]+rows[archive.Avalanches] == 0 && !isClosed(m.dir())) {
		return err
	}
	m.job.Folder, err = freeFolder(m.options.Out, m.job.Run, m.job.Folder)
	return err
}

// replaceFolder deals with a folder that has been moved or has lost files. The successor begins after the last row that
// it had been given, and a folder in its place says what became of it.
func (m *mender) replaceFolder(ctx context.Context) (err error) {
	gone := archive.Position{}
	for _, table := range producerTables {
		if n := m.job.Rows[table] - m.state.Rows[table]; n > 0 {
			gone[table] = n
		}
	}
	upTo := uint64(math.MaxUint64)
	if len(gone) == 0 {
		upTo = max(m.at.Input, 1) // the description at least
	}
	more, err := readSalvage(ctx, m.job, m.snapshotUnits(), m.at.Input, upTo, countdown(gone))
	if err != nil {
		return err
	}
	if more.skip(gone); m.state.Compare != nil {
		more.until, more.ended = max(more.until, m.state.Cursor.Until), more.ended || m.state.Ended
	}
	if more.last.Seq == 0 {
		more.last, more.position = m.at.Stamp(), m.state.Cursor.Position
	}
	if m.damage.UpTo == nil {
		if err := m.leaveDamagedFolder(); err != nil {
			return err
		}
	}
	reason := fmt.Sprintf("its folder %s was moved away or damaged while it was open, with %s spikes in it",
		m.damage.Folder, quantity.Count(m.job.Rows[archive.Spikes]))
	if more.until > -schema.MaxTime {
		reason += fmt.Sprintf(", up to %v s", schema.Seconds(more.until))
	}
	if err := m.decide(ctx, more.last.Seq, reason); err != nil {
		return err
	}
	run := m.describe("", more)
	if err := m.close(ctx, m.dir(), run, more, m.damage.Reason); err != nil {
		return err
	}
	if more.ended {
		return m.finish(ctx)
	}
	return m.takeUp(ctx, run, more)
}

// outliveLoss deals with a store that has lost messages. own and others are the folders that its record lacks.
func (m *mender) outliveLoss(ctx context.Context, own string, others []string) (err error) {
	if m.damage.UpTo == nil {
		if own != "" && m.job.Folder != "" {
			others = append(others, m.job.Folder)
		}
		if m.job.Folder = cmp.Or(own, m.job.Folder); m.job.Folder == "" {
			m.job.Folder, err = freeFolder(m.options.Out, m.job.Run, m.job.Entry.Predecessor())
		} else if m.damage.Folder != "" {
			err = m.leaveDamagedFolder()
		}
		if err != nil {
			return err
		}
	}
	for _, folder := range others {
		dir := filepath.Join(m.options.Out, folder)
		if err := m.close(ctx, dir, m.describe(dir, nil), nil, ""); err != nil {
			return err
		}
	}
	held, err := readStored(m.dir(), &ingest.Archived{})
	if err != nil {
		return err
	}
	if m.sibling, err = sibling(ctx, m.job, m.options.Out); err != nil {
		return err
	}
	units, err := m.declaredUnits(held)
	if err != nil {
		return err
	}
	upTo := uint64(math.MaxUint64)
	if m.damage.UpTo != nil {
		upTo = *m.damage.UpTo
	}
	more, err := readSalvage(ctx, m.job, units, 0, upTo, nil)
	if err != nil {
		return err
	}
	sound, err := m.streamIsSound(ctx, held, more)
	if err != nil {
		return err
	}
	if m.damage.UpTo == nil && (held.rows == nil || (isClosed(m.dir()) && m.adds(held, more))) {
		if err := abandon(m.dir(), m.lossOf(held)); err != nil {
			return err
		}
		if m.job.Folder, err = freeFolder(m.options.Out, m.job.Run, m.job.Folder); err != nil {
			return err
		}
	}
	reason := m.lossOf(held)
	if sound {
		reason = fmt.Sprintf("NATS had lost data (%s), but none of its spikes", m.damage.Reason)
	}
	if err := m.decide(ctx, more.last.Seq, reason); err != nil {
		return err
	}
	run := m.describe(m.dir(), more)
	if err := m.recall(); err != nil {
		return err
	}
	if err := m.close(ctx, m.dir(), run, more, m.damage.Reason); err != nil {
		return err
	}
	if sound && !more.ended {
		return m.takeUp(ctx, run, more)
	}
	return m.finish(ctx)
}

// adds reports whether a salvage holds anything that a folder lacks.
func (m *mender) adds(held *stored, more *salvage) bool {
	probe := &mender{archived: &ingest.Archived{}}
	held, err := readStored(held.dir, probe.archived)
	return err != nil || len(probe.sift(held, more)) > 0
}

// recall notes the content of the folders just before the run's own, since a power cut can bring their messages back.
func (m *mender) recall() error {
	const folders = 6
	own := folderNumber(m.job.Run, m.job.Folder)
	// A run that was mended has left no sure mark of how far it had come.
	first := folderNumber(m.job.Run, m.job.Entry.Predecessor()) + 1
	for first > max(own-folders, 1) && !isComplete(filepath.Join(m.options.Out, folderName(m.job.Run, first-1))) {
		first--
	}
	for n := max(own-folders, first); n < own && m.job.Entry.Ingest; n++ {
		if _, err := readStored(filepath.Join(m.options.Out, folderName(m.job.Run, n)), m.archived); err != nil {
			return err
		}
	}
	return nil
}

func (m *mender) lossOf(held *stored) string {
	which := "any of the spikes that had been acknowledged"
	if held.last > -schema.MaxTime {
		which = fmt.Sprintf("spikes that were acknowledged after the one at %v s", schema.Seconds(held.last))
	}
	return fmt.Sprintf("NATS has lost data, as it can in a power cut without --sync (%s); %s may be missing", m.damage.Reason, which)
}

// streamIsSound reports whether a publisher of frames can go on with the spike stream as it is.
func (m *mender) streamIsSound(ctx context.Context, held *stored, more *salvage) (bool, error) {
	if m.relay != nil || more.holed || more.last.Seq == 0 || more.until < held.last {
		return false, nil
	}
	for _, job := range []*bus.Job{m.job, m.processor} {
		if err := m.job.Bus.CheckHolds(ctx, bus.SpikeStream(m.job.Run), job.Latest().Stamp()); isDamage(err) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, nil
}

// close gives a folder its final summary, unless it has one. Without a reason it states the folder's loss.
func (m *mender) close(ctx context.Context, dir string, run *schema.Run, more *salvage, reason string) error {
	held, err := readStored(dir, m.archived)
	if err != nil || isClosed(dir) {
		return cmp.Or(err, dropStaging(dir))
	}
	if reason = cmp.Or(reason, m.lossOf(held)); m.damage.Folder != "" && m.damage.Folder != m.job.Folder {
		err = abandon(filepath.Join(m.options.Out, m.damage.Folder), reason)
	}
	if err != nil || held.rows == nil {
		return cmp.Or(err, abandon(dir, reason))
	}
	if err := m.rebuild(ctx, held, run, more, reason); err != nil {
		return err
	}
	m.options.Log.Warn("closed the run as incomplete", "folder", dir, "reason", reason)
	if before := m.job.Entry.Predecessor(); before != "" {
		if err := nameSuccessor(filepath.Join(m.options.Out, before), filepath.Base(dir)); err != nil {
			return err
		}
	}
	_, err = readStored(dir, m.archived)
	return err
}
