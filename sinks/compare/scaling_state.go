package compare

import (
	"math"
	"time"

	"github.com/spikefall/spikefall/processors/fit"
	"github.com/spikefall/spikefall/schema"
)

// The bin widths that are tried are the run's times 2^(level−ownLevel).
const (
	widthLevels = 5
	ownLevel    = 2
)

// scalingState gathers what Scaling is computed from. Its fields are exported for encoding/gob.
type scalingState struct {
	Bin       time.Duration
	Simulated bool

	Sizes     fit.Histogram
	Durations fit.Histogram // ns
	TreeSizes fit.Histogram
	Shapes    fit.Shapes

	Activity fit.Activity
	Started  bool  // whether FirstBin is known
	FirstBin int64 // the first that is observed whole
	Stop     int64 // of the observation, or math.MinInt64

	// Each spike gets the number of its slot, the finest width tried. The widths nest, so a shift gives its bin at
	// every other, and the cuts between avalanches at one width are among those at the one before.
	Finest   int   // level of a slot: 0, or ownLevel where the bin is too short to divide
	Seen     bool  // whether there has been a spike
	LastTime int64 // of the latest
	LastSlot int64
	InBin    int64 // spikes in its bin
	Widths   [widthLevels]widthState
}

// widthState holds the avalanches at one width. At the run's own, they arrive as records and are not counted here.
type widthState struct {
	OpenSize, OpenFirst int64 // spikes of the open avalanche, and the time of the first
	Sizes, Durations    fit.Histogram
}

func newScalingState(run schema.Run) *scalingState {
	s := &scalingState{Bin: run.Bin, Simulated: run.Model != nil, Stop: math.MinInt64}
	if run.Bin < 1<<ownLevel {
		s.Finest = ownLevel
	}
	if run.Start != nil {
		s.Started, s.FirstBin = true, schema.BinOf(*run.Start-1, run.Bin)+1
	}
	if run.Stop != nil {
		s.Stop = *run.Stop
	}
	return s
}

func (s *scalingState) add(record schema.Record) {
	switch r := record.(type) {
	case *schema.Spikes:
		s.addSpikes(r.Times)
	case *schema.Avalanches:
		for i := range r.List {
			a := &r.List[i]
			s.Sizes.Add(a.Size)
			s.Durations.Add(a.Duration)
			s.Shapes.Add(a)
		}
	case *schema.Trees:
		for _, size := range r.Sizes {
			s.TreeSizes.Add(size)
		}
	case *schema.End:
		s.finish(r.Incomplete == "")
	}
}

// chunkSpikes is how many spikes are worked on together, so that the scratch arrays stay in the fastest cache.
const chunkSpikes = 512

// spikeChunk is a stretch of spikes with the one before it at index 0.
type spikeChunk struct {
	times, slots [chunkSpikes + 1]int64
	n            int                     // index of the last
	cuts         [chunkSpikes + 1]uint16 // indices of the spikes that begin something
}

// one returns 1 for true. Sparse spikes begin bins and avalanches at random, and the loops that find them run several
// times as fast by adding this as by branching.
func one(b bool) int {
	if b {
		return 1
	}
	return 0
}

// slotOf returns floor(t / slot). A slot is exactly a quarter of a bin, also where that is no whole number of ns.
func slotOf(t int64, width time.Duration, finest int) int64 {
	bin, w := schema.BinOf(t, width), int64(width)
	into := 4 * (t - bin*w)
	if finest == ownLevel {
		return bin
	}
	return 4*bin + int64(one(into >= w)+one(into >= 2*w)+one(into >= 3*w))
}

func (s *scalingState) addSpikes(times []int64) {
	if len(times) == 0 {
		return
	}
	if !s.Seen {
		s.Seen, s.LastTime, s.LastSlot = true, times[0], slotOf(times[0], s.Bin, s.Finest)
		for level := range s.Widths {
			s.Widths[level].OpenFirst = times[0]
		}
		if !s.Started {
			s.Started, s.FirstBin = true, schema.BinOf(times[0], s.Bin)+1
		}
	}
	var c spikeChunk
	for ; len(times) > 0; times = times[c.n:] {
		c.times[0], c.slots[0] = s.LastTime, s.LastSlot
		c.n = copy(c.times[1:], times)
		s.addChunk(&c)
		s.LastTime, s.LastSlot = c.times[c.n], c.slots[c.n]
	}
}

