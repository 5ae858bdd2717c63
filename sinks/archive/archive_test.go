package archive

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"pgregory.net/rapid"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/schema"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

var testRun = &schema.Run{Name: "r", Bin: 4, Window: 400}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// spikes returns the from-th to the to-th spike of an endless run, and one avalanche for each.
func spikes(from, to int) (*schema.Spikes, *schema.Avalanches) {
	s, a := &schema.Spikes{}, &schema.Avalanches{List: make([]schema.Avalanche, 0, to-from)}
	for i := int64(from); i < int64(to); i++ {
		s.Times, s.Units = append(s.Times, 10*i), append(s.Units, uint32(i%7))
		a.List = append(a.List, schema.Avalanche{Index: i, Units: []uint32{uint32(i % 7)}, Counts: []int64{i}, Profile: []int64{1, i}})
	}
	return s, a
}

func add(w *Writer, from, to int) error {
	s, a := spikes(from, to)
	err := errors.Join(w.Add(s), w.Add(a))
	for _, used := range a.List { // as the stages use a record's memory again
		clear(used.Counts)
		clear(used.Profile)
	}
	return err
}

func all[T any](dir, table string, from int64) (out []T, err error) {
	for rows, err := range Rows[T](dir, table, from) {
		if err != nil {
			return nil, err
		}
		out = append(out, rows...)
	}
	return out, nil
}

func TestRestartsNeitherLoseNorDoubleRows(t *testing.T) {
	top := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir := must(os.MkdirTemp(top, ""))
		w, at := must(NewWriter(dir, testRun, 0, nil)), 0
		commits := []Position{nil}
		for epoch := range uint64(rapid.IntRange(1, 6).Draw(t, "steps")) {
			n := rapid.IntRange(0, 2500).Draw(t, "rows")
			must(0, add(w, at, at+n))
			if at += n; rapid.Bool().Draw(t, "commit") {
				commits = append(commits, must(w.Commit()))
			}
			if rapid.Bool().Draw(t, "crash") { // the stage may not have recorded its latest commits
				from := rapid.SampledFrom(commits).Draw(t, "restored")
				defer w.Close() //nolint:errcheck // its staging folder is gone
				w, at = must(NewWriter(dir, testRun, epoch+1, from)), int(from[Spikes])
			}
		}
		const total = 15000
		must(0, add(w, at, total))
		must(w.Commit())
		must(0, w.Close())

		from := rapid.Int64Range(0, total).Draw(t, "read from")
		rows, i := must(all[schema.SpikeRow](dir, Spikes, from)), from
		for batch, err := range Rows[schema.AvalancheRow](dir, Avalanches, from) {
			for _, a := range must(batch, err) {
				if rows[i-from] != (schema.SpikeRow{Time: 10 * i, Unit: int32(i % 7)}) || a.Index != i || a.Counts[0] != i || !slices.Equal(a.Profile, []int64{1, i}) {
					t.Fatalf("row %d is %v and %v", i, rows[i-from], a)
				}
				i++
			}
		}
		if i != total || len(rows) != int(total-from) {
			t.Fatalf("%d avalanches and %d spikes from row %d", i, len(rows), from)
		}
		if left, _ := filepath.Glob(filepath.Join(dir, ".*")); len(left) > 0 {
			t.Fatalf("left behind: %v", left)
		}
	})
}

func TestAReplacedWriterCannotWrite(t *testing.T) {
	dir := t.TempDir()
	old := must(NewWriter(dir, testRun, 1, nil))
	must(0, add(old, 0, 5000)) // enough to have a file under way
	next := must(NewWriter(dir, testRun, 2, nil))
	must(0, errors.Join(add(next, 0, 10), next.PutFile("summary.json", []byte("new"))))
	must(next.Commit())

	if _, err := old.Commit(); err == nil || old.PutFile("summary.json", []byte("old")) == nil {
		t.Error("the old writer could write")
	}
	must(0, errors.Join(old.Close(), next.Close()))
	if got := must(os.ReadFile(filepath.Join(dir, "summary.json"))); string(got) != "new" || len(must(all[schema.SpikeRow](dir, Spikes, 0))) != 10 {
		t.Errorf("the archive changed: %s", got)
	}
}

func TestAWriterKnowsWhatWentWithAMovedFolder(t *testing.T) {
	dir, moved := filepath.Join(t.TempDir(), "run"), filepath.Join(t.TempDir(), "moved")
	w := must(NewWriter(dir, testRun, 1, nil))
	must(0, add(w, 0, 10))
	must(w.Commit())
	must(0, errors.Join(add(w, 10, 5000), os.Rename(dir, moved)))
	if _, err := w.Commit(); err == nil || w.Placed()[Spikes] != 10 || must(Count(moved, Spikes)) != 10 {
		t.Errorf("after %v it has placed %v", err, w.Placed())
	}
	must(0, w.Close())
}

// slowRun commits one spike at a time, often enough to need a second part.
func slowRun(t *testing.T) (dir string, at Position) {
	dir = t.TempDir()
	w := must(NewWriter(dir, testRun, 1, nil))
	for i := range smallPartGroups + 5 {
		s, _ := spikes(i, i+1)
		must(0, w.Add(s))
		at = must(w.Commit())
	}
	must(0, w.Close())
	return dir, at
}

func TestPartsAndTheirDamage(t *testing.T) {
	dir, at := slowRun(t)
	parts := must(partPaths(dir, Spikes))
	if rows := must(all[schema.SpikeRow](dir, Spikes, smallPartGroups+2)); len(parts) != 2 || len(rows) != 3 {
		t.Fatalf("%d parts, and %d rows at the end", len(parts), len(rows))
	}
	if run := must(Describe(dir)); !reflect.DeepEqual(run, testRun) {
		t.Errorf("described as %+v", run)
	}
	for want, damage := range map[string]func(dir string) error{
		"has 200 rows, though 205":     func(dir string) error { return os.Remove(filepath.Join(dir, partName(Spikes, 1))) },
		"part of the table is missing": func(dir string) error { return os.Remove(filepath.Join(dir, partName(Spikes, 0))) },
		"damaged Parquet file":         func(dir string) error { return os.Truncate(filepath.Join(dir, partName(Spikes, 1)), 300) },
		"format version 99": func(dir string) error {
			return parquet.WriteFile(filepath.Join(dir, partName(Spikes, 1)), []schema.SpikeRow{{}}, parquet.KeyValueMetadata(schema.VersionKey, "99"))
		},
	} {
		copied := t.TempDir()
		must(0, errors.Join(os.CopyFS(copied, os.DirFS(dir)), damage(copied)))
		if _, err := NewWriter(copied, testRun, 2, at); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func Example() {
	dir, _ := os.MkdirTemp("", "run")
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder

	w, _ := NewWriter(dir, &schema.Run{Name: "demo"}, 0, nil)
	_ = w.Add(&schema.Spikes{Times: []int64{1e6, 2e6}, Units: []uint32{0, 1}})
	_, _ = w.Commit()
	_ = w.Close()

	for rows, err := range Rows[schema.SpikeRow](dir, Spikes, 0) {
		fmt.Println(rows, err)
	}
	// Output: [{1000000 0} {2000000 1}] <nil>
}
