package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/cmd/internal/ingest"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/archive"
	"github.com/spikefall/spikefall/sinks/compare"
)

// rig is a plain client whose every spike can be found again: the nanoseconds within its millisecond are its number.
type rig struct {
	t      testing.TB
	js     jetstream.JetStream
	clock  int64 // ms
	offset int64
	spikes int64 // acknowledged, which is also the latest one's number
	last   string
}

const (
	rigName      = "rig"
	spikesPerMsg = 25 // in a second of its clock
)

func numberOf(t int64) int64 { return t % 1e6 }

func newRig(s *service) *rig { return &rig{t: s.t, js: connect(s.t, s.url)} }

func (r *rig) send(message string) {
	r.last = message
	check(send(r.t.Context(), r.js, rigName, message))
}

// fire sends one message with a spike at each of the times, in ms.
func (r *rig) fire(times ...int64) {
	m := ingest.Message{Bin: 4 * time.Millisecond, Offset: new(r.offset)}
	for _, ms := range times {
		r.spikes++
		m.Times, m.Labels = append(m.Times, ms*1e6+r.spikes), append(m.Labels, fmt.Sprint(r.spikes%7))
	}
	r.offset += int64(len(times))
	r.send(string(m.Append(nil)))
}

func (r *rig) second() (times []int64) {
	for range spikesPerMsg {
		times, r.clock = append(times, r.clock), r.clock+1000/spikesPerMsg
	}
	return times
}

func (r *rig) play(seconds int) {
	for range seconds {
		r.fire(r.second()...)
	}
}

func (r *rig) end() { r.send(`{"end": true}`) }

// awaitRest waits until the service has archived all that it has been sent.
func (r *rig) awaitRest() {
	r.t.Helper()
	b := must(bus.Open(r.t.Context(), r.js.Conn(), 0))
	await(r.t, "the rig's last run to be archived", func() bool {
		_, waiting, err := b.Stream(r.t.Context(), bus.IngestStream)
		run := must(b.View(r.t.Context(), rigName))
		return must(waiting, err).Msgs == 0 && run != nil && run.Archived() && !run.Jobs[bus.Relay].Continues
	})
}

// folder is what a run's folder holds, with each spike as its number.
type folder struct {
	name                     string
	summary                  *compare.Summary
	analysed, late, rejected []int64
	inAvalanches             int64
	gaps                     []schema.GapRow
}

func allRows[T any](dir, table string) (all []T) {
	for rows, err := range archive.Rows[T](dir, table, 0) {
		all = append(all, must(rows, err)...)
	}
	return all
}

func readFolder(dir string) *folder {
	f := &folder{name: filepath.Base(dir), summary: readSummary(filepath.Dir(dir), filepath.Base(dir)), gaps: allRows[schema.GapRow](dir, archive.Gaps)}
	for _, row := range allRows[schema.SpikeRow](dir, archive.Spikes) {
		f.analysed = append(f.analysed, numberOf(row.Time))
	}
	for _, row := range allRows[schema.SpikeRow](dir, archive.Late) {
		f.late = append(f.late, numberOf(row.Time))
	}
	for _, row := range allRows[schema.RejectedRow](dir, archive.Rejected) {
		var m struct {
			Times []json.Number `json:"time_s"`
		}
		_ = json.Unmarshal(row.Payload, &m) // a malformed one has no spikes
		for _, t := range m.Times {
			f.rejected = append(f.rejected, numberOf(int64(must(time.ParseDuration(t.String()+"s")))))
		}
	}
	for _, row := range allRows[schema.AvalancheRow](dir, archive.Avalanches) {
		f.inAvalanches += row.Size
	}
	return f
}

func (f *folder) all() []int64 { return slices.Concat(f.analysed, f.late, f.rejected) }

// folders returns the rig's folders in order.
func folders(out string) (all []*folder) {
	for n, left := 1, len(must(os.ReadDir(out))); left > 0; n++ {
		dir := filepath.Join(out, strings.TrimSuffix(fmt.Sprintf("%s.%d", rigName, n), ".1"))
		if _, err := os.Stat(dir); err == nil {
			all, left = append(all, readFolder(dir)), left-1
		}
	}
	return all
}

func serveRig(t *testing.T, flags ...string) (*service, *rig) {
	s := serve(t, append([]string{"--lease", "1m"}, flags...)...)
	return s, newRig(s)
}

func tappedSpikes(feed string) (spikes int64) {
	for line := range strings.Lines(feed) {
		var a struct{ Size int64 }
		check(json.Unmarshal([]byte(line), &a))
		spikes += a.Size
	}
	return spikes
}

