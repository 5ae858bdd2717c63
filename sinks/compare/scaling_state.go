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

	// Spikes are first gathered by slot: the finest width tried. The widths nest, so the avalanches at each are
	// made of whole avalanches at the one before, and a spike is touched only once.
	Finest   int   // level of a slot: 0, or ownLevel where the bin is too short to divide
	Slot     burst // the open slot
	SlotEnd  int64
	OpenBin  int64 // the run's bin that holds it
	InBin    int64 // spikes in the closed slots of that bin
	BinStart int64
	Widths   [widthLevels]widthState
}

// burst is a stretch of spikes: a slot or an avalanche. It is empty if Size is 0.
type burst struct {
	Size                int64
	First, Last         int64 // spike times
	FirstSlot, LastSlot int64
}

// widthState holds the avalanches at one width. At the run's own, they arrive as records and are not counted here.
type widthState struct {
	Open             burst
	Sizes, Durations fit.Histogram
}

func newScalingState(run schema.Run) *scalingState {
	s := &scalingState{Bin: run.Bin, Simulated: run.Model != nil, Stop: math.MinInt64, SlotEnd: math.MinInt64}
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

func (s *scalingState) addSpikes(times []int64) {
	for len(times) > 0 {
		if times[0] >= s.SlotEnd {
			s.openSlot(times[0])
		}
		n, end := 1, s.SlotEnd
		for n < len(times) && times[n] < end {
			n++
		}
		s.Slot.Size += int64(n)
		s.Slot.Last = times[n-1]
		times = times[n:]
	}
}

// openSlot closes the open slot and opens the one that holds t. A slot is exactly a quarter of a bin, also where that
// is no whole number of nanoseconds.
func (s *scalingState) openSlot(t int64) {
	bin, fresh := int64(s.Bin), s.Slot.Size == 0
	s.closeSlot()
	if fresh || t >= s.BinStart+bin {
		s.closeBin()
		s.OpenBin = schema.BinOf(t, s.Bin)
		s.BinStart = s.OpenBin * bin
		if !s.Started {
			s.Started, s.FirstBin = true, s.OpenBin+1
		}
	}
	shift := uint(ownLevel-s.Finest) & 3
	part := (t - s.BinStart) << shift / bin
	slot := s.OpenBin<<shift + part
	s.SlotEnd = s.BinStart + ((part+1)*bin+1<<shift-1)>>shift
	s.Slot = burst{First: t, FirstSlot: slot, LastSlot: slot}
}

func (s *scalingState) closeSlot() {
	if s.Slot.Size > 0 {
		s.InBin += s.Slot.Size
		s.join(s.Finest, s.Slot)
		s.Slot = burst{}
	}
}

func (s *scalingState) closeBin() {
	if s.InBin > 0 {
		s.Activity.Add(s.OpenBin-s.FirstBin, s.InBin)
		s.InBin = 0
	}
}

// join adds a burst to the avalanche that is open at a level, or ends that one and hands it to the next level.
func (s *scalingState) join(level int, b burst) {
	for ; level < widthLevels && b.Size > 0; level++ {
		open, shift := &s.Widths[level].Open, uint(level-s.Finest)&7
		if open.Size > 0 && b.FirstSlot>>shift <= open.LastSlot>>shift+1 {
			open.Size, open.Last, open.LastSlot = open.Size+b.Size, b.Last, b.LastSlot
			return
		}
		b, *open = *open, b
		s.count(level, &b)
	}
}

func (s *scalingState) count(level int, b *burst) {
	if level != ownLevel && b.Size > 0 {
		s.Widths[level].Sizes.Add(b.Size)
		s.Widths[level].Durations.Add(b.Last - b.First)
	}
}

// finish closes all that is open. Only a run that reached its end was observed until Stop.
func (s *scalingState) finish(complete bool) {
	s.closeSlot()
	s.closeBin()
	if complete && s.Started && s.Stop != math.MinInt64 {
		s.Activity.Add(schema.BinOf(s.Stop, s.Bin)-s.FirstBin, 0)
	}
	for level := s.Finest; level < widthLevels; level++ {
		last := s.Widths[level].Open
		s.Widths[level].Open = burst{}
		s.count(level, &last)
		s.join(level+1, last)
	}
	s.SlotEnd = math.MinInt64
}
