package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spikefall/spikefall/cmd/internal/ingest"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/sinks/compare"
)

func TestPlainClients(t *testing.T) {
	t.Parallel()
	s := serve(t)
	js := connect(t, s.url)
	problems := must(js.Conn().SubscribeSync("spikefall.errors.>"))
	expectProblem := func(run, reason, payload string) {
		t.Helper()
		var got ingest.Problem
		check(json.Unmarshal(must(problems.NextMsg(patience)).Data, &got))
		if got.Run != run || !strings.Contains(got.Reason, reason) || string(got.Payload) != payload {
			t.Errorf("got %+v, want %q for run %s", got, reason, run)
		}
	}
	check(js.Conn().Flush())

	// A socket is all that a client needs.
	socket := must(net.Dial("tcp", s.url))
	defer socket.Close() //nolint:errcheck // the test ends
	publish := func(run, message string) {
		must(fmt.Fprintf(socket, "PUB spikefall.ingest.%s %d\r\n%s\r\n", run, len(message), message))
	}
	must(fmt.Fprint(socket, "CONNECT {}\r\n"))
	publish("rig", `{"time_s": [0.012, 0.001, 0.5], "unit": ["=A1", 7, 7], "bin_s": 0.01}`)
	publish("rig", `{"time_s": [0.003], "unit": [7], "until_s": 2}`)
	publish("rig", `{"time_s": [1`)
	expectProblem("rig", "not JSON", `{"time_s": [1`)
	for _, name := range []string{"a.b", "*", "../up"} {
		if publish(name, `{}`); name != "../up" { // which the server refuses as a subject
			expectProblem(name, "cannot be a subject and a folder", `{}`)
		}
	}
	publish("rig", `{"time_s": [1.5, 9], "unit": [7, "../<b>"]}`)

	await(t, "the summary of the open run", func() bool { return readSummary(s.out, "rig").LateSpikes == 1 })
	await(t, "its avalanches and covariance", func() bool {
		open := readSummary(s.out, "rig")
		return open.Status == compare.StatusOpen && open.Avalanches.Count == 2 && open.Covariance.Trace != nil && *open.Covariance.Trace == 0.5 // each unit has a variance of 1/4
	})
	dir := filepath.Join(s.out, "rig")
	await(t, "the archive of the open run", func() bool {
		return succeed(t, "export", dir, "spikes") == "time_s,unit\n0.001,7\n0.003,7\n0.012,'=A1\n0.5,7\n"
	})

	publish("rig", `{"end": true}`)
	summary := awaitEnd(t, s.out, "rig")
	if summary.Spikes != 5 || summary.Avalanches.Count != 3 || summary.RejectedMessages != 1 || !summary.Complete {
		t.Errorf("summary: %+v", summary)
	}
	if late := succeed(t, "export", dir, "late"); late != "time_s,unit\n1.5,7\n" {
		t.Errorf("late: %q", late)
	}
	const first = `{"run":"rig","index":0,"start_s":0.001,"size":3,"duration_s":0.011,"bins":2,"units":2,"edge":true,` +
		`"spikes_per_unit":{"7":2,"=A1":1},"profile":[2,1],"profile_stride":1}` + "\n"
	if got := succeed(t, "tap", "rig", "--nats", s.url, "--from", "start", "--min-size", "2"); got != first {
		t.Errorf("tap: %s", got)
	}
	publish("rig", `{"until_s": 20}`)
	expectProblem("rig", "has ended", `{"until_s": 20}`)
	if entries := must(os.ReadDir(s.out)); len(entries) != 1 {
		t.Errorf("the output folder holds %v", entries)
	}
}

