package recording_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/spikefall/spikefall/producers/recording"
)

// longTrains returns trains of whole microseconds, with many ties between them.
func longTrains(units, each int) [][]int64 {
	random := rand.New(rand.NewPCG(1, 2))
	trains := make([][]int64, units)
	for u := range trains {
		for t := int64(0); len(trains[u]) < each-u; {
			t += 100 * (1 + random.Int64N(50))
			trains[u] = append(trains[u], t)
		}
	}
	return trains
}

func seconds(us int64) string { return fmt.Sprintf("%d.%06d", us/1e6, us%1e6) }

func rowsByUnit(trains [][]int64) []byte {
	text := []byte("time,unit\n")
	for u, train := range trains {
		for _, us := range train {
			text = fmt.Appendf(text, "%s,%d\n", seconds(us), u+1)
		}
	}
	return text
}

// More spikes than memory holds, grouped by unit, must come out as a plain stable sort orders them.
func TestSpilledRecording(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	trains := longTrains(12, 100_000)
	type spike struct {
		ns   int64
		unit uint32
	}
	var want []spike
	for u, train := range trains {
		for _, us := range train {
			want = append(want, spike{1000 * us, uint32(u)})
		}
	}
	slices.SortFunc(want, func(a, b spike) int { return cmp.Or(cmp.Compare(a.ns, b.ns), cmp.Compare(a.unit, b.unit)) })

	var done, total int64
	options := recording.Options{Stdin: bytes.NewReader(rowsByUnit(trains)), Progress: func(d, t int64) { done, total = d, t }}
	file, err := recording.Open(context.Background(), "-", options)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	if first, last := file.Runs[0].Span(); first != want[0].ns || last != want[len(want)-1].ns || done != total || total == 0 {
		t.Errorf("the span is %d to %d, and progress ended at %d of %d", first, last, done, total)
	}
	if left, _ := os.ReadDir(temp); len(left) > 0 && runtime.GOOS != "windows" {
		t.Errorf("a killed process would leave %v behind", left)
	}
	var streams sync.WaitGroup
	for range 2 {
		streams.Go(func() {
			got := drain(t, file.Runs[0])
			for i, s := range want {
				if got.times[i] != s.ns || got.owners[i] != s.unit {
					t.Errorf("spike %d is of unit %d at %d, want %v", i, got.owners[i], got.times[i], s)
					return
				}
			}
		})
	}
	streams.Wait()
}

// Lines and files longer than a chunk, in every shape.
func TestChunkBoundaries(t *testing.T) {
	trains := longTrains(3, 40_000)
	want := map[string][]int64{}
	var lines, columns, quoted strings.Builder
	quoted.WriteString("note,time,unit\r\n")
	for u, train := range trains {
		for _, us := range train {
			label := strconv.Itoa(u + 1)
			want[label] = append(want[label], 1000*us)
			lines.WriteString(seconds(us) + " ")
			fmt.Fprintf(&quoted, "\"two\r\nlines\",%s,\"%s\"\r\n", seconds(us), label)
		}
		lines.WriteString("\n")
	}
	for i := range trains[0] {
		for _, train := range trains {
			if i < len(train) {
				columns.WriteString(seconds(train[i]))
			}
			columns.WriteString("\t")
		}
		columns.WriteString("\n")
	}
	for name, content := range map[string]string{"lines": lines.String(), "columns": "1\t2\t3\n" + columns.String(), "quoted": quoted.String()} {
		if runs, err := readText(t, content, ""); err != nil || !reflect.DeepEqual(runs[0].labelled(), want) {
			t.Errorf("%s: other spikes than were written, with error %v", name, err)
		}
	}
	_, err := readText(t, "1\t2\t3\n"+columns.String()+strings.Repeat("0.5\t7\t7\n", 40_000), "")
	wantError(t, err, "further on the times do not rise")
	rows := rowsByUnit(trains)
	_, err = readText(t, string(rows)+"\n0.5;1\n", "")
	wantError(t, err, fmt.Sprintf("line %d:", bytes.Count(rows, []byte("\n"))+2))
}

// Once a unit's number is known, its rows take a quicker path. Labels that only look like that number must stay apart.
func TestLabelsBesideKnownNumbers(t *testing.T) {
	labels := []string{"7", "07", "0", "00", "70", "7a", "7.5", "99999", "100007", "12345678", "-7"}
	for _, sep := range []string{",", "\t", " "} {
		text, want := "time_s"+sep+"unit\n", map[string][]int64{}
		for i := range 20 * len(labels) {
			label := labels[i%len(labels)]
			text += fmt.Sprintf("%d.25%s%s\n", i, sep, label)
			want[label] = append(want[label], int64(i)*1e9+25e7)
		}
		runs, err := readText(t, text, "")
		if err != nil {
			t.Fatal(err)
		}
		got := map[string][]int64{}
		for unit, times := range runs[0].trains() {
			got[runs[0].units[unit].Label] = times
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("between %q: got %v", sep, got)
		}
	}
}

func TestLimits(t *testing.T) {
	var wells strings.Builder
	for i := range 10_002 {
		fmt.Fprintf(&wells, "w%d,0.5\n", i)
	}
	_, err := readText(t, "well,time\n"+wells.String(), "")
	wantError(t, err, "more than 10,000 wells")

	units := []byte("time,unit\n")
	for i := range 1_000_001 {
		units = append(strconv.AppendInt(append(units, "0.5,"...), int64(i), 10), '\n')
	}
	_, err = readText(t, string(units), "")
	wantError(t, err, "more than the limit of 1,000,000 units")

	_, err = readText(t, "time,unit\n0.5,1\n0.6,"+strings.Repeat("1", 1<<20), "")
	wantError(t, err, "line 3 is longer than 256 kB")

	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	if _, err := w.Write(make([]byte, 8<<20)); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	_, err = readText(t, strings.Repeat(member.String(), 33), "")
	wantError(t, err, "unpacks to more than 200 times its size")
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	options := recording.Options{Stdin: bytes.NewReader(rowsByUnit(longTrains(1, 100_000))), Progress: func(int64, int64) { cancel() }}
	if _, err := recording.Open(ctx, "-", options); !errors.Is(err, context.Canceled) {
		t.Errorf("while parsing: got %v", err)
	}
	silent, w := io.Pipe()
	defer func() { _ = w.Close() }()
	if _, err := recording.Open(ctx, "-", recording.Options{Stdin: silent}); !errors.Is(err, context.Canceled) {
		t.Errorf("while waiting for a pipe: got %v", err)
	}
}

// BenchmarkOpen reads and sorts rows grouped by unit, beside encoding/csv with strconv, which only parses them.
func BenchmarkOpen(b *testing.B) {
	path, text := filepath.Join(b.TempDir(), "spikes.csv"), rowsByUnit(longTrains(100, 20_000))
	save(b, path, text)
	b.Run("recording", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			file, err := recording.Open(context.Background(), path, recording.Options{})
			if err != nil || file.Close() != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("encoding-csv", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			r := csv.NewReader(bytes.NewReader(text))
			r.ReuseRecord = true
			for row, err := r.Read(); err == nil; row, err = r.Read() {
				_, _ = strconv.ParseFloat(row[0], 64)
				_, _ = strconv.Atoi(row[1])
			}
		}
	})
}
