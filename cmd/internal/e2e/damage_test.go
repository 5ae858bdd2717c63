package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/archive"
)

// halfway returns a broker whose run has been published and archived in part, with no process at work on it, and the
// command that publishes the rest.
func halfway(t *testing.T, file string) (s *service, publish []string) {
	s = serve(t, "--role", "page")
	worker := s.join("processor,archiver")
	publish = []string{"publish", file, "--nats", s.url, "--run", "r", "--bin", "10ms"}
	publisher := start(t, append(publish, "--speed", "10")...)
	js := connect(t, s.url)
	await(t, "the stream to be trimmed", func() bool {
		stream, err := js.Stream(t.Context(), bus.SpikeStream("r"))
		return err == nil && stream.CachedInfo().State.FirstSeq > 10
	})
	publisher.kill()
	worker.interrupt()
	return s, publish
}

func analysed(t *testing.T, file string) outcome {
	out := t.TempDir()
	succeed(t, "analyze", file, "--run", "r", "--bin", "10ms", "--figures", "none", "--out", out)
	return outcome{"r": fingerprint(out, "r")}
}

// destroySnapshots damages a stage's latest snapshots. A third is the one that a successor began with.
func destroySnapshots(s *service, run, stage string, count int) {
	ctx, js := s.t.Context(), connect(s.t, s.url)
	var job bus.JobState
	check(json.Unmarshal(must(must(js.KeyValue(ctx, "spikefall")).Get(ctx, "job."+run+"."+stage)).Value(), &job))
	for _, checkpoint := range append(job.Checkpoints, job.Origin)[:count] {
		if err := must(js.Stream(ctx, "spikefall_snapshots")).DeleteMsg(ctx, checkpoint.Chunks[0]); err != nil && count < 3 {
			s.t.Fatal(err)
		}
	}
}

// The frame that declared the units has been trimmed, and both the archiver's snapshots and its folder are gone.
func TestSpikesThatHaveLostTheirLabelsAreArchivedOnce(t *testing.T) {
	t.Parallel()
	for labels, removed := range map[string][]string{"0 1 2 3 4 5 6": {"rig.2"}, "#0 #1 #2 #3 #4 #5 #6": {"rig", "rig.2"}} {
		t.Run(strings.Join(removed, "+"), func(t *testing.T) {
			t.Parallel()
			s, r := serveRig(t, "--role", "processor")
			archiver := s.join("archiver")
			playUntil := func(what string, done func() bool) { await(t, what, func() bool { r.play(1); return done() }) }
			playUntil("the stream to be trimmed", func() bool {
				stream, err := r.js.Stream(t.Context(), bus.SpikeStream(rigName))
				return err == nil && stream.CachedInfo().State.FirstSeq > 10
			})
			check(os.Rename(filepath.Join(s.out, "rig"), filepath.Join(t.TempDir(), "moved")))
			b := must(bus.Open(t.Context(), r.js.Conn(), 0))
			playUntil("two snapshots of the successor", func() bool {
				run := must(b.View(t.Context(), rigName))
				return run.Number == 1 && len(run.Jobs[bus.Archiver].Checkpoints) == 2
			})
			archiver.interrupt()
			first := r.spikes + 1
			r.play(5)
			destroySnapshots(s, rigName, "archiver", 3)
			for _, name := range removed {
				check(os.RemoveAll(filepath.Join(s.out, name)))
			}
			s.join("archiver").awaitLog("closed the run as incomplete")
			r.end()
			r.awaitRest()

			var numbers []int64
			for _, f := range folders(s.out) {
				numbers = append(numbers, f.all()...)
			}
			slices.Sort(numbers)
			if at, _ := slices.BinarySearch(numbers, first); int64(len(numbers)-at) != r.spikes+1-first || len(slices.Compact(slices.Clone(numbers))) != len(numbers) {
				t.Errorf("of the spikes %d to %d, the folders hold %v", first, r.spikes, ranges(numbers))
			}
			var got []string
			for _, unit := range allRows[schema.UnitRow](filepath.Join(s.out, "rig.2"), archive.Units) {
				got = append(got, unit.Label)
			}
			if slices.Sort(got); strings.Join(got, " ") != labels {
				t.Errorf("the units are %q", got)
			}
		})
	}
}

