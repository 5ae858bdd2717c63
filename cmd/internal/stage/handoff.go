package stage

import (
	"sync"

	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/framer"
	"github.com/spikefall/spikefall/schema"
)

// These pools hold the memory of records. Whoever is the last to use a record puts its memory back, so that a record
// can pass from one goroutine to the next without a copy, and an idle run holds none.
var (
	decoders         = sync.Pool{New: func() any { return new(schema.Decoder) }}
	avalancheBatches = sync.Pool{New: func() any { return makeAvalancheBatch() }}
)

// pooled is a record with the memory that it is in.
type pooled struct {
	record schema.Record
	pool   *sync.Pool // nil if the record owns its memory
	memory any
}

func (p pooled) release() {
	if p.pool != nil {
		p.pool.Put(p.memory)
	}
}

// decodeRecord decodes the next message of a run's spike stream.
func decodeRecord(cursor *framer.Cursor, run string, data []byte) (pooled, error) {
	decoder, _ := decoders.Get().(*schema.Decoder)
	record, err := cursor.NextWith(decoder, run, data)
	return pooled{record, &decoders, decoder}, err
}

// decodeResult decodes a frame of a run's result stream.
func decodeResult(data []byte) (pooled, error) {
	decoder, _ := decoders.Get().(*schema.Decoder)
	record, _, err := decoder.Decode(data)
	return pooled{record, &decoders, decoder}, err
}

// avalancheBatch holds copies of avalanches, with all their lists in two slices.
type avalancheBatch struct {
	schema.Avalanches
	units   []uint32
	numbers []int64
}

// makeAvalancheBatch has room for a usual full message, since growing to that would touch several times the memory.
func makeAvalancheBatch() *avalancheBatch {
	b := &avalancheBatch{units: make([]uint32, 0, messageNumbers), numbers: make([]int64, 0, 2*messageNumbers)}
	b.List = make([]schema.Avalanche, 0, messageNumbers/4)
	return b
}

func takeAvalancheBatch() *avalancheBatch {
	b, _ := avalancheBatches.Get().(*avalancheBatch)
	b.reset()
	return b
}

func (b *avalancheBatch) reset() { b.List, b.units, b.numbers = b.List[:0], b.units[:0], b.numbers[:0] }

func (b *avalancheBatch) add(a *schema.Avalanche) {
	units, counts := a.Units, a.Counts
	if len(units) > schema.MaxListedUnits {
		units, counts = nil, nil
	}
	units, counts, profile := keep(&b.units, units), keep(&b.numbers, counts), keep(&b.numbers, a.Profile)
	b.List = append(b.List, *a)
	kept := &b.List[len(b.List)-1]
	kept.Units, kept.Counts, kept.Profile = units, counts, profile
}

func keep[T any](arena *[]T, values []T) []T {
	*arena = append(*arena, values...)
	return (*arena)[len(*arena)-len(values):]
}

// handoff is what a processor gives an archiver beside it: a result, or a message of the spike stream that it has
// decoded and checked.
type handoff struct {
	pooled
	from   *bus.Delivery // nil for a result
	cursor framer.Cursor // after that message

	covariance *schema.Covariance // with the end of the results
}

// SideBySide returns options for one run's processor and archiver that start together in this process. If they keep no
// snapshots, they also fail together, and so need no positions of their own: the processor then hands all its records
// and results straight to the archiver, and publishes none, since nobody else could read them.
func (o Options) SideBySide() Options {
	if o.Commit == 0 {
		o.handoffs = make(chan handoff, 8)
	}
	return o
}
