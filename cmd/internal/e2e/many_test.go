package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/producers"
	"github.com/spikefall/spikefall/schema"
)

var (
	manySpikes = flag.Int("many-spikes", 50_000, "spikes in each run of TestAHundredRunsAtOnce")
	manySpeed  = flag.Float64("many-speed", 0, "its pace; at 1 a run has about 500 spikes a second")
	manyKind   = flag.String("many-kind", schema.FromStream, "its kind of source; a recording takes turns, and a stream only if it outruns life")
)

// bursts is a source of bursts 100 ms apart, with 0.1 ms between their spikes. It waits at a barrier halfway.
type bursts struct {
	seed    uint64
	spikes  int
	halfway func()
	count   int64 // of bursts
	largest int64
}

func (*bursts) Describe() schema.Run {
	return schema.Run{Source: schema.Source{Kind: *manyKind}, Bin: 4 * time.Millisecond}
}

func (b *bursts) Stream(_ context.Context, emit func(schema.Record) error) error {
	err := emit(numberedUnits(64))
	random, batch := rand.New(rand.NewPCG(b.seed, 0)), &schema.Spikes{}
	for left := int64(b.spikes); left > 0 && err == nil; b.count++ {
		size := min(1+random.Int64N(1+random.Int64N(200)), left)
		for i := range size {
			batch.Until = b.count*100e6 + i*100e3
			batch.Times, batch.Units = append(batch.Times, batch.Until), append(batch.Units, random.Uint32N(64))
		}
		if left, b.largest = left-size, max(b.largest, size); len(batch.Times) >= 4096 || left == 0 {
			err = emit(batch)
			if batch.Times, batch.Units = batch.Times[:0], batch.Units[:0]; left < int64(b.spikes/2) {
				b.halfway()
			}
		}
	}
	return err
}

// peakMemory returns the most that a process has had resident, in bytes; 0 once it has ended.
func peakMemory(t testing.TB, pid int) int64 {
	if runtime.GOOS != "linux" {
		t.Skip("reads the peak memory from /proc")
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes int64
	_, _ = fmt.Sscan(line, &kilobytes)
	return kilobytes << 10
}

func TestAHundredRunsAtOnce(t *testing.T) {
	testenv.Slow(t, "draws a hundred reports")
	s := serve(t, "--commit", "5s", "--lease", "10s", "--figures", "svg,png") // the defaults
	conn := connect(t, s.url).Conn()
	sources := make([]*bursts, 100)
	var publishers errgroup.Group
	allOpen := make(chan struct{})
	for i := range sources {
		sources[i] = &bursts{seed: uint64(i), spikes: *manySpikes, halfway: func() { <-allOpen }}
		run := sources[i].Describe()
		run.Name = fmt.Sprint("run", i)
		publishers.Go(func() error {
			return producers.Publish(t.Context(), conn, run, sources[i], producers.Options{Speed: *manySpeed})
		})
	}
	for i := range sources {
		await(t, "every run to be open and summed up", func() bool { return readSummary(s.out, fmt.Sprint("run", i)).Spikes > 0 })
	}
	close(allOpen)
	check(publishers.Wait())
	for i, source := range sources {
		got := awaitEnd(t, s.out, fmt.Sprint("run", i))
		if got.Spikes != int64(source.spikes) || got.Avalanches.Count != source.count || got.Avalanches.MaxSize != source.largest {
			t.Errorf("run %d: %d spikes in %+v, want %+v", i, got.Spikes, got.Avalanches, source)
		}
	}
	peak := peakMemory(t, s.cmd.Process.Pid)
	if t.Logf("the service peaked at %d MB", peak/1e6); peak > 1e9 || peak == 0 {
		t.Error("that is over 1 GB")
	}
}
