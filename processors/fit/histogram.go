package fit

import (
	"bytes"
	"encoding/gob"
	"math"
	"math/bits"
	"slices"
)

const (
	smallBits   = 10
	smallLimit  = 1 << smallBits // values below it are always exact
	maxDistinct = 2048           // larger values are exact while no more than so many differ
	cellBits    = 7              // after that, an octave has 2^cellBits cells
	leastKept   = 64             // so many of the smallest larger values stay known, to tell a sampling clock by
)

// Histogram counts non-negative whole numbers in at most about 70 kB. The zero value is empty and ready to use, and it
// can be encoded with encoding/gob.
//
// Values below 1024 are always exact. Larger ones are exact while at most 2048 of them differ; from then on they are
// counted in cells no wider than 1/128 of their lower edge. The contents do not depend on the order of insertion.
type Histogram struct{ state histogramState }

type histogramState struct {
	N, Max int64
	Small  []int64 // count by value
	Values []int64 // the distinct larger values, ascending, until Cells takes over
	Counts []int64 // count of each of Values
	Cells  []int64 // count by cellOf
	Least  []int64 // the smallest distinct values in Cells, ascending
}

// Bucket is one entry of a Histogram: Count values from Low to High inclusive. Value is their middle, and all three
// are equal where the histogram is exact.
type Bucket struct{ Value, Count, Low, High int64 }

// Point is a point of a chart.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Add counts one value. A negative one counts as 0.
func (h *Histogram) Add(value int64) { h.AddN(value, 1) }

// AddN counts a value count times. A count below 1 does nothing.
func (h *Histogram) AddN(value, count int64) {
	if count < 1 {
		return
	}
	s := &h.state
	value = max(value, 0)
	s.N += count
	s.Max = max(s.Max, value)
	switch {
	case value < smallLimit:
		addAt(&s.Small, int(value), count)
	case len(s.Cells) > 0:
		addAt(&s.Cells, cellOf(value), count)
		if value < s.Least[leastKept-1] {
			if i, found := slices.BinarySearch(s.Least, value); !found {
				s.Least = slices.Insert(s.Least[:leastKept-1], i, value)
			}
		}
	default:
		s.addExact(value, count)
	}
}

func (s *histogramState) addExact(value, count int64) {
	i := 0
	for n := len(s.Values); n > 0; n /= 2 { // a binary search without branches, which random values would mispredict
		half := (n + 1) / 2
		i += half & int((s.Values[i+half-1]-value)>>63)
	}
	if i < len(s.Values) && s.Values[i] == value {
		s.Counts[i] += count
		return
	}
	s.Values, s.Counts = slices.Insert(s.Values, i, value), slices.Insert(s.Counts, i, count)
	if len(s.Values) > maxDistinct {
		for i, value := range slices.Backward(s.Values) {
			addAt(&s.Cells, cellOf(value), s.Counts[i])
		}
		s.Least, s.Values, s.Counts = slices.Clone(s.Values[:leastKept]), nil, nil
	}
}

func addAt(counts *[]int64, i int, count int64) {
	if i >= len(*counts) {
		*counts = append(*counts, make([]int64, i+1-len(*counts))...)
	}
	(*counts)[i] += count
}

// cellOf numbers the cells from smallLimit on by a value's octave and its leading bits.
func cellOf(value int64) int {
	octave := bits.Len64(uint64(value)) - 1
	return (octave-smallBits-1)<<cellBits + int(value>>(octave-cellBits))
}

func cellRange(cell int) (low, high int64) {
	shift := cell>>cellBits + smallBits - cellBits
	low = int64(1<<cellBits+cell&(1<<cellBits-1)) << shift
	return low, low + (1<<shift - 1)
}

// N returns the number of values counted.
func (h *Histogram) N() int64 { return h.state.N }

// Max returns the exact largest value, or 0 if there is none.
func (h *Histogram) Max() int64 { return h.state.Max }

// exact reports whether every bucket holds a single value.
func (h *Histogram) exact() bool { return len(h.state.Cells) == 0 }

// Buckets lists the buckets that are not empty, ascending. The share of values up to a bucket's High is exact.
func (h *Histogram) Buckets() []Bucket {
	s := &h.state
	var list []Bucket
	for i, count := range s.Small {
		if value := int64(i); count > 0 {
			list = append(list, Bucket{value, count, value, value})
		}
	}
	for i, value := range s.Values {
		list = append(list, Bucket{value, s.Counts[i], value, value})
	}
	for cell, count := range s.Cells {
		if count > 0 {
			low, high := cellRange(cell)
			list = append(list, Bucket{min(low+(high-low)/2, s.Max), count, low, min(high, s.Max)})
		}
	}
	return list
}

// LogBinned returns the distribution for a chart with logarithmic axes, in about perDecade bins to a factor of ten.
// X is a bin's geometric middle, and Y the share of all values that it holds per whole number that it spans. Zeros
// count in the total but get no point, nor do empty bins.
func (h *Histogram) LogBinned(perDecade int) []Point {
	per := float64(min(max(perDecade, 1), 100))
	// Edges lie on cell edges whether or not the histogram is exact, so that no bucket straddles one.
	edge := func(i int) float64 {
		x := math.Ceil(math.Pow(10, float64(i)/per) * (1 - 1e-12))
		if x >= smallLimit {
			x, _ = cellAround(x)
		}
		return x
	}
	var points []Point
	buckets := h.Buckets()
	if len(buckets) > 0 && buckets[0].Value == 0 {
		buckets = buckets[1:]
	}
	for i := 0; len(buckets) > 0; i++ {
		low, next := edge(i), edge(i+1)
		var count int64
		for len(buckets) > 0 && float64(buckets[0].Low) < next {
			count += buckets[0].Count
			buckets = buckets[1:]
		}
		if count > 0 {
			points = append(points, Point{math.Sqrt(low * (next - 1)), float64(count) / float64(h.N()) / (next - low)})
		}
	}
	return points
}

// cellAround returns the lower edge of the cell that holds x, and that of the next cell.
func cellAround(x float64) (low, next float64) {
	const step = 1 << (52 - cellBits)
	edge := math.Float64bits(x) &^ (step - 1)
	return math.Float64frombits(edge), math.Float64frombits(edge + step)
}

// GobEncode implements gob.GobEncoder.
func (h Histogram) GobEncode() ([]byte, error) { return encodeState(h.state) }

// GobDecode implements gob.GobDecoder.
func (h *Histogram) GobDecode(data []byte) error { return decodeState(data, &h.state) }

func encodeState(state any) ([]byte, error) {
	var data bytes.Buffer
	err := gob.NewEncoder(&data).Encode(state)
	return data.Bytes(), err
}

func decodeState[T any](data []byte, state *T) error {
	*state = *new(T) // gob leaves out zero fields, so old contents would show through
	return gob.NewDecoder(bytes.NewReader(data)).Decode(state)
}