func TestAStoppedStageHoldsBackTheProducerAndAStuckTapNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, "--role", "processor,page")
	js := connect(t, s.url)
	streamBytes := func(name string) uint64 {
		stream, err := js.Stream(t.Context(), name)
		if err != nil {
			return 0
		}
		return stream.CachedInfo().State.Bytes
	}
	unread, stuck := io.Pipe()
	defer unread.Close() //nolint:errcheck // the test ends
	tap := startWith(t, func(cmd *exec.Cmd) { cmd.Stdout = stuck }, "tap", "big", "--nats", s.url)
	tap.awaitLog("Waiting for run")

	// Some 7 million spikes in 200,000 avalanches: more than either stream keeps.
	model := []string{"--f0", "0.05", "--growth-rate", "1e-4", "--grow", "2000s", "--record", "35000s", "--bin", "20ms", "--run", "big"}
	publisher := start(t, append([]string{"publish", "sim", "--nats", s.url}, model...)...)
	await(t, "a full stream", func() bool { return streamBytes(bus.SpikeStream("big")) > 29<<20 })
	time.Sleep(500 * time.Millisecond)
	if !publisher.running() || streamBytes(bus.SpikeStream("big")) > 30<<20 {
		t.Fatal("the producer was not held back")
	}
	metrics := s.get("/metrics")
	if !strings.Contains(metrics, `spikefall_stage_lag_messages{stage="archiver"}`) || strings.Contains(metrics, `{stage="archiver"} 0`) {
		t.Errorf("the archiver's lag does not show:\n%s", metrics)
	}

	s.join("archiver", "--commit", "5s") // the default, at which it is the streams' size that brings on commits
	summary := awaitEnd(t, s.out, "big")
	await(t, "the streams to be trimmed", func() bool {
		return streamBytes(bus.SpikeStream("big")) == 0 && streamBytes(bus.ResultStream("big")) < 17<<20 && streamBytes("spikefall_snapshots") == 0
	})
	if want := fmt.Sprintf("Published %s spikes", quantity.Count(summary.Spikes)); publisher.wait() != 0 || !strings.Contains(publisher.stdout.String(), want) {
		t.Errorf("%s; archived: %d", publisher.stdout.String(), summary.Spikes)
	}

	// What the tap missed has left the stream, so it comes from the archive.
	go func() {
		<-tap.done
		_ = stuck.Close()
	}()
	feed := string(must(io.ReadAll(unread)))
	if first, sizes := feedSizes(t, feed); first != 0 || int64(len(sizes)) != summary.Avalanches.Count || len(feed) < 24<<20 {
		t.Errorf("the tap gave %d of %d avalanches from %d on, in %d bytes", len(sizes), summary.Avalanches.Count, first, len(feed))
	}
	check(js.DeleteStream(t.Context(), bus.ResultStream("big")))
	if succeed(t, "tap", "big", "--nats", s.url, "--from", "start") != feed {
		t.Error("the feed from the archive alone differs")
	}
}

func TestPublishResumesOnlyTheSameInput(t *testing.T) {
	t.Parallel()
	s := serve(t, "--max-runs", "1")
	file, sizes := writeBursts(t, 3, 500, 8)
	args := []string{"publish", file, "--nats", s.url, "--run", "r", "--bin", "10ms"}
	all := start(t, "tap", "--nats", s.url, "--from", "start")
	first := start(t, append(args, "--speed", "5")...)
	await(t, "some avalanches", func() bool { return strings.Count(all.stdout.String(), "\n") > 3 })
	if first.interrupt() != 1 || !strings.Contains(first.stderr.String(), "the same command resumes it") {
		t.Fatal("Ctrl-C is not reported")
	}
	fromNow := start(t, "tap", "r", "--nats", s.url)
	js := connect(t, s.url)
	await(t, "the second tap", func() bool {
		return must(js.Stream(t.Context(), bus.ResultStream("r"))).CachedInfo().State.Consumers == 3
	})

	fail(t, 1, "limit of open runs", "publish", file, "--nats", s.url, "--run", "other")
	fail(t, 1, "exists with another input, bin or parameters", append(args, "--bin", "5ms")...)
	edited := filepath.Join(t.TempDir(), "edited.csv")
	check(os.WriteFile(edited, []byte(strings.Replace(string(must(os.ReadFile(file))), "\n1.000000,", "\n0.999999,", 1)), 0o600))
	fail(t, 1, "differs from this input", slices.Concat([]string{"publish", edited}, args[2:])...)

	succeed(t, args...)
	awaitEnd(t, s.out, "r")
	await(t, "the whole feed", func() bool { return strings.Count(all.stdout.String(), "\n") >= len(sizes) })
	if _, got := feedSizes(t, all.stdout.String()); !slices.Equal(got, sizes) {
		t.Errorf("sizes %v, want %v", got, sizes)
	}
	fromNow.wait()
	if from, got := feedSizes(t, fromNow.stdout.String()); from < 4 || !slices.Equal(got, sizes[from:]) {
		t.Errorf("the tap from now began at %d and gave %d", from, len(got))
	}
	fail(t, 0, "published in full already", args...)
}

