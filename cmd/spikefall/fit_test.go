package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/internal/testtrain"
	"github.com/spikefall/spikefall/processors/fit"
)

func TestNumberListReadsWhatPeopleSave(t *testing.T) {
	want := []float64{12, 1.5, 3000}
	for _, c := range []struct {
		text string
		list numberList
	}{
		{"12\n1.5\n3e3", numberList{}},
		{"\xef\xbb\xbfSizes of 3 runs\r\n\r\n  12 \r\n# a remark\r\n\"1.5\",\r\n+3000\r\n\x1a", numberList{}},
		{"\xff\xfe1\x002\x00\n\x001\x00.\x005\x00\n\x003\x00e\x003\x00", numberList{}},
		{"12\r1,5\r3000\r", numberList{decimalComma: true}},
		{"well,Size\nA1,12\n\"B,2\",1.5\nC3,\nC4,3000\n,\n", numberList{column: "size"}},
		{"Gr\xf6\xdfe;n\n12;1\n1,5;2\n3000;3\n", numberList{column: "Größe", decimalComma: true}},
		{"# t size\n0   12\n1  1.5\n2 3000\n", numberList{column: "size"}},
		{"0\t12\n1\t1.5\n2\t3000\n", numberList{column: "2"}},
	} {
		if err := c.list.read(strings.NewReader(c.text)); err != nil || !slices.Equal(c.list.values, want) {
			t.Errorf("%q: got %v, %v", c.text, c.list.values, err)
		}
	}
	var marked, row numberList
	if err := marked.read(strings.NewReader("3\n1.206\n70\n")); err != nil || !strings.Contains(fmt.Sprint(marked.notices()), "thousands") {
		t.Errorf("a point that may mark thousands: got %q, %v", marked.notices(), err)
	}
	if err := row.read(strings.NewReader("1, 2, 3, 4, 5, 6, 7, 8, 9, 10\n")); err != nil || len(row.values) != 10 {
		t.Errorf("a single row: got %v, %v", row.values, err)
	}
}

func TestNumberListRefusesWhatItWouldHaveToGuess(t *testing.T) {
	for _, c := range []struct {
		text string
		list numberList
		want string
	}{
		{"12x\n3\n", numberList{}, `line 1: "12x" is not a finite number`},
		{"NaN\n3\n", numberList{}, `line 1: "NaN" is not`},
		{"3\n#DIV/0!\n", numberList{}, `line 2: "#DIV/0!" is not`},
		{"3\n1e999\n", numberList{}, `line 2: "1e999" is not`},
		{"3\n1_000\n", numberList{}, `line 2: "1_000" is not`},
		{"3\n\n1,234\n", numberList{}, "line 3: it has 2 fields"},
		{"3\n1.234\n", numberList{decimalComma: true}, `line 2: "1.234"`},
		{"a;b\n1;2,5\n", numberList{column: "b"}, "--decimal-comma"},
		{"a,b\n1,2\n1,2,5\n", numberList{column: "b"}, "line 3: it has 3 fields and the first row has 2"},
		{"a,b\n1,2\n", numberList{column: "c"}, `one of ["a" "b"]`},
		{strings.Repeat("1 2 3 4 5 6 7 8 9 10\n", 2), numberList{}, "line 2: it has 10 fields"},
		{"well,n\nA1,2\nTotal,2\n", numberList{column: "n"}, "line 3: it sums up the other rows"},
		{"size\n", numberList{}, "no numbers"},
		{"\x93NUMPY\x01\x00v\x00{'descr': '<f8'}", numberList{}, "not text"},
	} {
		if err := c.list.read(strings.NewReader(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q: got %v, want %q", c.text, err, c.want)
		}
	}
}

// BenchmarkFitAgainstPlfit runs both programs on a file of a million Borel sizes. Ours also fits the alternatives.
func BenchmarkFitAgainstPlfit(b *testing.B) {
	plfit := testenv.Program(b, "plfit")
	dir := b.TempDir()
	ours, file := filepath.Join(dir, "spikefall.exe"), filepath.Join(dir, "sizes.txt")
	if out, err := exec.Command("go", "build", "-o", ours, ".").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	var sizes bytes.Buffer
	random := rand.New(rand.NewPCG(1, 1))
	for range 1_000_000 {
		fmt.Fprintln(&sizes, testtrain.TreeSize(random, 0.995))
	}
	if err := os.WriteFile(file, sizes.Bytes(), 0o600); err != nil {
		b.Fatal(err)
	}
	type cost struct{ wall, cpu time.Duration }
	timed := func(spent *cost, program string, args ...string) []byte {
		cmd, start := exec.Command(program, args...), time.Now()
		out, err := cmd.Output()
		if err != nil {
			b.Fatal(err)
		}
		spent.wall += time.Since(start)
		spent.cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
		return out
	}
	var theirCost, ourCost cost
	for b.Loop() {
		var got, want fit.Tail
		if err := json.Unmarshal(timed(&ourCost, ours, "fit", "--bootstrap", "0", "--json", file), &got); err != nil {
			b.Fatal(err)
		}
		_, brief, _ := strings.Cut(string(timed(&theirCost, plfit, "-b", file)), ": D ")
		var logLikelihood float64
		if _, err := fmt.Sscan(brief, &want.Alpha, &want.Xmin, &logLikelihood, &want.KS); err != nil {
			b.Fatalf("plfit printed %q: %v", brief, err)
		}
		if got.Xmin != want.Xmin || math.Abs(got.Alpha-want.Alpha) > 1e-4 || math.Abs(got.KS-want.KS) > 1e-5 {
			b.Fatalf("xmin %g, alpha %g, KS %g; plfit has %g, %g, %g", got.Xmin, got.Alpha, got.KS, want.Xmin, want.Alpha, want.KS)
		}
	}
	b.ReportMetric(float64(ourCost.wall)/float64(b.N), "ns/op")
	b.ReportMetric(float64(theirCost.wall)/float64(ourCost.wall), "x-plfit")
	b.ReportMetric(float64(theirCost.cpu)/float64(ourCost.cpu), "x-plfit-cpu")
}
