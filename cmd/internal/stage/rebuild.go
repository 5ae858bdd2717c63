package stage

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/spikefall/spikefall/cmd/internal/ingest"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/gaps"
	"github.com/spikefall/spikefall/processors"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/archive"
	"github.com/spikefall/spikefall/sinks/compare"
)

// So many of a table's last rows could come again after a power cut: more than the streams hold between commits, and
// than a fast rig sends in the two minutes between NATS's syncs.
const recalledRows = 1 << 21

// stored is the tables in a damaged run's folder. They are always synced, so they are what can be relied on.
type stored struct {
	dir   string
	rows  archive.Position // nil if the tables are damaged too
	units []schema.Unit
	gaps  []schema.Gap
	// The times of the earliest spike that is recalled and of the last, if there are any.
	first, last int64
}

// readUnits is the quick part of readStored: it only counts the rows and reads the units.
func readUnits(dir string) (s *stored, err error) {
	s = &stored{dir: dir, first: -schema.MaxTime, last: -schema.MaxTime}
	if s.rows, err = countRows(dir, nil); s.rows == nil {
		return s, err
	}
	var units []schema.UnitRow
	err = eachRow(dir, archive.Units, 0, func(r schema.UnitRow) { units = append(units, r) })
	s.units = unitsOf(units)
	return s, err
}

// readStored notes the content of a folder's last rows in archived.
func readStored(dir string, archived *ingest.Archived) (*stored, error) {
	s, err := readUnits(dir)
	if s.rows == nil {
		return s, err
	}
	note := func(r schema.SpikeRow) {
		if int(r.Unit) < len(s.units) && s.units[r.Unit].Label != lostLabel(uint32(r.Unit)) {
			archived.AddSpike(r.Time, s.units[r.Unit].Label)
		} else {
			archived.AddUnlabelled(r.Time)
		}
	}
	recent := func(table string) int64 { return s.rows[table] - recalledRows }
	err = cmp.Or(err,
		eachRow(dir, archive.Spikes, recent(archive.Spikes), func(r schema.SpikeRow) {
			if note(r); recent(archive.Spikes) > 0 && s.last == -schema.MaxTime {
				s.first = r.Time
			}
			s.last = r.Time
		}),
		eachRow(dir, archive.Late, recent(archive.Late), note),
		eachRow(dir, archive.Marks, recent(archive.Marks), func(r schema.MarkRow) { archived.AddMark(schema.Mark(r)) }),
		eachRow(dir, archive.Rejected, recent(archive.Rejected), func(r schema.RejectedRow) { archived.AddRejected(r.Payload) }),
		eachRow(dir, archive.Gaps, 0, func(r schema.GapRow) { s.gaps = append(s.gaps, schema.Gap(r)) }))
	return s, err
}

// rebuild closes a folder from its own tables, with whatever a salvage adds to them. It needs nothing from NATS, and can
// be repeated until it has written the summary.
type rebuild struct {
	*archiver // for its writer, statistics and reporter
	processor *processors.Processor
	weaver    gaps.Weaver
	batch     avalancheBatch
	err       error
}

func (m *mender) rebuild(ctx context.Context, s *stored, run *schema.Run, more *salvage, reason string) (err error) {
	// An avalanche may be there whose spikes are lost.
	err = errors.Join(dropStaging(s.dir), os.RemoveAll(filepath.Join(s.dir, archive.Avalanches)), os.RemoveAll(filepath.Join(s.dir, archive.Windows)))
	if err != nil {
		return err
	}
	delete(s.rows, archive.Avalanches)
	delete(s.rows, archive.Windows)
	job := *m.job
	job.Folder, job.Rows = filepath.Base(s.dir), nil
	r := &rebuild{archiver: &archiver{job: &job, options: m.options, s: archiverState{Compare: compare.New(*run)}}}
	r.reporter, r.statistics = newReporter(r.archiver), newStatisticsQueue(m.options.queueDepth(), r.gather)
	defer r.statistics.close()
	if r.processor, err = processors.New(run); err != nil {
		return err
	}
	if r.writer, err = archive.NewWriter(s.dir, run, job.Epoch, s.rows); err != nil {
		return err
	}
	defer r.close()
	// A later owner shuts out only the staging folders that it finds, so see that there is none since ours was made.
	if err := cmp.Or(m.job.Save(ctx), r.writeOrigin(ctx)); err != nil {
		return err
	}

	fresh := m.sift(s, more)
	r.gather(&schema.Units{List: s.units})
	r.weaver.Gaps = slices.Clone(s.gaps)
	if err := r.replay(ctx, s); err != nil {
		return err
	}
	for _, record := range fresh {
		r.err = cmp.Or(r.err, r.writer.Add(record))
		if gap, ok := record.(*schema.Gap); ok {
			r.weaver.Gaps = append(r.weaver.Gaps, *gap)
		} else {
			r.analyse(record)
		}
	}
	_ = r.weaver.Close(r.take) // its errors are in r.err
	r.processor.Close(r)
	if r.flush(); r.err != nil {
		return r.err
	}
	r.gather(&schema.End{Incomplete: reason})
	_, err = r.reporter.final(ctx, func() (*schema.Covariance, error) { return r.processor.Covariance(), nil })
	return err
}

