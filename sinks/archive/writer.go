// Package archive writes and reads a run's Parquet tables. docs/archive.md describes them.
//
// A table is a folder of parts, each of which appears whole or not at all, so an archive can be read at any moment,
// also while its run is open.
package archive

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/spikefall/spikefall/schema"
)

// The tables. Network and Trees exist for simulations; Late, Marks, Gaps and Rejected where a run has any.
const (
	Spikes     = "spikes"
	Avalanches = "avalanches"
	Windows    = "windows"
	Covariance = "covariance"
	Units      = "units"
	Network    = "network"
	Trees      = "trees"
	Late       = "late"
	Marks      = "marks"
	Gaps       = "gaps"
	Rejected   = "rejected"
)

// Position counts, by table, the rows that a writer has been given.
type Position map[string]int64

// Writer writes one run's folder. Add and Commit are for one goroutine; the Put methods may be called beside them.
// After an error, close it and start a new one from the last commit.
type Writer struct {
	folder      *folder
	description string
	simulation  bool
	tables      map[string]anyTable
	tableBytes  atomic.Int64

	spikes, late table[schema.SpikeRow]
	avalanches   table[schema.AvalancheRow]
	windows      table[schema.WindowRow]
	network      table[schema.NetworkRow]
	trees        table[schema.TreeRow]
	marks        table[schema.MarkRow]
	gaps         table[schema.GapRow]
	rejected     table[schema.RejectedRow]
}

// NewWriter opens a run's folder for the records that follow the position from, which is nil for a new run. Rows that
// reached the files after that position are not written twice. Writers with a lower epoch can no longer write there.
func NewWriter(dir string, run *schema.Run, epoch uint64, from Position) (*Writer, error) {
	description, err := json.Marshal(run)
	if err != nil {
		return nil, err
	}
	w := &Writer{description: string(description), simulation: run.Source.Kind == schema.FromSimulation}
	if w.folder, err = takeFolder(dir, epoch); err != nil {
		return nil, err
	}
	w.tables = map[string]anyTable{
		Spikes: &w.spikes, Late: &w.late, Avalanches: &w.avalanches, Windows: &w.windows,
		Network: &w.network, Trees: &w.trees, Marks: &w.marks, Gaps: &w.gaps, Rejected: &w.rejected,
	}
	for name, t := range w.tables {
		if err := t.open(w, name, from[name]); err != nil {
			_ = w.Close() // the damage is the error to report
			return nil, err
		}
	}
	return w, nil
}

// Add appends a record's rows to their table. It ignores the kinds of record that have none.
func (w *Writer) Add(record schema.Record) error {
	switch r := record.(type) {
	case *schema.Spikes:
		return addSpikes(&w.spikes, r.Times, r.Units)
	case *schema.Late:
		return addSpikes(&w.late, r.Times, r.Units)
	case *schema.Avalanches:
		return w.addAvalanches(r.List)
	case *schema.Window:
		return w.windows.addRow(schema.WindowRow(*r), 11)
	case *schema.Mark:
		return w.marks.addRow(schema.MarkRow(*r), 3)
	case *schema.Gap:
		return w.gaps.addRow(schema.GapRow(*r), 3)
	case *schema.Rejected:
		return w.rejected.addRow(schema.RejectedRow(*r), 2+len(r.Payload)/4)
	case *schema.Trees:
		return w.trees.add(len(r.Sizes), 3*len(r.Sizes), func(dst []schema.TreeRow, i int) {
			for j := range dst {
				dst[j] = schema.TreeRow{Start: r.Starts[i+j], Duration: r.Durations[i+j], Size: r.Sizes[i+j]}
			}
		})
	case *schema.Network:
		return w.network.add(len(r.X), 6*len(r.X), func(dst []schema.NetworkRow, i int) {
			for j := range dst {
				n := i + j
				dst[j] = schema.NetworkRow{Time: r.Time, Neuron: int32(r.First + n), X: r.X[n], Y: r.Y[n], Radius: r.Radius[n], Overlap: r.Overlap[n]}
			}
		})
	}
	return nil
}

func addSpikes(t *table[schema.SpikeRow], times []int64, units []uint32) error {
	return t.add(len(times), 2*len(times), func(dst []schema.SpikeRow, i int) {
		times, units := times[i:][:len(dst)], units[i:][:len(dst)]
		for j := range dst {
			dst[j] = schema.SpikeRow{Time: times[j], Unit: int32(units[j])}
		}
	})
}

