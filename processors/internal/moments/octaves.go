// Package moments measures how the rate that units share varies and relaxes, from moments over distinct units in
// windows of doubling width. Seeing only some of a network's neurons does not bias such moments, nor does anything that
// a unit does by itself. docs/verdict.md gives the formulas.
package moments

import (
	"math"
	"math/bits"

	"github.com/spikefall/spikefall/processors/internal/screen"
	"github.com/spikefall/spikefall/schema"
)

const (
	finest     = 4e6 // ns: the narrowest window, a cell
	maxBlocks  = 64
	firstBlock = 256     // cells
	seriesBins = 1 << 15 // of two cells each
)

// Octaves gathers the moments, by block of observed time. The zero value is ready to use. It is stored in snapshots, so
// its field names are part of the store's format.
//
// Windows pair up like the digits of a binary counter: two cells are a pair of the first octave, and together one
// window of the second. A silence so costs a step for each octave, however long it is.
type Octaves struct {
	Width int64 // of a cell

	// The stretch of observed time that is being counted.
	Known   bool  // whether From is
	From    int64 // where it begins
	Running bool  // whether it has had a spike, and so its cells
	Origin  int64 // of its cell 0
	Cell    int64 // the open one
	Counted int64 // the cell up to which the blocks have been told the number of pairs
	Open    *window
	Earlier []*window // by octave: the first half of the pair that the open cell is in the second half of

	Blocks     []Block
	BlockCells int64
	Cells      int64                  // in all blocks
	Groups     [screen.Groups]float64 // weighted spikes
	Series     []float32              // weighted spikes in the first seriesBins of observed time
}

// Block holds the sums over the pairs of windows that end in one piece of the observed time.
type Block struct {
	Start, Stop   int64 // on the run's clock
	Cells, Spikes int64
	Weighted      float64
	Octaves       []sums
}

// sums are over pairs of windows. With a and b a group's weighted spikes in the two, d = b − a and s = (a + b)/2. D and
// S are their totals. Products such as dds run over distinct groups.
type sums [terms]float64

const (
	pairs = iota
	termS
	own // Σd²
	dd
	ss
	dds
	ddd
	sss
	d2   // D²
	abs3 // |D|³
	d4   // D⁴
	terms
)

func (s *sums) add(other *sums, factor float64) {
	for i, v := range other {
		s[i] += factor * v
	}
}

// window holds the weighted spikes of each group, and the sums of their first three powers.
type window struct {
	Fired      uint64 // a bit for each group
	Spikes     [screen.Groups]float64
	P1, P2, P3 float64
}

var silence window // it is only read

// Begin states that the observation began at t. Without it, it begins at the first spike.
func (o *Octaves) Begin(t int64) { o.Known, o.From = true, t }

// Add takes spikes that a Screen has passed.
func (o *Octaves) Add(batch *schema.Spikes, s *screen.Screen) {
	times, units, census := batch.Times, batch.Units[:len(batch.Times)], s.Census.Units
	if len(times) > 0 && !o.Running {
		o.start(times[0], s.Tick)
	}
	for i := 0; i < len(times); {
		o.advance((times[i] - o.Origin) / o.Width)
		open, first, end := o.Open, i, o.Origin+(o.Cell+1)*o.Width
		for ; i < len(times) && times[i] < end; i++ {
			u := &census[units[i]]
			open.Spikes[u.Group%screen.Groups] += float64(u.Weight)
			open.Fired |= 1 << (u.Group % screen.Groups)
		}
		o.block().Spikes += int64(i - first)
	}
}

// start lays out the cells of a stretch. Each holds the same number of a coarse clock's ticks.
func (o *Octaves) start(spike, tick int64) {
	if o.Width == 0 {
		if o.Width, o.BlockCells = finest, firstBlock; tick >= finest/40 {
			o.Width = tick * max(1, (finest*99/100+tick-1)/tick)
		}
	}
	o.Running, o.Origin, o.Cell, o.Counted = true, spike-tick/2, 0, 0
	if o.Known && o.From < spike {
		o.Origin -= (spike - o.From) / o.Width * o.Width
	}
	o.Open, o.Earlier = new(window), nil
}

// Stop ends a stretch at t. The windows that reach beyond are dropped, so no pair has a gap in it.
func (o *Octaves) Stop(t int64) {
	if !o.Running && o.Known && o.Width > 0 {
		o.start(o.From, 0)
	}
	if o.Running {
		o.advance((t - o.Origin) / o.Width)
		o.countPairs()
	}
	o.Known, o.Running, o.Open, o.Earlier = false, false, nil, nil
}

// block returns the one that the open cell belongs to.
func (o *Octaves) block() *Block {
	if n := len(o.Blocks); n > 0 && o.Blocks[n-1].Cells < o.BlockCells {
		return &o.Blocks[n-1]
	}
	if o.countPairs(); len(o.Blocks) == maxBlocks {
		o.Blocks, o.BlockCells = Join(o.Blocks, maxBlocks/2), 2*o.BlockCells
	}
	start := o.Origin + o.Cell*o.Width
	o.Blocks = append(o.Blocks, Block{Start: start, Stop: start})
	return &o.Blocks[len(o.Blocks)-1]
}

// Join returns the blocks merged into n of about equal length.
func Join(blocks []Block, n int) []Block {
	joined := make([]Block, n)
	for i := range joined {
		j, some := &joined[i], blocks[i*len(blocks)/n:(i+1)*len(blocks)/n]
		j.Start = some[0].Start
		for _, b := range some {
			j.Stop, j.Cells, j.Spikes, j.Weighted = b.Stop, j.Cells+b.Cells, j.Spikes+b.Spikes, j.Weighted+b.Weighted
			for k := range b.Octaves {
				j.octave(k).add(&b.Octaves[k], 1)
			}
		}
	}
	return joined
}

