package bus

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/schema"
)

const (
	// spikeStreamBytes is how far a producer can run ahead of what every stage has made durable. Just under 32 MB,
	// so that the server uses 4 MB blocks, not 8.
	spikeStreamBytes = 30 << 20
	// feedBytes is how much of a run's results stays in the stream after it has been archived.
	feedBytes = 8 << 20
)

// SpikeStream names the stream of a run's producer.
func SpikeStream(run string) string { return "spikefall_spikes_" + run }

// ResultStream names the stream of a run's processor.
func ResultStream(run string) string { return "spikefall_results_" + run }

// Entry is a run in the shared record.
type Entry struct {
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	// Identity is a digest of the run's description, by which a restarted producer knows its own run.
	Identity string `json:"identity,omitempty"`
	Ingest   bool   `json:"ingest,omitempty"` // fed by plain clients, through the relay
	// Lateness and Window are the relay's settings, fixed when the run starts so that a replay gives the same.
	Lateness time.Duration `json:"lateness_ns,omitempty"`
	Window   time.Duration `json:"window_ns,omitempty"`
	// Private marks a run that the publishing command processes itself. Workers leave it alone.
	Private bool `json:"private,omitempty"`
}

// Identity returns the digest for Entry.Identity. An upgrade of the program does not change it.
func Identity(run *schema.Run) string {
	// Only what decides the records and the results goes in: the wording of a description may change.
	text, _ := json.Marshal([]any{run.Name, run.Group, run.Source.Kind, run.Source.Spikes, run.Model, run.Bin, run.Window, run.Start, run.Stop})
	return fmt.Sprintf("%x", sha256.Sum256(text))
}

// Keys ignore letter case, as the folders of two runs might.
func runKey(run string) string    { return "run." + strings.ToLower(run) }
func statusKey(run string) string { return "status." + strings.ToLower(run) }

// Lookup returns a run's entry, or nil if there is none.
func (b *Bus) Lookup(ctx context.Context, run string) (*Entry, error) {
	var entry Entry
	if revision, err := b.get(ctx, runKey(run), &entry); revision == 0 {
		return nil, err
	}
	return &entry, nil
}

// ErrTooManyRuns is the reason for refusing a run beyond the service's limit.
var ErrTooManyRuns = errors.New("the service has reached its limit of open runs; end one, or raise its --max-runs")

// Register creates a run, and returns the entry that has the name: an earlier one, if it was taken.
func (b *Bus) Register(ctx context.Context, entry Entry) (*Entry, error) {
	if existing, err := b.Lookup(ctx, entry.Name); existing != nil || err != nil {
		return existing, err
	}
	if !entry.Private {
		if err := b.CheckRoom(ctx, entry.Name); err != nil {
			return nil, err
		}
	}
	// Streams come first, so whoever sees the entry finds them.
	run := entry.Name
	for _, config := range []jetstream.StreamConfig{
		{
			Name: SpikeStream(run), Subjects: []string{schema.SpikesSubject + run},
			MaxBytes: spikeStreamBytes, MaxMsgSize: schema.MaxFrameBytes + 1024, Discard: jetstream.DiscardNew,
		},
		{
			// No size limit: a rejected publish would reach plain subscribers again when retried. The archiver reads
			// this stream before the spikes, so the limit on those bounds it too.
			Name:     ResultStream(run),
			Subjects: []string{schema.AvalanchesSubject + run, schema.WindowsSubject + run, schema.EndSubject + run, schema.ResultsSubject + run},
		},
	} {
		if _, err := b.ensure(ctx, config); err != nil {
			return nil, err
		}
	}
	entry.Created = time.Now().UTC()
	value, err := json.Marshal(entry)
	if err != nil {
		return nil, err
	}
	err = Retry(ctx, func(ctx context.Context) error {
		_, err := b.kv.Create(ctx, runKey(run), value)
		return err
	})
	if conflict(err) {
		return b.Register(ctx, entry)
	}
	return &entry, err
}

