package tabular

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/producers/internal/format"
)

// lane is one parser with its goroutine. Chunks go to the lanes in turn and are collected in turn, so the rows
// keep their order.
type lane struct {
	parser  *parser
	in, out chan *load
	targets []target // of each of the parser's sources
}

// load is a chunk on its way through a lane. Its memory is used again.
type load struct {
	buf   []byte
	piece chunk
	batch batch
}

type target struct {
	group *format.Group
	unit  uint32
}

// loadsPerLane lets the lanes go on while the spool writes to its file.
const loadsPerLane = 6

// Pour reads the table's rows by the plan, on several cores.
func (j *Job) Pour(p *Plan) error {
	r, err := j.open(p.used())
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }()

	lanes := make([]lane, min(runtime.GOMAXPROCS(0), 4))
	var running sync.WaitGroup
	defer running.Wait()
	for i := range lanes {
		l := &lanes[i]
		*l = lane{parser: newParser(p), in: make(chan *load, loadsPerLane), out: make(chan *load, loadsPerLane)}
		defer close(l.in)
		running.Go(func() {
			for ld := range l.in {
				l.parser.parse(ld.piece, &ld.batch)
				l.out <- ld
			}
		})
	}

	chunks := chunker{r: r, start: j.Start}
	loads := make([]load, loadsPerLane*len(lanes))
	var headers, remarks int
	var end error
	for sent, got := 0, 0; ; got++ {
		for ; end == nil && sent-got < len(loads); sent++ {
			ld := &loads[sent%len(loads)]
			if ld.piece, end = chunks.next(&ld.buf); end != nil {
				break
			}
			lanes[sent%len(lanes)].in <- ld
		}
		if got == sent {
			break
		}
		l := &lanes[got%len(lanes)]
		b := &(<-l.out).batch
		if err := j.collect(l, b); err != nil {
			return err
		}
		headers, remarks = headers+b.headers, remarks+b.remarks
	}
	if !errors.Is(end, io.EOF) {
		return end
	}
	if headers > 0 {
		j.C.Noticef("The header comes %d times, as in files that were joined; their spikes are pooled on one clock.", headers+1)
	}
	if remarks > 0 {
		j.C.Readf("comment lines among the data left out: %s", quantity.Count(int64(remarks)))
	}
	if remarks > 0 && len(p.units) == 0 && !p.calendar {
		j.C.Noticef("All spikes count as one unit's; if the comments among them start other units, write a line or a column for each.")
	}
	return nil
}

// collect hands a batch to the collector.
func (j *Job) collect(l *lane, b *batch) error {
	for _, s := range b.fresh {
		t, err := j.declare(s)
		if err != nil {
			return fmt.Errorf("%s: %w", j.Table.Place(s.line), err)
		}
		l.targets = append(l.targets, t)
	}
	for from := 0; from < len(b.times); {
		g, to := l.targets[b.sources[from]].group, from
		for ; to < len(b.times) && l.targets[b.sources[to]].group == g; to++ {
			b.sources[to] = l.targets[b.sources[to]].unit
		}
		if err := g.AddAll(b.sources[from:to], b.times[from:to]); err != nil {
			return err
		}
		from = to
	}
	return b.err
}

func (j *Job) declare(s Source) (target, error) {
	if j.Vet != nil {
		if err := j.Vet(&s); err != nil {
			return target{}, err
		}
	}
	g := j.C.Group(s.Group)
	unit, err := g.Unit(s.Label)
	if err == nil && s.placed && g.Wanted() && !g.Units()[unit].Placed {
		g.Place(unit, s.x, s.y)
	}
	if err == nil && s.trial != "" {
		unit, err = g.InTrial(unit, s.trial)
	}
	return target{g, unit}, err
}
