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

// ErrFenced means that another worker has taken the job over.
var ErrFenced = errors.New("another worker has taken over")

// Checkpoint is a stage's position, with the snapshot of its state at that position.
type Checkpoint struct {
	Input uint64 `json:"input"` // last message applied from the stage's input
	// Other is the position in the stage's second stream: the last message that a relay or processor has written,
	// or the last result that an archiver has applied.
	Other  uint64   `json:"other"`
	Chunks []uint64 `json:"chunks,omitempty"` // the snapshot's messages
	CRC    uint32   `json:"crc,omitempty"`
}

// JobState is the shared record of one stage of one run. It changes only by compare-and-swap.
type JobState struct {
	Owner string `json:"owner,omitempty"`
	Epoch uint64 `json:"epoch"` // counts owners
	// Checkpoints holds the latest and the one before it, which stands in if the latest is damaged.
	Checkpoints []Checkpoint `json:"checkpoints,omitempty"`
	Folder      string       `json:"folder,omitempty"` // an archiver's, within its output folder
	Done        time.Time    `json:"done,omitzero"`
	Incomplete  string       `json:"incomplete,omitempty"` // why an archived run ended early
	Error       string       `json:"error,omitempty"`      // why the last attempt failed
}

// Latest returns the position that the stage has made durable.
func (s *JobState) Latest() Checkpoint {
	if len(s.Checkpoints) == 0 {
		return Checkpoint{}
	}
	return s.Checkpoints[0]
}

// Safe returns the earliest position from which the stage might have to replay.
func (s *JobState) Safe() Checkpoint {
	if latest := s.Latest(); latest.Chunks == nil || !s.Done.IsZero() {
		return latest // without a snapshot there is no recovery
	} else if len(s.Checkpoints) == 1 {
		return Checkpoint{}
	}
	return s.Checkpoints[1]
}

func jobKey(run string, stage Stage) string {
	return "job." + strings.ToLower(run) + "." + string(stage)
}

// JobState returns the shared record of a job; the zero value if nobody has begun it.
func (b *Bus) JobState(ctx context.Context, run string, stage Stage) (state JobState, err error) {
	_, err = b.get(ctx, jobKey(run, stage), &state)
	return state, err
}

// Job is a stage of a run that this process owns.
type Job struct {
	JobState
	Bus   *Bus
	Run   string
	Stage Stage

	revision uint64
}

// Claim takes a job for owner, provided that it still has the epoch at which the caller found it free. Otherwise it
// returns ErrFenced.
func (b *Bus) Claim(ctx context.Context, run string, stage Stage, owner string, epoch uint64) (*Job, error) {
	j := &Job{Bus: b, Run: run, Stage: stage}
	var err error
	if j.revision, err = b.get(ctx, jobKey(run, stage), &j.JobState); err != nil {
		return nil, err
	}
	if j.Epoch != epoch || !j.Done.IsZero() {
		return nil, ErrFenced
	}
	j.Owner, j.Epoch = owner, epoch+1
	return j, j.Save(ctx)
}

// Save writes the job's state, or returns ErrFenced if it is no longer this owner's to write.
func (j *Job) Save(ctx context.Context) error { return j.write(ctx, j.JobState) }

// Release gives the job up, noting why if it failed. It writes none of the changes that were not saved.
func (j *Job) Release(ctx context.Context, failure string) error {
	var saved JobState
	revision, err := j.Bus.get(ctx, jobKey(j.Run, j.Stage), &saved)
	if err != nil || saved.Owner != j.Owner || saved.Epoch != j.Epoch {
		return err
	}
	j.revision, saved.Owner, saved.Error = revision, "", failure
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

const chunkBytes = 512 << 10

// Commit records a position, with a snapshot unless that is nil.
//
// Snapshots are chunks in a stream, named by the checkpoint, rather than objects in an object store: that way one
// compare-and-swap replaces position and snapshot together, and what a crash leaves behind goes with the next purge.
func (j *Job) Commit(ctx context.Context, at Checkpoint, snapshot []byte) error {
	subject := blobSubject + j.Run + "." + string(j.Stage)
	at.Chunks, at.CRC = nil, crc32.ChecksumIEEE(snapshot)
	for chunk := range slices.Chunk(snapshot, chunkBytes) {
		err := Retry(ctx, func(ctx context.Context) error {
			ack, err := j.Bus.JS.Publish(ctx, subject, chunk)
			if err == nil {
				at.Chunks = append(at.Chunks, ack.Sequence)
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("cannot save a snapshot to NATS: %w", err)
		}
	}
	j.Checkpoints = append([]Checkpoint{at}, j.Checkpoints[:min(len(j.Checkpoints), 1)]...)
	j.Error = ""
	if err := j.Save(ctx); err != nil {
		return err
	}
	if oldest := j.Checkpoints[len(j.Checkpoints)-1]; oldest.Chunks != nil && oldest.Chunks[0] > 1 {
		return Purge(ctx, j.Bus.blobs, jetstream.WithPurgeSubject(subject), jetstream.WithPurgeSequence(oldest.Chunks[0]))
	}
	return nil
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
	return Checkpoint{}, nil
}
