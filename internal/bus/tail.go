package bus

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/schema"
)

// Tail is where a run's producer stopped.
type Tail struct {
	Seq      uint64 // of the last frame; 0 if there is none
	Position schema.Position
	End      *schema.End // nil while the run is open
}

// Tail reads the last frame of a registered run.
func (b *Bus) Tail(ctx context.Context, run string) (Tail, error) {
	stream, state, err := b.Stream(ctx, SpikeStream(run))
	if err == nil && state.LastSeq == 0 {
		return Tail{}, nil
	}
	var last *jetstream.RawStreamMsg
	if err == nil {
		last, err = Message(ctx, stream, state.LastSeq)
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if job, jobErr := b.JobState(ctx, run, Archiver); jobErr == nil && !job.Done.IsZero() {
			return Tail{End: &schema.End{Incomplete: job.Incomplete}}, nil
		}
	}
	if err != nil {
		return Tail{}, fmt.Errorf("run %s: cannot find where it stopped: %w", run, err)
	}
	record, at, err := new(schema.Decoder).Decode(last.Data)
	if err != nil {
		return Tail{}, fmt.Errorf("run %s: cannot find where it stopped: %w", run, err)
	}
	end, _ := record.(*schema.End)
	return Tail{Seq: state.LastSeq, Position: at, End: end}, nil
}
