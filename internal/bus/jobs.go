package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Stage names one of the durable steps of a run.
type Stage string

// The stages, in the order of a spike's path.
const (
	Relay     Stage = "relay"
	Processor Stage = "processor"
	Archiver  Stage = "archiver"
)

var stages = []Stage{Relay, Processor, Archiver}

// ErrFenced means that another worker has taken the job over.
var ErrFenced = errors.New("another worker has taken over")

// Checkpoint is a stage's position, with the snapshot of its state at that position.
type Checkpoint struct {
	Input uint64 `json:"input"` // last message applied from the stage's input
	// Stored is when NATS stored that message, which proves that the number still names it.
	Stored int64 `json:"stored_ns,omitempty"`
	// Other is the position in the stage's second stream: the last message that a relay or processor has written,
	// or the last result that an archiver has applied.
	Other  uint64   `json:"other"`
	Chunks []uint64 `json:"chunks,omitempty"` // the snapshot's messages
	CRC    uint32   `json:"crc,omitempty"`
}

// Stamp names the last message applied.
func (c Checkpoint) Stamp() Stamp { return Stamp{c.Input, c.Stored} }

// JobState is the shared record of one stage of one run. It changes only by compare-and-swap.
type JobState struct {
	Of    time.Time `json:"of,omitzero"` // the run's Entry.Created
	Owner string    `json:"owner,omitempty"`
	Epoch uint64    `json:"epoch"` // counts owners
	// Checkpoints holds the latest and the one before it, which stands in if the latest is damaged.
	Checkpoints []Checkpoint `json:"checkpoints,omitempty"`
	Folder      string       `json:"folder,omitempty"` // an archiver's, within its output folder
	Done        time.Time    `json:"done,omitzero"`
	Incomplete  string       `json:"incomplete,omitempty"` // why an archived run ended early
	Error       string       `json:"error,omitempty"`      // why the last attempt failed

	Origin    Checkpoint       `json:"origin,omitzero"`     // where a successor's stage starts
	Rows      map[string]int64 `json:"rows,omitempty"`      // that an archiver's tables hold, which can be ahead of its checkpoints
	Continues bool             `json:"continues,omitempty"` // a relay that is done has passed its clients on to a successor
	Damage    *Damage          `json:"damage,omitempty"`
}

// Latest returns the position that the stage has made durable.
func (s *JobState) Latest() Checkpoint {
	if len(s.Checkpoints) == 0 {
		return s.Origin
	}
	return s.Checkpoints[0]
}

// Safe returns the earliest position from which the stage might have to replay.
func (s *JobState) Safe() Checkpoint {
	if latest := s.Latest(); latest.Chunks == nil || !s.Done.IsZero() {
		return latest // without a snapshot there is no recovery
	} else if len(s.Checkpoints) < 2 {
		return s.Origin
	}
	return s.Checkpoints[1]
}

func jobKey(run string, stage Stage) string {
	return "job." + strings.ToLower(run) + "." + string(stage)
}

// JobState returns the shared record of a job; the zero value if nobody has begun it.
func (b *Bus) JobState(ctx context.Context, run string, stage Stage) (state JobState, err error) {
	j, err := b.job(ctx, run, stage)
	if errors.Is(err, ErrForgotten) {
		return state, nil
	} else if err != nil {
		return state, err
	}
	return j.JobState, nil
}

// ErrForgotten means that a job's run has been removed.
var ErrForgotten = fmt.Errorf("the run has been forgotten, so assume that %w", ErrFenced)

// job reads the entry after the job, so that the job cannot be of a later run than the entry.
func (b *Bus) job(ctx context.Context, run string, stage Stage) (j *Job, err error) {
	j = &Job{Bus: b, Run: run, Stage: stage}
	if j.revision, err = b.get(ctx, jobKey(run, stage), &j.JobState); err != nil {
		return nil, err
	}
	if j.Entry, err = b.Lookup(ctx, run); err != nil {
		return nil, err
	} else if j.Entry == nil || !j.Entry.Forgotten.IsZero() {
		return nil, ErrForgotten
	}
	j.JobState = j.Entry.present(stage, j.JobState)
	return j, nil
}

// Job is a stage of a run that this process owns.
type Job struct {
	JobState
	Bus   *Bus
	Run   string
	Stage Stage
	Entry *Entry

	revision uint64
}

// Claim takes a job for owner, provided that it still has the epoch at which the caller found it free. Otherwise it
// returns ErrFenced.
func (b *Bus) Claim(ctx context.Context, run string, stage Stage, owner string, epoch uint64) (*Job, error) {
	j, err := b.job(ctx, run, stage)
	if err != nil {
		return nil, err
	}
	if j.Epoch != epoch || !j.Done.IsZero() || j.Of.After(j.Entry.Created) || (j.Damage != nil && stage != Archiver) {
		return nil, ErrFenced
	}
	j.Owner, j.Epoch = owner, epoch+1
	return j, j.Save(ctx)
}

// Save writes the job's state, or returns ErrFenced if it is no longer this owner's to write.
func (j *Job) Save(ctx context.Context) error { return j.write(ctx, j.JobState) }

// Release gives the job up, noting why if it failed. Of the changes that were not saved it writes only the rows.
func (j *Job) Release(ctx context.Context, failure error) error {
	var saved JobState
	revision, err := j.Bus.get(ctx, jobKey(j.Run, j.Stage), &saved)
	if err != nil || saved.Owner != j.Owner || saved.Epoch != j.Epoch {
		return err
	}
	j.revision, saved.Owner, saved.Error, saved.Rows = revision, "", "", j.Rows
	if damage, ok := errors.AsType[*Damage](failure); ok && saved.Damage == nil {
		saved.Damage = damage
	} else if failure != nil {
		saved.Error = failure.Error()
	}
	return j.write(ctx, saved)
}

