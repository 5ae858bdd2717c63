package e2e

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spikefall/spikefall/cmd/internal/feed"
	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/compare"
)

// cost is what a command took.
type cost struct {
	wall, cpu time.Duration
	peak      int64 // resident bytes
}

// measure runs a command that prints JSON, and reads the first value. It samples the peak memory from /proc, because the figure that
// wait reports starts from that of this process.
func measure(t testing.TB, result any, name string, args ...string) (c cost) {
	cmd := exec.Command(name, args...)
	var stdout, stderr buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	began, done := time.Now(), make(chan error)
	check(cmd.Start())
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case <-time.After(5 * time.Millisecond):
			c.peak = max(c.peak, peakMemory(t, cmd.Process.Pid))
		case err := <-done:
			c.wall, c.cpu = time.Since(began), cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
			if err != nil || json.NewDecoder(strings.NewReader(stdout.String())).Decode(result) != nil {
				t.Fatalf("%s: %v\n%s", name, err, stderr.String())
			}
			return c
		}
	}
}

type numpyResult struct {
	Spikes, Avalanches int64
	MaxSize            int64   `json:"max_size"`
	SizeOne            int64   `json:"size_one"`
	Trace              float64 `json:"covariance_trace"`
	Analyse            float64 `json:"analyse_s"`
}

const systemPython = "/usr/bin/python3"

var hasPandas = sync.OnceValue(func() bool { return exec.Command(systemPython, "-c", "import pandas, scipy").Run() == nil })

// numpy runs the lab script that is both the speed baseline and a second opinion.
func numpy(t testing.TB, file string, bin time.Duration) (result numpyResult, c cost) {
	script, python := testenv.Shared(t, "baselines", "numpy_avalanches.py"), testenv.Program(t, systemPython)
	if !hasPandas() {
		testenv.Missing(t, "needs pandas and SciPy, which are not installed")
	}
	c = measure(t, &result, python, script, file, fmt.Sprint(bin.Seconds()))
	return result, c
}

func analyze(t testing.TB, file string, flags ...string) (compare.Summary, cost) {
	return summarize(t, binary, append([]string{"analyze", file}, flags...)...)
}

// summarize measures any build's simulate or analyze, for one run.
func summarize(t testing.TB, program string, args ...string) (summary compare.Summary, c cost) {
	out := t.TempDir()
	c = measure(t, &summary, program, append(args, "--json", "--out", out)...)
	check(os.RemoveAll(out))
	return summary, c
}

func (want numpyResult) check(t testing.TB, got *compare.Summary) {
	t.Helper()
	a := got.Avalanches
	if got.Spikes != want.Spikes || a.Count != want.Avalanches || a.MaxSize != want.MaxSize || a.SizeOne != want.SizeOne ||
		math.Abs(*got.Covariance.Trace/want.Trace-1) > 1e-12 { // rounding only
		t.Errorf("%d spikes, %+v, trace %v; NumPy has %+v", got.Spikes, a, *got.Covariance.Trace, want)
	}
}

// writeCSV writes the batches that fill passes on as rows of time and unit.
func writeCSV(t testing.TB, fill func(write func(*schema.Spikes))) string {
	path := filepath.Join(t.TempDir(), "spikes.csv")
	file := must(os.Create(path))
	w := bufio.NewWriter(file)
	fmt.Fprintln(w, "time,unit")
	fill(func(s *schema.Spikes) {
		for i, at := range s.Times {
			row := append(feed.AppendSeconds(w.AvailableBuffer(), at), ',')
			must(w.Write(append(strconv.AppendUint(row, uint64(s.Units[i]), 10), '\n')))
		}
	})
	check(errors.Join(w.Flush(), file.Sync(), file.Close()))
	return path
}

func TestCulturesAgreeWithNumPy(t *testing.T) {
	t.Parallel()
	for _, path := range must(filepath.Glob(filepath.Join(testenv.Shared(t, "recordings", "wagenaar"), "*.spk.txt"))) {
		table := "time,unit\n" + strings.NewReplacer(" ", ",", "\t", ",").Replace(string(must(os.ReadFile(path))))
		file := filepath.Join(t.TempDir(), "spikes.csv")
		check(os.WriteFile(file, []byte(table), 0o600))
		want, _ := numpy(t, file, 4*time.Millisecond)
		got, _ := analyze(t, path, "--bin", "4ms", "--figures", "none")
		want.check(t, &got)
	}
}

func TestTheDefaultSimulation(t *testing.T) {
	testenv.Slow(t, "grows the standard network")
	t.Parallel()
	var s compare.Summary
	out := t.TempDir()
	c := measure(t, &s, binary, "simulate", "--json", "--out", out)
	if t.Logf("peak memory: %d MB", c.peak/1e6); c.peak > 400e6 {
		t.Error("that is over 400 MB")
	}
	if s.Verdict.Regime != compare.NearCritical || s.Verdict.Model != compare.Consistent || len(s.Notices) > 0 {
		t.Errorf("verdict %+v, notices %q", s.Verdict, s.Notices)
	}
	if v := s.Verdict; v.Finding != compare.NearCritical || !v.Critical || len(v.Limits) > 0 {
		t.Errorf("the grown network's verdict is %+v", v)
	}
	for _, name := range []string{"report.html", "figures/sizes.svg", "figures/disks.png", "spikes", "avalanches", "windows", "covariance", "units", "network", "trees"} {
		must(os.Stat(filepath.Join(out, s.Run, name)))
	}
}

func TestMoreUnitsThanTheMatrixHoldsGiveANotice(t *testing.T) {
	t.Parallel()
	var all schema.Spikes
	for unit := range uint32(4100) {
		all.Times, all.Units = append(all.Times, int64(unit)*1e8+1e6), append(all.Units, unit)
	}
	got, _ := analyze(t, writeCSV(t, func(write func(*schema.Spikes)) { write(&all) }), "--bin", "4ms", "--time-unit", "s")
	// Each unit fires in one of n avalanches, so its variance is 1/n − 1/n².
	if c := got.Covariance; c.Units != 4096 || c.OmittedUnits != 4 || math.Abs(*c.Trace-(1-1.0/4100)) > 1e-12 ||
		!strings.Contains(strings.Join(got.Notices, ""), "first 4,096 units to fire and leaves out 4") {
		t.Errorf("%+v, notices %q", c, got.Notices)
	}
}