func TestDamagedSnapshots(t *testing.T) {
	t.Parallel()
	file, sizes := writeBursts(t, 7, 2000, 8)
	t.Run("the latest are rebuilt", func(t *testing.T) {
		s, publish := halfway(t, file)
		destroySnapshots(s, "r", "processor", 1)
		destroySnapshots(s, "r", "archiver", 1)
		s.join("processor,archiver").awaitLog("rebuilding from an earlier point")
		succeed(t, publish...)
		awaitEnd(t, s.out, "r")
		analysed(t, file).check(t, outcome{"r": fingerprint(s.out, "r")})
	})
	t.Run("without any a successor takes over", func(t *testing.T) {
		s, publish := halfway(t, file)
		destroySnapshots(s, "r", "processor", 2)
		s.join("processor,archiver").awaitLog("are gone, and no sound snapshot covers them")
		// Else the rest could all go to the first.
		await(t, "the successor", func() bool { return readSummary(s.out, "r.2").Status != "" })
		succeed(t, publish...)
		first, second := awaitEnd(t, s.out, "r"), awaitEnd(t, s.out, "r.2")
		var spikes int64
		for _, size := range sizes {
			spikes += size
		}
		if first.Complete || !second.Complete || second.Predecessor != "r" || first.Spikes+second.Spikes != spikes {
			t.Errorf("%d spikes went to runs that are %s with %d and %s with %d", spikes, first.Status, first.Spikes, second.Status, second.Spikes)
		}
	})
}

// A limit on file sizes makes writes fail as a full disk does, and needs no privileges.
func withFileLimit(t *testing.T, kilobytes int) func(*exec.Cmd) {
	shell := testenv.Program(t, "bash")
	return func(cmd *exec.Cmd) {
		cmd.Path, cmd.Args = shell, append([]string{"bash", "-c", fmt.Sprintf(`ulimit -f %d; exec "$@"`, kilobytes), "bash"}, cmd.Args...)
	}
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	file, _ := writeBursts(t, 8, 20000, 50)
	want := analysed(t, file)
	publish := func(s *service) []string {
		return []string{"publish", file, "--nats", s.url, "--run", "r", "--bin", "10ms"}
	}

	t.Run("of the archive", func(t *testing.T) {
		s := serve(t, "--role", "processor")
		cramped := startWith(t, withFileLimit(t, 300), "serve", "--nats", s.url, "--role", "archiver", "--out", s.out, "--commit", "50ms")
		succeed(t, publish(s)...)
		cramped.awaitLog("cannot write: file too large; free some space")
		cramped.interrupt()
		s.join("archiver")
		awaitEnd(t, s.out, "r")
		want.check(t, outcome{"r": fingerprint(s.out, "r")})
	})
	t.Run("of the store", func(t *testing.T) {
		s := newService(t)
		s.process = startWith(t, withFileLimit(t, 1500), s.command("--role", "broker")...)
		s.awaitLog("ready")
		publisher := start(t, publish(s)...)
		if s.wait() != 1 || !strings.Contains(s.stderr.String(), "NATS cannot write to its store") {
			t.Fatal("the service does not say why it stops")
		}
		publisher.kill()
		s.process = start(t, s.command()...)
		s.awaitLog("ready")
		succeed(t, publish(s)...)
		awaitEnd(t, s.out, "r")
		want.check(t, outcome{"r": fingerprint(s.out, "r")})
	})
}

func TestStoresThatMustNotBeOpened(t *testing.T) {
	t.Parallel()
	s := serve(t, "--sync")
	other := []string{"serve", "--store", s.store, "--out", s.out, "--listen", freeAddress(), "--http", freeAddress()}
	fail(t, 1, "another spikefall is using this store", other...)
	fail(t, 1, "give another with --listen", append(other, "--store", t.TempDir(), "--listen", s.url)...)
	if s.interrupt() != 0 {
		t.Error("Ctrl-C is not a clean stop")
	}
	check(os.WriteFile(filepath.Join(s.store, "version"), []byte("99\n"), 0o600))
	fail(t, 1, "has format version 99", other...)
}