func TestAPipeIsPassedOnAsItComes(t *testing.T) {
	t.Parallel()
	s := serve(t, "--lateness", "0s")
	in, rig := io.Pipe()
	publisher := startWith(t, func(cmd *exec.Cmd) { cmd.Stdin = in }, "publish", "-", "--nats", s.url, "--run", "rig", "--bin", "4ms")
	tap := start(t, "tap", "rig", "--nats", s.url, "--from", "start")
	must(fmt.Fprint(rig, "time,unit\n0.100,a\n0.101,b\n0.500,a\n"))
	await(t, "an avalanche while the pipe is open", func() bool { return tap.stdout.String() != "" })
	must(fmt.Fprint(rig, "0.900,c\n"))
	check(rig.Close())
	if _, sizes := feedSizes(t, tap.output()); publisher.wait() != 0 || !slices.Equal(sizes, []int64{2, 1, 1}) {
		t.Errorf("sizes %v", sizes)
	}
}

func TestEndClosesAnAbandonedRun(t *testing.T) {
	t.Parallel()
	s := serve(t)
	file, sizes := writeBursts(t, 4, 500, 8)
	args := []string{"publish", file, "--nats", s.url, "--run", "r", "--bin", "10ms"}
	publisher := start(t, append(args, "--speed", "2")...)
	await(t, "some spikes", func() bool { return readSummary(s.out, "r").Spikes > 0 })
	publisher.kill()
	succeed(t, "end", "r", "--nats", s.url)
	if summary := awaitEnd(t, s.out, "r"); summary.Status != compare.StatusIncomplete {
		t.Errorf("the run is %s", summary.Status)
	}
	fail(t, 1, "was ended early", args...)

	// A new run of that name does not touch the old one's folder.
	await(t, "the run to be done", func() bool { return strings.Contains(s.stderr.String(), "archived") })
	succeed(t, "end", "r", "--nats", s.url, "--forget")
	succeed(t, args...)
	if awaitEnd(t, s.out, "r.2").Avalanches.Count != int64(len(sizes)) || readSummary(s.out, "r").Complete {
		t.Error("the runs were not kept apart")
	}
}

func TestCommandsShareAServerWithAService(t *testing.T) {
	t.Parallel()
	s, out := serve(t), t.TempDir()
	file, sizes := writeBursts(t, 5, 300, 8)
	tap := start(t, "tap", "bursts5", "--nats", s.url)
	tap.awaitLog("Waiting for run")
	succeed(t, "analyze", file, "--nats", s.url, "--bin", "10ms", "--out", out, "--speed", "300")
	if _, got := feedSizes(t, tap.output()); !slices.Equal(got, sizes) {
		t.Errorf("the tap gave %v", got)
	}
	succeed(t, "publish", file, "--nats", s.url, "--bin", "10ms") // the name is free again
	awaitEnd(t, s.out, "bursts5")
	outcome{"r": fingerprint(out, "bursts5")}.check(t, outcome{"r": fingerprint(s.out, "bursts5")})
}

func TestCtrlCLeavesAnArchiveMarkedIncomplete(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	file, _ := writeBursts(t, 6, 10000, 8)
	p := start(t, "analyze", file, "--out", out, "--run", "r", "--bin", "10ms", "--speed", "50")
	await(t, "a file to be under way", func() bool { return len(must(filepath.Glob(filepath.Join(out, "r", ".writing-1", "*")))) > 0 })
	if code := p.interrupt(); code != 1 || !strings.Contains(p.stderr.String(), "marked incomplete") {
		t.Errorf("exit %d", code)
	}
	summary := readSummary(out, "r")
	rows := strings.Count(succeed(t, "export", filepath.Join(out, "r"), "spikes"), "\n") - 1
	if summary.Status != compare.StatusIncomplete || int64(rows) != summary.Spikes || rows == 0 {
		t.Errorf("the run is %s with %d spikes, and %d in its table", summary.Status, summary.Spikes, rows)
	}
}