// replay feeds the statistics and the processor with the rows that the folder has.
func (r *rebuild) replay(ctx context.Context, s *stored) error {
	for _, table := range []string{archive.Spikes, archive.Late} {
		for rows, err := range archive.Rows[schema.SpikeRow](s.dir, table, 0) {
			if err := cmp.Or(err, r.err, context.Cause(ctx)); err != nil {
				return err
			}
			batch := &schema.Spikes{}
			for _, row := range rows {
				batch.Times, batch.Units, batch.Until = append(batch.Times, row.Time), append(batch.Units, uint32(row.Unit)), row.Time
			}
			if table == archive.Late {
				r.analyse(&schema.Late{Times: batch.Times, Units: batch.Units})
			} else {
				r.analyse(batch)
			}
		}
	}
	return cmp.Or(
		eachRow(s.dir, archive.Marks, 0, func(row schema.MarkRow) { r.analyse(new(schema.Mark(row))) }),
		eachRow(s.dir, archive.Rejected, 0, func(row schema.RejectedRow) { r.analyse(new(schema.Rejected(row))) }))
}

func (r *rebuild) analyse(record schema.Record) { _ = r.weaver.Add(record, r.take) } // its errors are in r.err

func (r *rebuild) take(record schema.Record) error {
	switch r.gather(record); record := record.(type) {
	case *schema.Spikes:
		r.processor.Add(record, r)
	case *schema.Gap:
		r.processor.Skip(record, r)
	}
	r.flush()
	return nil
}

// Avalanche is part of processors.Output.
func (r *rebuild) Avalanche(a *schema.Avalanche) { r.batch.add(a) }

// Window is part of processors.Output.
func (r *rebuild) Window(w *schema.Window) {
	r.flush()
	r.gather(w)
	r.err = cmp.Or(r.err, r.writer.Add(w))
}

func (r *rebuild) flush() {
	if len(r.batch.List) > 0 {
		r.gather(&r.batch.Avalanches)
		r.err = cmp.Or(r.err, r.writer.Add(&r.batch.Avalanches))
		r.batch.reset()
	}
}

// sift returns the records of a salvage that no folder has yet, in the folder's numbering of the units, which it extends.
// The stream may have been cut and filled again, so a spike that does not follow on from the folder's is late.
func (m *mender) sift(s *stored, more *salvage) (fresh []schema.Record) {
	if more == nil {
		return nil
	}
	index := map[string]uint32{}
	for i, unit := range s.units {
		index[unit.Label] = uint32(i)
	}
	number := func(unit schema.Unit) uint32 {
		if _, known := index[unit.Label]; !known {
			index[unit.Label], s.units = uint32(len(s.units)), append(s.units, unit)
		}
		return index[unit.Label]
	}
	for _, unit := range more.units {
		number(unit)
	}
	open, taken := s.last, s.last+1 // from where a spike and a gap can follow
	if n := len(s.gaps); n > 0 {
		open, taken = max(open, s.gaps[n-1].Stop), max(taken, s.gaps[n-1].Stop)
	}
	sort := func(times []int64, units []uint32, allLate bool) {
		batch, late := &schema.Spikes{}, &schema.Late{}
		for i, t := range times {
			label := more.label(units[i])
			switch {
			case (t <= s.first && !allLate) || m.archived.HasSpike(t, label):
			case allLate || t < open:
				late.Times, late.Units = append(late.Times, t), append(late.Units, number(schema.Unit{Label: label}))
			default:
				batch.Times, batch.Units = append(batch.Times, t), append(batch.Units, number(schema.Unit{Label: label}))
				batch.Until, open, taken = t, t, t+1
			}
		}
		if len(batch.Times) > 0 {
			fresh = append(fresh, batch)
		}
		if len(late.Times) > 0 {
			fresh = append(fresh, late)
		}
	}
	for _, record := range more.records {
		switch r := record.(type) {
		case *schema.Spikes:
			sort(r.Times, r.Units, false)
		case *schema.Late:
			sort(r.Times, r.Units, true)
		case *schema.Gap:
			if r.Start = max(r.Start, taken); r.Start < r.Stop && taken > -schema.MaxTime+1 {
				fresh, open, taken = append(fresh, r), r.Stop, r.Stop
			}
		case *schema.Mark:
			if !m.archived.HasMark(*r) {
				fresh = append(fresh, r)
			}
		case *schema.Rejected:
			if !m.archived.HasRejected(r.Payload) {
				fresh = append(fresh, r)
			}
		}
	}
	return fresh
}

// isDamage reports whether an error is one that trying again will not mend.
func isDamage(err error) bool {
	_, damage := errors.AsType[*bus.Damage](err)
	return damage
}
