package stage

import (
	"cmp"
	"context"
	"slices"

	"github.com/spikefall/spikefall/cmd/internal/feed"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/framer"
	"github.com/spikefall/spikefall/processors"
	"github.com/spikefall/spikefall/schema"
)

func process(ctx context.Context, job *bus.Job, o Options) error {
	core := &processorCore{Feed: feed.Encoder{Run: job.Run}}
	errands, closeDesk, err := openDesk(ctx, job, core)
	if err != nil {
		return err
	}
	defer closeDesk()
	return runTransform(ctx, transform{
		job: job, options: o, output: bus.ResultStream(job.Run), errands: errands,
		input:    bus.Input{Stream: bus.SpikeStream(job.Run), Prefetch: o.prefetch()},
		trim:     func(ctx context.Context) error { return job.Bus.TrimSpikes(ctx, job.Run) },
		restored: func() { core.handoffs, core.stopped = o.handoffs, ctx.Done() },
	}, core)
}

// processorCore publishes each result twice: as JSON for people's scripts, and as a wire frame for the archiver,
// which thus parses no JSON and looks up no labels.
type processorCore struct {
	Cursor     framer.Cursor
	Processor  *processors.Processor
	Feed       feed.Encoder
	Avalanches int64

	handoffs chan<- handoff // if set, it takes the place of the result stream
	stopped  <-chan struct{}
	emit     emitter
	err      error // the first, since processors.Output has no way to return one

	// Avalanches that await their message.
	lines []byte
	batch *avalancheBatch // nil if there are none
}

// A message of avalanches is sent when its input frame is done or it has reached one of these sizes.
const (
	messageLineBytes = 192 << 10
	messageNumbers   = 16 << 10
)

func (c *processorCore) handle(d bus.Delivery, emit emitter) (ended bool, err error) {
	next, err := decodeRecord(&c.Cursor, c.Feed.Run, d.Data)
	if err != nil {
		return false, err
	}
	c.emit = emit
	switch r := next.record.(type) {
	case *schema.Run:
		c.Processor, c.err = processors.New(r)
	case *schema.Units:
		for _, unit := range r.List[min(len(c.Feed.Labels)-r.First, len(r.List)):] { // the others are only placed
			c.Feed.AddUnit(unit.Label)
		}
	case *schema.Spikes:
		c.Processor.Add(r, c)
		c.sendAvalanches()
	case *schema.Gap:
		c.Processor.Skip(r, c)
		c.sendAvalanches()
	case *schema.End:
		c.Processor.Close(c)
		c.sendAvalanches()
		c.sendEnd(r)
		ended = true
	}
	if c.handoffs == nil {
		next.release()
	} else if c.err == nil {
		c.handOff(handoff{pooled: next, from: &d, cursor: c.Cursor})
	}
	return ended, c.err
}

func (c *processorCore) handOff(h handoff) {
	select {
	case c.handoffs <- h:
	case <-c.stopped:
	}
}

// Avalanche is part of processors.Output.
func (c *processorCore) Avalanche(a *schema.Avalanche) {
	if c.handoffs == nil {
		c.lines = c.Feed.AppendAvalanche(c.lines, a)
	}
	if c.batch == nil {
		c.batch = takeAvalancheBatch()
	}
	c.batch.add(a)
	c.Avalanches++
	if len(c.lines) >= messageLineBytes || len(c.batch.numbers) >= messageNumbers {
		c.sendAvalanches()
	}
}

// Window is part of processors.Output.
func (c *processorCore) Window(w *schema.Window) {
	if c.sendAvalanches(); c.handoffs != nil {
		c.handOff(handoff{pooled: pooled{record: new(*w)}})
		return
	}
	line, err := c.Feed.Window(w)
	c.send(schema.WindowsSubject, line, err)
	c.sendFrame(w, 0)
}

func (c *processorCore) sendAvalanches() {
	b := c.batch
	if b == nil {
		return
	}
	result := pooled{&b.Avalanches, &avalancheBatches, b}
	if c.batch = nil; c.handoffs != nil {
		c.handOff(handoff{pooled: result})
		return
	}
	c.send(schema.AvalanchesSubject, slices.Clone(c.lines), nil)
	c.sendFrame(result.record, 16*len(b.List)+2*len(b.units)+2*len(b.numbers))
	c.lines = c.lines[:0]
	result.release()
}

func (c *processorCore) sendEnd(end *schema.End) {
	if c.handoffs != nil {
		c.handOff(handoff{pooled: pooled{record: new(*end)}, covariance: c.Processor.Covariance()})
		return
	}
	line, err := c.Feed.End(end, c.Avalanches)
	c.send(schema.EndSubject, line, err)
	c.sendFrame(end, 0)
}

// sendFrame publishes a record whose lists take about so many bytes.
func (c *processorCore) sendFrame(record schema.Record, bytes int) {
	frame, err := schema.AppendFrame(make([]byte, 0, 64+bytes), record, schema.Position{})
	c.send(schema.ResultsSubject, frame, err)
}

// send publishes data, unless making it or anything before it has failed.
func (c *processorCore) send(prefix string, data []byte, err error) {
	if c.err = cmp.Or(c.err, err); c.err == nil {
		c.err = c.emit(prefix+c.Feed.Run, data)
	}
}