func (s *scalingState) addChunk(c *spikeChunk) {
	changes, bin, finest := 0, s.Bin, s.Finest
	const stride = 16
	for from, previous := 1, c.slots[0]; from <= c.n; from += stride {
		to := min(from+stride-1, c.n)
		// In a burst whole strides share a slot, and only the slots beside a change are read later.
		if c.slots[to] = slotOf(c.times[to], bin, finest); c.slots[to] == previous {
			continue
		}
		for i := from; i <= to; i++ {
			slot := slotOf(c.times[i], bin, finest)
			c.slots[i], c.cuts[changes] = slot, uint16(i)
			changes += one(slot != previous)
			previous = slot
		}
	}
	cuts := c.cuts[:changes]

	var room [chunkSpikes + 1]uint16
	toBin, begin := ownLevel-finest, 1-s.InBin
	for _, i := range c.apart(room[:], cuts, toBin, 0) {
		s.Activity.Add(c.slots[i-1]>>toBin-s.FirstBin, int64(i)-begin)
		begin = int64(i)
	}
	s.InBin = int64(c.n) + 1 - begin

	for level := finest; level < widthLevels; level++ {
		if level != ownLevel {
			cuts = c.apart(c.cuts[:], cuts, level-finest, 1)
			s.Widths[level].cutAt(c, cuts, room[:])
		}
	}
}

// apart stores in into those of the spikes that lie more than gap bins of 2^shift slots after the one before.
func (c *spikeChunk) apart(into, spikes []uint16, shift int, gap int64) []uint16 {
	n := 0
	shift &= 7
	for _, i := range spikes {
		into[n] = i
		n += one(c.slots[i]>>shift > c.slots[i-1]>>shift+gap)
	}
	return into[:n]
}

// cutAt ends an avalanche before each of the given spikes.
func (w *widthState) cutAt(c *spikeChunk, cuts, room []uint16) {
	if len(cuts) == 0 {
		w.OpenSize += int64(c.n)
		return
	}
	w.count(w.OpenSize+int64(cuts[0])-1, c.times[cuts[0]-1]-w.OpenFirst, 1)
	several := 0 // avalanches of more than one spike; the others are counted at once
	for j := 1; j < len(cuts); j++ {
		room[several] = uint16(j)
		several += one(cuts[j]-cuts[j-1] > 1)
	}
	w.count(1, 0, int64(len(cuts)-1-several))
	for _, j := range room[:several] {
		w.count(int64(cuts[j]-cuts[j-1]), c.times[cuts[j]-1]-c.times[cuts[j-1]], 1)
	}
	last := int(cuts[len(cuts)-1])
	w.OpenSize, w.OpenFirst = int64(c.n+1-last), c.times[last]
}

func (w *widthState) count(size, duration, avalanches int64) {
	w.Sizes.AddN(size, avalanches)
	w.Durations.AddN(duration, avalanches)
}

// finish closes all that is open. Only a run that reached its end was observed until Stop.
func (s *scalingState) finish(complete bool) {
	if s.InBin > 0 {
		s.Activity.Add(schema.BinOf(s.LastTime, s.Bin)-s.FirstBin, s.InBin)
		s.InBin = 0
	}
	if complete && s.Started && s.Stop != math.MinInt64 {
		s.Activity.Add(schema.BinOf(s.Stop, s.Bin)-s.FirstBin, 0)
	}
	for level := range s.Widths {
		if w := &s.Widths[level]; w.OpenSize > 0 {
			w.count(w.OpenSize, s.LastTime-w.OpenFirst, 1)
			w.OpenSize = 0
		}
	}
}