func (j *Job) write(ctx context.Context, state JobState) error {
	value, err := json.Marshal(state)
	if err != nil {
		return err
	}
	key := jobKey(j.Run, j.Stage)
	return Retry(ctx, func(ctx context.Context) error {
		revision, err := j.Bus.kv.Update(ctx, key, value, j.revision)
		if err == nil {
			j.revision = revision
		}
		if !conflict(err) {
			return err
		}
		// An earlier attempt may have landed unacknowledged, or the key may have been deleted.
		var current JobState
		if revision, err = j.Bus.get(ctx, key, &current); err != nil {
			return err
		}
		if revision == 0 && j.revision == 0 {
			if j.revision, err = j.Bus.kv.Create(ctx, key, value); !conflict(err) {
				return err
			}
		} else if revision > j.revision && current.Owner == j.Owner && current.Epoch == j.Epoch {
			j.revision = revision
		} else if revision > j.revision || revision == 0 {
			return ErrFenced
		}
		return jetstream.ErrNoStreamResponse // a replica that lags: try again
	})
}

// chunkBytes sizes the messages of a snapshot. The feed shares their connection and waits behind each, so they are small
// unless that would make very many.
func chunkBytes(snapshot []byte) int { return min(max(len(snapshot)/64, 32<<10), 512<<10) }

// Commit records a position, with a snapshot unless that is nil.
//
// Snapshots are chunks in a stream, named by the checkpoint, rather than objects in an object store: that way one
// compare-and-swap replaces position and snapshot together, and what a crash leaves behind goes with the next purge.
func (j *Job) Commit(ctx context.Context, at Checkpoint, snapshot []byte) error {
	at, err := j.Store(ctx, at, snapshot)
	if err != nil {
		return err
	}
	if j.Checkpoints = append([]Checkpoint{at}, j.Checkpoints[:min(len(j.Checkpoints), 1)]...); !j.Done.IsZero() {
		j.Checkpoints = j.Checkpoints[:1]
	}
	j.Error = ""
	if err := j.Save(ctx); err != nil {
		return err
	}
	// After a power cut the latest chunks can have lower numbers than the older ones had.
	if oldest := j.Safe(); oldest.Chunks != nil && at.Chunks != nil {
		if first := min(oldest.Chunks[0], at.Chunks[0]); first > 1 {
			return Purge(ctx, j.Bus.blobs, jetstream.WithPurgeSubject(snapshotSubject(j.Run, j.Stage)), jetstream.WithPurgeSequence(first))
		}
	}
	return nil
}

func snapshotSubject(run string, stage Stage) string { return blobSubject + run + "." + string(stage) }

// Store saves a snapshot, and returns the position with its chunks.
func (j *Job) Store(ctx context.Context, at Checkpoint, snapshot []byte) (Checkpoint, error) {
	at.Chunks, at.CRC = nil, crc32.ChecksumIEEE(snapshot)
	for chunk := range slices.Chunk(snapshot, chunkBytes(snapshot)) {
		err := Retry(ctx, func(ctx context.Context) error {
			ack, err := j.Bus.JS.Publish(ctx, snapshotSubject(j.Run, j.Stage), chunk)
			if err == nil {
				at.Chunks = append(at.Chunks, ack.Sequence)
			}
			return err
		})
		if err != nil {
			return at, fmt.Errorf("cannot save a snapshot to NATS: %w", err)
		}
	}
	return at, nil
}

// ErrDamaged means that a snapshot is missing or is not what was saved.
var ErrDamaged = errors.New("the snapshot is damaged")

// Snapshot returns the state saved with a checkpoint.
func (b *Bus) Snapshot(ctx context.Context, at Checkpoint) ([]byte, error) {
	var snapshot []byte
	for _, seq := range at.Chunks {
		msg, err := Message(ctx, b.blobs, seq)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil, ErrDamaged
		} else if err != nil {
			return nil, err
		}
		snapshot = append(snapshot, msg.Data...)
	}
	if snapshot == nil || crc32.ChecksumIEEE(snapshot) != at.CRC {
		return nil, ErrDamaged
	}
	return snapshot, nil
}

// Restore passes the latest sound snapshot to load and returns its position. Without one it returns the start of
// the run, from where a reader reports it if the streams no longer reach back that far. load must change nothing if
// it fails.
func (j *Job) Restore(ctx context.Context, log *slog.Logger, load func([]byte) error) (Checkpoint, error) {
	for ; len(j.Checkpoints) > 0; j.Checkpoints = j.Checkpoints[1:] {
		at := j.Checkpoints[0]
		snapshot, err := j.Bus.Snapshot(ctx, at)
		if err != nil && !errors.Is(err, ErrDamaged) {
			return Checkpoint{}, err
		}
		if err == nil {
			if err = load(snapshot); err == nil {
				return at, nil
			}
		}
		log.Warn("cannot use a snapshot; rebuilding from an earlier point", "message", at.Input, "error", err)
	}
	if j.Origin.Chunks == nil {
		return j.Origin, nil
	}
	snapshot, err := j.Bus.Snapshot(ctx, j.Origin)
	if errors.Is(err, ErrDamaged) || (err == nil && load(snapshot) != nil) {
		err = Lost("the %s's snapshots are gone", j.Stage)
	}
	return j.Origin, err
}
