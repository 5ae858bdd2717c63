package bus

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/schema"
)

var quiet = slog.New(slog.DiscardHandler)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// withRun returns a bus on a real server, on which run r is registered.
func withRun(t *testing.T) *Bus {
	server := must(StartServer(ServerOptions{Log: quiet}))
	conn := must(server.Connect())
	t.Cleanup(func() {
		conn.Close()
		must(0, server.Close())
	})
	b := must(Open(t.Context(), conn, 0))
	must(b.Register(t.Context(), Entry{Name: "r"}))
	return b
}

func write(t *testing.T, w *Writer, texts ...string) error {
	for _, text := range texts {
		if err := w.Write(t.Context(), schema.SpikesSubject+"r", []byte(text)); err != nil {
			return err
		}
	}
	return w.Flush(t.Context())
}

func contents(t *testing.T, b *Bus) (text string) {
	_, state, err := b.Stream(t.Context(), SpikeStream("r"))
	messages := b.Read(t.Context(), Input{Stream: SpikeStream("r"), Prefetch: 1 << 20})
	for range must(state, err).Msgs {
		d := <-messages
		text += string(must(d.Data, d.Err))
	}
	return text
}

func TestAProducerIsFencedByARivalButNotByItself(t *testing.T) {
	b := withRun(t)
	first := b.NewWriter(SpikeStream("r"), 0)
	must(0, write(t, first, "a"))
	// As if the message had been stored and its acknowledgement lost.
	must(b.JS.Publish(t.Context(), schema.SpikesSubject+"r", []byte("b")))
	must(0, write(t, first, "b", "c"))

	must(0, write(t, b.NewWriter(SpikeStream("r"), 3), "X"))
	if err := write(t, first, "d", "e"); !errors.Is(err, ErrOtherWriter) || contents(t, b) != "abcX" {
		t.Errorf("got %v, and the stream holds %q", err, contents(t, b))
	}
}

func TestReplayingWritersWriteEachMessageOnce(t *testing.T) {
	b := withRun(t)
	var texts []string
	for i := range 500 {
		texts = append(texts, fmt.Sprint(i, " "))
	}
	must(0, write(t, must(b.NewReplayWriter(t.Context(), SpikeStream("r"), 0)), texts[:100]...))
	results := make(chan error)
	for _, from := range []int{0, 40, 100} {
		w := must(b.NewReplayWriter(t.Context(), SpikeStream("r"), uint64(from)))
		go func() { results <- write(t, w, texts[from:]...) }()
	}
	if err := errors.Join(<-results, <-results, <-results); err != nil || contents(t, b) != strings.Join(texts, "") {
		t.Errorf("got %v, and the stream holds %q", err, contents(t, b))
	}
	if _, err := b.NewReplayWriter(t.Context(), SpikeStream("r"), 501); err == nil || !strings.Contains(err.Error(), "though 501 had been stored") {
		t.Errorf("a stream that is too short gives %v", err)
	}
}

func TestAReaderReportsAHole(t *testing.T) {
	b := withRun(t)
	must(0, write(t, b.NewWriter(SpikeStream("r"), 0), "a", "b", "c"))
	must(0, must(b.JS.Stream(t.Context(), SpikeStream("r"))).DeleteMsg(t.Context(), 2))
	messages := b.Read(t.Context(), Input{Stream: SpikeStream("r"), Prefetch: 1 << 20})
	if first, second := <-messages, <-messages; string(first.Data) != "a" || second.Err == nil || !strings.Contains(second.Err.Error(), "2 to 2 are gone") {
		t.Errorf("got %+v and %+v", first, second)
	}
}

func TestOnlyTheLatestOwnerCommits(t *testing.T) {
	b, ctx := withRun(t), t.Context()
	old := must(b.Claim(ctx, "r", Processor, "w", 0))
	large := strings.Repeat("x", 5*chunkBytes(nil)/2)
	must(0, old.Commit(ctx, Checkpoint{Input: 5}, []byte(large)))
	if _, err := b.Claim(ctx, "r", Processor, "other", 0); !errors.Is(err, ErrFenced) {
		t.Errorf("a claim on an outdated view gives %v", err)
	}
	next := must(b.Claim(ctx, "r", Processor, "w", 1)) // the same worker, restarted
	if err := old.Commit(ctx, Checkpoint{Input: 9}, []byte("stale")); !errors.Is(err, ErrFenced) {
		t.Errorf("the old owner's commit gives %v", err)
	}
	must(0, old.Release(ctx, errors.New("gone")))
	var restored string
	at := must(next.Restore(ctx, quiet, func(data []byte) error { restored = string(data); return nil }))
	if state := must(b.JobState(ctx, "r", Processor)); at.Input != 5 || restored != large || state.Owner != "w" {
		t.Errorf("restored %d bytes at %d; the job is %+v", len(restored), at.Input, state)
	}
}

func TestSpikesStayUntilEveryStageCouldDoWithout(t *testing.T) {
	b, ctx := withRun(t), t.Context()
	must(0, write(t, b.NewWriter(SpikeStream("r"), 0), strings.Split("123456789", "")...))
	jobs := map[Stage]*Job{Processor: must(b.Claim(ctx, "r", Processor, "w", 0)), Archiver: must(b.Claim(ctx, "r", Archiver, "w", 0))}
	for _, step := range []struct {
		stage     Stage
		at, first uint64
	}{{Processor, 4, 1}, {Processor, 8, 1}, {Archiver, 3, 1}, {Archiver, 7, 3}, {Archiver, 9, 4}, {Processor, 9, 7}} {
		must(0, errors.Join(jobs[step.stage].Commit(ctx, Checkpoint{Input: step.at}, []byte("state")), b.TrimSpikes(ctx, "r")))
		if _, state, _ := b.Stream(ctx, SpikeStream("r")); state.FirstSeq != step.first {
			t.Errorf("after %+v the stream starts at %d", step, state.FirstSeq)
		}
	}
	if _, state, _ := b.Stream(ctx, blobStream, jetstream.WithSubjectFilter(">")); state.Msgs != 4 {
		t.Errorf("%d snapshots are kept: %v", state.Msgs, state.Subjects)
	}
}

func TestRedact(t *testing.T) {
	if got := Redact("nats://u:p@ss@a:1,token@b,tls://c"); got != "nats://a:1,b,tls://c" {
		t.Errorf("got %s", got)
	}
}

func TestRunsThatStartTogetherKeepToTheLimit(t *testing.T) {
	b := withRun(t)
	must(0, b.Serve(t.Context(), 4))
	results := make(chan error)
	for i := range 12 {
		go func() {
			_, err := b.Register(t.Context(), Entry{Name: fmt.Sprint("r", i), Paced: true})
			results <- err
		}()
	}
	admitted := 1
	for range 12 {
		if err := <-results; err == nil {
			admitted++
		} else if !errors.Is(err, ErrTooManyRuns) {
			t.Error(err)
		}
	}
	if streams := must(b.Streams(t.Context())); admitted != 4 || len(streams) != 2*4+4 {
		t.Errorf("%d runs were admitted, and there are %d streams", admitted, len(streams))
	}
}
