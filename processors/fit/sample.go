package fit

import (
	"fmt"
	"math"
	"slices"
)

// Sample is a set of values that is ready for tail fits. Equal values share an entry, so the cost of a fit follows the
// number of distinct values. Values of 0 and below count in the total and are never part of a tail.
type Sample struct {
	entries []tally // positive, ascending
	n       int64
	lattice
	unit   float64 // what 1 in an entry is to the caller
	counts bool    // the values are numbers of events, so that the Borel law applies
}

// lattice says which values can be told apart.
type lattice struct {
	discrete  bool
	cellsFrom float64 // values from here on are known only by their histogram cell; +Inf if none are
}

// tally counts one value, or the values in one cell.
type tally struct {
	low, logLow float64 // the value, or the cell's lower edge
	mid, logMid float64 // the value, or the cell's middle
	count       float64
}

func newTally(low, mid, count float64) tally {
	t := tally{low: low, logLow: math.Log(low), mid: mid, count: count}
	if t.logMid = t.logLow; mid != low {
		t.logMid = math.Log(mid)
	}
	return t
}

// tallyMoments returns the number of values, the mean of f over them, and its summed squared deviations.
func tallyMoments(data []tally, f func(*tally) float64) (n, mean, squares float64) {
	for i := range data {
		y, count := f(&data[i]), data[i].count
		n += count
		step := y - mean
		mean += step * count / n
		squares += count * step * (y - mean)
	}
	return n, mean, squares
}

// wholeLimit is where float64 stops telling neighbouring whole numbers apart, with a margin.
const wholeLimit = 1 << 50

// around returns the smallest value that is counted together with x, and the smallest that is counted after it.
// Both are x where values are exact and continuous.
func (l lattice) around(x float64) (low, next float64) {
	switch {
	case x >= l.cellsFrom:
		return cellAround(x)
	case l.discrete && x < wholeLimit:
		return math.Floor(x), math.Floor(x) + 1
	}
	return x, x
}

// NewSample prepares a list of numbers, which must be finite, and whole if discrete is set.
func NewSample(values []float64, discrete bool) (*Sample, error) {
	// Most values of a heavy tail are small, and counting them is far cheaper than sorting.
	var small [4096]float64
	var rest []float64
	for i, v := range values {
		switch {
		case !allFinite(v):
			return nil, fmt.Errorf("value %d is %g; give finite numbers", i+1, v)
		case discrete && v != math.Floor(v):
			return nil, fmt.Errorf("value %d is %g, which is not whole; fit the values as continuous", i+1, v)
		case v <= 0:
		case discrete && v < float64(len(small)):
			small[int(v)]++
		default:
			rest = append(rest, v)
		}
	}
	s := &Sample{n: int64(len(values)), lattice: lattice{discrete, math.Inf(1)}, unit: 1, counts: discrete}
	for v, count := range small {
		if count > 0 {
			s.add(float64(v), float64(v), count)
		}
	}
	slices.Sort(rest)
	for _, v := range rest {
		s.add(v, v, 1)
	}
	return s, nil
}

// add appends values that are no smaller than those before.
func (s *Sample) add(low, mid, count float64) {
	if last := len(s.entries) - 1; last >= 0 && low <= s.entries[last].low {
		s.entries[last].count += count
	} else if low > 0 {
		s.entries = append(s.entries, newTally(low, mid, count))
	}
}

// SizeSample prepares a histogram of avalanche sizes, or of other counts, for a discrete fit.
func SizeSample(h *Histogram) *Sample {
	s := &Sample{n: h.N(), lattice: lattice{true, math.Inf(1)}, unit: 1, counts: true}
	if !h.exact() {
		s.cellsFrom = smallLimit
	}
	for _, b := range h.Buckets() {
		s.add(float64(b.Low), (float64(b.Low)+float64(b.High))/2, float64(b.Count))
	}
	return s
}

// DurationSample prepares a histogram of durations in nanoseconds for a fit in seconds.
//
// Durations from a sampling clock are whole numbers of its ticks. They are fitted as such, because a continuous law
// would be rejected for their ties alone. Other durations are fitted as continuous.
func DurationSample(h *Histogram) *Sample {
	tick := h.tick()
	s := &Sample{n: h.N(), lattice: lattice{tick > 0, math.Inf(1)}, unit: max(tick, 1) / 1e9}
	if !h.exact() {
		s.cellsFrom = 1 << cellBits
	}
	for _, b := range h.Buckets() {
		low, high := float64(b.Low), float64(b.High)
		if tick > 0 {
			if low, high = math.Ceil(low/tick), math.Floor(high/tick); low > high {
				low = math.Round(float64(b.Value) / tick)
				high = low
			}
		}
		s.add(low, (low+high)/2, float64(b.Count))
	}
	return s
}

// tick returns the period, of a microsecond or more, of which the smallest values are multiples, or 0 if there is none.
func (h *Histogram) tick() float64 {
	const rounding = 2 // two durations of the same number of ticks can differ by so many ns
	least := h.state.Least
	if h.exact() {
		least = h.state.Values[:min(leastKept, len(h.state.Values))]
	}
	period, previous := math.Inf(1), int64(0)
	for _, v := range least {
		if v-previous > rounding {
			period = min(period, float64(v-previous))
		}
		previous = v
	}
	if len(least) < 3 || period < 1000 {
		return 0
	}
	doubt := float64(rounding) // about the period, which each longer duration fixes more closely
	for _, v := range least {
		ticks := math.Round(float64(v) / period)
		if math.Abs(float64(v)-ticks*period) > min(period/50+ticks*doubt, period/4) {
			return 0
		}
		period, doubt = float64(v)/ticks, rounding/ticks
	}
	return period
}