func (w *Writer) addAvalanches(list []schema.Avalanche) error {
	// Rows that are held outlive the record, so their lists are copied. A large batch is encoded at once instead.
	var listed, entries int
	for i := range list {
		listed, entries = listed+len(list[i].Units), entries+len(list[i].Profile)
	}
	t, atOnce := &w.avalanches, len(list) >= heldRows/8
	units, keep := make([]int32, 0, listed), func(values []int64) []int64 { return values }
	if !atOnce {
		numbers := make([]int64, 0, listed+entries)
		keep = func(values []int64) []int64 {
			numbers = append(numbers, values...)
			return numbers[len(numbers)-len(values):]
		}
	}
	err := t.add(len(list), 8*len(list)+2*listed+entries, func(dst []schema.AvalancheRow, i int) {
		for j := range dst {
			a := &list[i+j]
			for _, unit := range a.Units {
				units = append(units, int32(unit))
			}
			dst[j] = schema.AvalancheRow{
				Index: a.Index, Start: a.Start, Duration: a.Duration, Size: a.Size, Bins: a.Bins, Distinct: int32(a.Distinct), Edge: a.Edge,
				Units: units[len(units)-len(a.Units):], Counts: keep(a.Counts), Profile: keep(a.Profile), Stride: a.Stride,
			}
		}
	})
	if err == nil && atOnce && len(t.held) > 0 {
		return t.encode()
	}
	return err
}

// Commit puts every row added so far into a file that is synced to disk, and returns the position to restart from.
// With an error it returns that of the tables which it had done by then.
func (w *Writer) Commit() (Position, error) {
	at := Position{}
	// The spikes go last, so that the gaps among them are there whenever they are.
	for _, name := range []string{Avalanches, Windows, Network, Trees, Gaps, Marks, Rejected, Late, Spikes} {
		always := name == Spikes || name == Avalanches || name == Windows || (w.simulation && (name == Network || name == Trees))
		rows, err := w.tables[name].commit(always)
		if err != nil {
			return at, err
		}
		at[name] = rows
	}
	return at, nil
}

// Placed returns the rows of each table that this writer has brought into the folder, counted from the run's start. It
// holds after an error too, and includes full parts that no commit has reported yet.
func (w *Writer) Placed() Position {
	at := Position{}
	for name, t := range w.tables {
		at[name] = t.placedRows()
	}
	return at
}

// TableBytes returns the size of all the Parquet files written so far, but for the covariance. A file that is extended
// or replaced counts each time.
func (w *Writer) TableBytes() int64 { return w.tableBytes.Load() }

// PutUnits replaces the table of units.
func (w *Writer) PutUnits(rows []schema.UnitRow) error {
	return replace(w, Units, func(t *table[schema.UnitRow]) error {
		return t.add(len(rows), 5*len(rows), func(dst []schema.UnitRow, i int) { copy(dst, rows[i:]) })
	})
}

// PutCovariance replaces the covariance table.
func (w *Writer) PutCovariance(c *schema.Covariance) error {
	return replace(w, Covariance, func(t *table[schema.CovarianceRow]) error {
		for a, unit := range c.Units {
			err := t.add(a+1, 3*(a+1), func(dst []schema.CovarianceRow, b int) {
				for j := range dst {
					dst[j] = schema.CovarianceRow{UnitA: int32(unit), UnitB: int32(c.Units[b+j]), Covariance: c.At(a, b+j)}
				}
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// PutFile makes or replaces another file of the run, such as "summary.json" or "figures/sizes.svg".
func (w *Writer) PutFile(name string, content []byte) error {
	return w.PutFiles(map[string][]byte{name: content})
}

// PutFiles is PutFile for several files by name, and waits for the disk far less than one call for each.
func (w *Writer) PutFiles(files map[string][]byte) error {
	drafts := make([]*draft, len(files))
	var writes errgroup.Group
	writes.SetLimit(16) // syncs that wait together share a write of the file system's journal
	for i, name := range slices.Sorted(maps.Keys(files)) {
		writes.Go(func() (err error) {
			if drafts[i], err = w.folder.create(name); err != nil {
				return err
			}
			_, err = drafts[i].file.Write(files[name])
			return drafts[i].seal(err)
		})
	}
	if err := writes.Wait(); err != nil {
		return err
	}
	return w.folder.place(drafts...)
}

// Close drops what has not been committed and releases the folder.
func (w *Writer) Close() error {
	for _, t := range w.tables {
		t.abandon()
	}
	return os.RemoveAll(w.folder.staging)
}