// CheckRoom returns ErrTooManyRuns if a new run would be one too many. It counts the open runs by their spike
// streams, which go when a run has been archived.
func (b *Bus) CheckRoom(ctx context.Context, run string) error {
	settings, err := b.Settings(ctx)
	if err != nil || settings.MaxRuns == 0 {
		return err
	}
	return Retry(ctx, func(ctx context.Context) error {
		open, names := 0, b.JS.StreamNames(ctx, jetstream.WithStreamListSubject(schema.SpikesSubject+"*"))
		for name := range names.Name() {
			if name != SpikeStream(run) {
				open++
			}
		}
		if open >= settings.MaxRuns {
			return fmt.Errorf("run %s: %w", run, ErrTooManyRuns)
		}
		return names.Err()
	})
}

// DeleteStream removes a stream, if it exists.
func (b *Bus) DeleteStream(ctx context.Context, name string) error {
	return Retry(ctx, func(ctx context.Context) error {
		if err := b.JS.DeleteStream(ctx, name); !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		return nil
	})
}

// Retire removes what an archived run no longer needs: its snapshots and its spike stream.
func (b *Bus) Retire(ctx context.Context, run string) error {
	if err := Purge(ctx, b.blobs, jetstream.WithPurgeSubject(blobSubject+run+".*")); err != nil {
		return err
	}
	return b.DeleteStream(ctx, SpikeStream(run))
}

// Forget removes all that NATS holds of a run, which frees its name.
func (b *Bus) Forget(ctx context.Context, run string) error {
	err := errors.Join(b.Retire(ctx, run), b.DeleteStream(ctx, ResultStream(run)))
	for _, key := range []string{statusKey(run), jobKey(run, Relay), jobKey(run, Processor), jobKey(run, Archiver), runKey(run)} {
		err = errors.Join(err, b.delete(ctx, key))
	}
	return err
}

func (b *Bus) delete(ctx context.Context, key string) error {
	return Retry(ctx, func(ctx context.Context) error { return b.kv.Delete(ctx, key) })
}

// Purge removes messages from a stream.
func Purge(ctx context.Context, stream jetstream.Stream, opts ...jetstream.StreamPurgeOpt) error {
	return Retry(ctx, func(ctx context.Context) error { return stream.Purge(ctx, opts...) })
}

// TrimSpikes removes the spikes that neither the processor nor the archiver could need again.
func (b *Bus) TrimSpikes(ctx context.Context, run string) error {
	safe := ^uint64(0)
	for _, stage := range []Stage{Processor, Archiver} {
		job, err := b.JobState(ctx, run, stage)
		if err != nil {
			return err
		}
		safe = min(safe, job.Safe().Input)
	}
	stream, _, err := b.Stream(ctx, SpikeStream(run))
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil // the other stage has finished and retired the run
	} else if err != nil {
		return err
	}
	return trim(ctx, stream, safe)
}

// TrimResults removes results before safe, but for the latest few megabytes, which serve taps that lag.
func (b *Bus) TrimResults(ctx context.Context, run string, safe uint64) error {
	stream, state, err := b.Stream(ctx, ResultStream(run))
	if err != nil || state.Bytes < 2*feedBytes {
		return err
	}
	return trim(ctx, stream, min(safe, state.LastSeq-state.Msgs*feedBytes/state.Bytes))
}

// trim keeps message seq itself: a producer that resumes reads the last message to learn where it stopped.
func trim(ctx context.Context, stream jetstream.Stream, seq uint64) error {
	if seq <= max(stream.CachedInfo().State.FirstSeq, 1) { // a purge up to 0 would remove everything
		return nil
	}
	if err := Purge(ctx, stream, jetstream.WithPurgeSequence(seq)); !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}
	return nil
}

// SetStatus publishes a run's progress, for the list of runs.
func (b *Bus) SetStatus(ctx context.Context, run string, status any) error {
	return b.put(ctx, statusKey(run), status)
}
