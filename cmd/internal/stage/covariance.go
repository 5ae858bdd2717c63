package stage

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/spikefall/spikefall/cmd/internal/query"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/snapshot"
	"github.com/spikefall/spikefall/processors"
	"github.com/spikefall/spikefall/schema"
)

// A covariance matrix can be far larger than a message, so it is not among a processor's results. The archiver asks for
// it while the run is open, and takes the final one from the last snapshot or the last handoff.

// processorDesk lets other goroutines use a running processor between its messages.
type processorDesk struct {
	core    *processorCore
	errands chan func()
}

// desks holds those of this process, by deskKey. They hand over a matrix without encoding it.
var desks sync.Map

type deskKey struct {
	bus *bus.Bus
	run string
}

// openDesk answers for a processor, to this process and over NATS, until closeDesk is called.
func openDesk(ctx context.Context, job *bus.Job, core *processorCore) (errands <-chan func(), closeDesk func(), err error) {
	desk, key := &processorDesk{core, make(chan func())}, deskKey{job.Bus, job.Run}
	stop, err := query.AnswerProcessor(job.Bus.Conn, job.Run, func() (state []byte, err error) {
		var marshalErr error
		err = desk.use(ctx, func(p *processors.Processor) { state, marshalErr = p.MarshalBinary() })
		return state, errors.Join(err, marshalErr)
	})
	if err != nil {
		return nil, nil, err
	}
	desks.Store(key, desk)
	return desk.errands, func() {
		desks.CompareAndDelete(key, desk)
		stop()
	}, nil
}

func (d *processorDesk) use(ctx context.Context, errand func(*processors.Processor)) error {
	done := make(chan error)
	select {
	case d.errands <- func() {
		if d.core.Processor == nil {
			done <- errors.New("the run's description has not come")
			return
		}
		errand(d.core.Processor)
		done <- nil
	}:
		return <-done
	case <-time.After(2 * time.Second): // other runs' summaries wait for this one
		return errors.New("the processor is busy")
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// presentCovariance asks a run's processor for its matrix.
func presentCovariance(ctx context.Context, b *bus.Bus, run string) (c *schema.Covariance, err error) {
	found, _ := desks.Load(deskKey{b, run})
	if desk, here := found.(*processorDesk); here {
		err = desk.use(ctx, func(p *processors.Processor) { c = p.Covariance() })
		return c, err
	}
	state, err := query.AskProcessor(ctx, b.Conn, run)
	if err != nil {
		return nil, err
	}
	var p processors.Processor
	if err := p.UnmarshalBinary(state); err != nil {
		return nil, err
	}
	return p.Covariance(), nil
}

// covariance returns the matrix in a processor's latest snapshot, or an empty one.
func covariance(ctx context.Context, b *bus.Bus, job bus.JobState) (*schema.Covariance, error) {
	var core struct{ Processor *processors.Processor } // of a processorCore
	if job.Latest().Chunks != nil {
		saved, err := b.Snapshot(ctx, job.Latest())
		if err != nil {
			return nil, err
		}
		if err := snapshot.Decode(saved, &core); err != nil {
			return nil, errors.Join(bus.ErrDamaged, err)
		}
	}
	if core.Processor == nil {
		return &schema.Covariance{}, nil
	}
	return core.Processor.Covariance(), nil
}