func (b *Block) octave(k int) *sums {
	for len(b.Octaves) <= k {
		b.Octaves = append(b.Octaves, sums{})
	}
	return &b.Octaves[k]
}

// countPairs tells the last block how many pairs have ended in it, empty ones included.
func (o *Octaves) countPairs() {
	if len(o.Blocks) == 0 {
		return
	}
	b := &o.Blocks[len(o.Blocks)-1]
	for k := 0; o.Cell>>(k+1) > o.Counted>>(k+1); k++ {
		b.octave(k)[pairs] += float64(o.Cell>>(k+1) - o.Counted>>(k+1))
	}
	if o.Cell > o.Counted {
		b.Stop, o.Counted = o.Origin+o.Cell*o.Width, o.Cell
	}
}

// advance opens a later cell.
func (o *Octaves) advance(cell int64) {
	for o.Cell < cell {
		b := o.block()
		next := min(cell, o.Cell+o.BlockCells-b.Cells)
		o.closeCell(b)
		o.carry(next, b)
		b.Cells, o.Cells, o.Cell = b.Cells+next-o.Cell, o.Cells+next-o.Cell, next
	}
}

func (o *Octaves) closeCell(b *Block) {
	w := o.Open
	var p1, p2, p3 float64
	for fired := w.Fired; fired != 0; fired &= fired - 1 {
		group := bits.TrailingZeros64(fired) % screen.Groups
		x := w.Spikes[group]
		p1, p2, p3 = p1+x, p2+x*x, p3+x*x*x
		o.Groups[group] += x
	}
	w.P1, w.P2, w.P3, b.Weighted = p1, p2, p3, b.Weighted+p1
	if bin := o.Cells / 2; bin < seriesBins && p1 > 0 {
		o.Series = append(o.Series, make([]float32, int(bin)+1-len(o.Series))...)
		o.Series[bin] += float32(p1)
	}
}

// carry takes the window that has just closed up through the octaves, counting each pair that ends before the next
// cell, until it has to wait for its second half.
func (o *Octaves) carry(next int64, b *Block) {
	top, this := bits.Len64(uint64(o.Cell^next))-1, o.Open
	for len(o.Earlier) <= top {
		o.Earlier = append(o.Earlier, new(window))
	}
	// Sparse spikes climb most octaves beside a silence, with the same terms in each.
	var alone sums
	for k, stale := 0, true; k < top; k++ {
		if earlier := o.Earlier[k]; earlier.Fired != 0 {
			b.octave(k).merge(earlier, this)
			stale = true
		} else if this.Fired != 0 {
			if stale {
				alone, stale = sums{}, false
				alone.addPair(&silence, this, 0, 0, 0)
			}
			b.octave(k).addAlone(&alone, float64(2*(o.Cell>>k&1)-1))
		}
	}
	o.Open, o.Earlier[top] = o.Earlier[top], this
}

// addAlone takes the terms of a window that follows a silence, or with a sign of −1 precedes one.
func (s *sums) addAlone(t *sums, sign float64) {
	s[termS], s[own], s[dd], s[ss], s[dds] = s[termS]+t[termS], s[own]+t[own], s[dd]+t[dd], s[ss]+t[ss], s[dds]+t[dds]
	s[ddd], s[sss], s[d2], s[abs3], s[d4] = s[ddd]+sign*t[ddd], s[sss]+t[sss], s[d2]+t[d2], s[abs3]+t[abs3], s[d4]+t[d4]
}

// merge counts a pair, and leaves its sum in b and nothing in a.
func (s *sums) merge(a, b *window) {
	var ab, aab, abb float64
	for fired := a.Fired; fired != 0; fired &= fired - 1 {
		group := bits.TrailingZeros64(fired) % screen.Groups
		x, y := a.Spikes[group], b.Spikes[group]
		ab, aab, abb = ab+x*y, aab+x*y*x, abb+x*y*y
		a.Spikes[group], b.Spikes[group] = 0, x+y
	}
	s.addPair(a, b, ab, aab, abb)
	b.Fired, b.P1, b.P2, b.P3 = a.Fired|b.Fired, a.P1+b.P1, a.P2+b.P2+2*ab, a.P3+b.P3+3*(aab+abb)
	a.Fired, a.P1, a.P2, a.P3 = 0, 0, 0, 0
}

// addPair takes each window's own powers and the sums of a·b, a²·b and a·b² over the groups.
func (s *sums) addPair(a, b *window, ab, aab, abb float64) {
	change, level := b.P1-a.P1, (a.P1+b.P1)/2
	sumDD, sumDS, sumSS := a.P2+b.P2-2*ab, (b.P2-a.P2)/2, (a.P2+b.P2+2*ab)/4
	sumDDD, sumDDS, sumSSS := b.P3-a.P3+3*(aab-abb), (a.P3+b.P3-aab-abb)/2, (a.P3+b.P3+3*(aab+abb))/8
	square := change * change
	s[termS] += level
	s[own] += sumDD
	s[dd] += square - sumDD
	s[ss] += level*level - sumSS
	s[dds] += (square-sumDD)*level - 2*change*sumDS + 2*sumDDS
	s[ddd] += (square-3*sumDD)*change + 2*sumDDD
	s[sss] += (level*level-3*sumSS)*level + 2*sumSSS
	s[d2] += square
	s[abs3] += square * math.Abs(change)
	s[d4] += square * square
}