func TestSuccessorsTakeOverAndAreFollowed(t *testing.T) {
	t.Parallel()
	s, r := serveRig(t, "--generation-time", "7ms")
	tap := start(t, "tap", rigName, "--nats", s.url)
	tap.awaitLog("Waiting for run")
	r.play(20)
	r.clock = 0
	r.play(20)
	await(t, "the second run's spikes", func() bool { return readSummary(s.out, "rig.2").Spikes > 18*spikesPerMsg })
	// Before its first snapshot, a run is simply archived anew.
	await(t, "its archiver's snapshot", func() bool {
		return strings.Contains(s.get("/metrics"), `spikefall_run_lag_messages{run="rig",stage="archiver"} 0`+"\n")
	})
	moved := filepath.Join(t.TempDir(), "moved")
	check(os.Rename(filepath.Join(s.out, "rig.2"), moved))
	r.play(10)
	r.send(`{"mark": {"time_s": 29.5, "text": "drug <b>on"}}`)
	r.end()
	r.awaitRest()
	if view := s.get("/api/runs/rig/view"); !strings.Contains(view, `["29.5","drug \u003cb\u003eon"]`) {
		t.Error("the page's tables lack the mark")
	}
	if got := tappedSpikes(tap.output()); got != r.spikes {
		t.Errorf("the tap gave %d of %d spikes", got, r.spikes)
	}
	if page := s.get("/api/runs"); !strings.Contains(page, `"folder":"rig.3"`) || !strings.Contains(page, "was moved away") {
		t.Errorf("the page shows %s", page)
	}

	r.send(r.last) // a repeated end starts nothing
	r.clock, r.offset = 0, 0
	r.play(3)
	r.end()
	r.awaitRest()
	var got []string
	numbers := readFolder(moved).all()
	for _, f := range folders(s.out) {
		got, numbers = append(got, fmt.Sprintf("%s<%s:%s>%s", f.summary.Predecessor, f.name, f.summary.Status, f.summary.Successor)), append(numbers, f.analysed...)
		if run := must(archive.Describe(filepath.Join(s.out, f.name))); run.Analysis.Generation[0] != 7*time.Millisecond {
			t.Errorf("%s is analysed with %+v", f.name, run.Analysis)
		}
	}
	if want := []string{"<rig:complete>rig.2", "rig<rig.2:incomplete>rig.3", "rig.2<rig.3:complete>rig.4", "rig.3<rig.4:complete>"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if slices.Sort(numbers); int64(len(numbers)) != r.spikes || len(slices.Compact(numbers)) != len(numbers) {
		t.Errorf("%d of %d spikes are analysed", len(numbers), r.spikes)
	}
	for _, text := range []string{"The clock went back", "was moved away", "its name was used again"} {
		s.awaitLog(text)
	}
}

func TestAForgottenRunIsGone(t *testing.T) {
	t.Parallel()
	s, r := serveRig(t)
	r.clock = 1e6
	r.play(10)
	await(t, "the first run's spikes", func() bool { return readSummary(s.out, rigName).Spikes > 0 })
	succeed(t, "end", rigName, "--forget", "--nats", s.url)
	if page := s.get("/api/runs"); strings.Contains(page, `"open"`) && readSummary(s.out, rigName).Status == compare.StatusOpen {
		t.Errorf("the run is still there: %s", page)
	}
	r.clock, r.offset = 0, 0
	r.play(4)
	r.end()
	if got := awaitEnd(t, s.out, "rig.2"); got.Spikes != 4*spikesPerMsg || !got.Complete || got.Predecessor != "" {
		t.Errorf("the next run is %s with %d spikes, after %q", got.Status, got.Spikes, got.Predecessor)
	}
}

func TestAStuckRunFillsOnlyItsShare(t *testing.T) {
	t.Parallel()
	s, r := serveRig(t, "--role", "processor")
	ingested := must(r.js.Stream(t.Context(), bus.IngestStream))
	config := ingested.CachedInfo().Config
	config.MaxBytes = 96 << 20
	must(r.js.UpdateStream(t.Context(), config))
	// Without its spike stream the run cannot go on, and there is no archiver to close it.
	r.play(1)
	await(t, "the run", func() bool { return r.js.DeleteStream(t.Context(), bus.SpikeStream(rigName)) == nil })
	r.play(2)
	s.awaitLog("cannot go on")
	large := `{"until_s": 3}` + strings.Repeat(" ", 1<<19)
	for range 72 {
		r.send(large)
	}
	s.awaitLog("fill its share")
	if err := send(t.Context(), r.js, rigName, large); !bus.Full(err) {
		t.Errorf("beyond its share the run gets %v", err)
	}
	if err := send(t.Context(), r.js, "other", large); err != nil {
		t.Errorf("another run gets %v", err)
	}
}
