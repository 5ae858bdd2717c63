package fit

import (
	"bytes"
	"encoding/gob"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// throughGob returns a decoded copy of a value, and the size of its encoding.
func throughGob[T any](t *testing.T, value *T) (*T, int) {
	t.Helper()
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(value); err != nil {
		t.Fatal(err)
	}
	size, decoded := data.Len(), new(T)
	if err := gob.NewDecoder(&data).Decode(decoded); err != nil {
		t.Fatal(err)
	}
	return decoded, size
}

func TestHistogramIsBoundedAndIndependentOfOrder(t *testing.T) {
	for _, n := range []int{0, 2000, 100_000} {
		random := rand.New(rand.NewPCG(1, 10))
		values := []int64{0, 1023, 1024, math.MaxInt64}
		for range n {
			values = append(values, random.Int64()>>random.IntN(63))
		}
		shuffled, sorted := new(Histogram), new(Histogram)
		for i, v := range values {
			if shuffled.Add(v); i == n/2 {
				shuffled, _ = throughGob(t, shuffled)
			}
		}
		slices.Sort(values)
		for _, v := range values {
			sorted.Add(v)
		}
		if !reflect.DeepEqual(shuffled.state, sorted.state) {
			t.Fatalf("%d values: the order of insertion matters", n)
		}
		if _, size := throughGob(t, sorted); size > 70_000 || sorted.exact() != (n <= 2000) || sorted.Max() != math.MaxInt64 {
			t.Errorf("%d values: %d bytes, exact %v", n, size, sorted.exact())
		}
		for _, b := range sorted.Buckets() {
			if values[0] < b.Low || values[b.Count-1] > b.High || b.High-b.Low > b.Low/128 || b.Value < b.Low || b.Value > b.High ||
				(b.Low < 1024 || sorted.exact()) && b.Low != b.High {
				t.Fatalf("%+v holds %d to %d", b, values[0], values[b.Count-1])
			}
			values = values[b.Count:]
		}
		if len(values) > 0 {
			t.Errorf("%d values are in no bucket", len(values))
		}
	}
}

func TestLogBinnedIsFlatForEvenCounts(t *testing.T) {
	var h Histogram
	for v := range int64(50_000) {
		h.Add(v)
	}
	points := h.LogBinned(5)
	if len(points) < 20 || points[0].X != 1 {
		t.Fatalf("got %v", points)
	}
	for _, p := range points[:len(points)-1] { // the last bin is partly empty
		wantNear(t, "the density", p.Y, 1.0/50_000, 1e-18)
	}
}

func TestCellsDoNotMoveTheFit(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 10))
	var h Histogram
	values := make([]float64, 100_000)
	for i := range values {
		values[i] = math.Floor(100 * pareto(random, 1.8))
		h.Add(int64(values[i]))
	}
	if h.exact() {
		t.Fatal("the histogram has no cells")
	}
	for _, opts := range []TailOptions{{Xmin: 200}, {Xmin: 2048, Xmax: 65535}} {
		exact, celled := tailOf(t, sampleOf(t, values, true), opts), tailOf(t, SizeSample(&h), opts)
		wantNear(t, "alpha", celled.Alpha, exact.Alpha, exact.AlphaSE/50)
		wantNear(t, "the tail", float64(celled.NTail), float64(exact.NTail), 0)
	}
}

func TestDurationsKnowTheirClock(t *testing.T) {
	for _, rate := range []float64{0, 1000, 24414.0625, 30000} { // 0 is no clock
		for _, n := range []int{500, 100_000} {
			random := rand.New(rand.NewPCG(3, 10))
			var h Histogram
			for range n {
				first := 100 * random.Float64()
				last := first + 0.02*pareto(random, 2)
				if rate > 0 {
					first, last = math.Floor(first*rate)/rate, math.Floor(last*rate)/rate
				}
				h.Add(int64(math.Round(last*1e9) - math.Round(first*1e9)))
			}
			got := tailOf(t, DurationSample(&h), TailOptions{Xmin: 0.03})
			if got.Discrete != (rate > 0) || got.Cutoff != nil && got.Cutoff.Sigma != nil || len(got.Alternatives) != 3 {
				t.Errorf("%g Hz: %+v", rate, got)
			}
			if rate > 0 {
				wantNear(t, "the tick", got.Tick, 1/rate, 1e-6/rate)
			}
			wantNear(t, "xmin", got.Xmin, 0.03, 0.03/128)
			wantNear(t, "alpha", got.Alpha, 2, 4*got.AlphaSE)
			wantNear(t, "KS", got.KS, 0, 1.5/math.Sqrt(float64(got.NTail))) // the 1% point is lower still
		}
	}
}
