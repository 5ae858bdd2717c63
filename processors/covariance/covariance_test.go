package covariance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// Large matrices take the batched route. The expected values are two-pass sums over a dense table.
func TestLargeMatrices(t *testing.T) {
	for _, units := range []int{cachedUnits + 100, MaxUnits + 50} {
		random, a := rand.New(rand.NewPCG(1, uint64(units))), new(Accumulator)
		table := make([][]float64, units)
		var fired []uint32
		const avalanches = 400
		for u := range table {
			table[u] = make([]float64, avalanches)
		}
		for n := range avalanches {
			var list []uint32
			var counts []int64
			for _, u := range random.Perm(units)[:1+random.IntN(400)] {
				list, counts = append(list, uint32(u)), append(counts, 1+random.Int64N(9))
				if slices.Max(table[u]) == 0 {
					fired = append(fired, uint32(u))
				}
				table[u][n] = float64(counts[len(counts)-1])
			}
			if a.Add(list, counts); n == 150 {
				saved, err := a.MarshalBinary()
				if a = new(Accumulator); err != nil || a.UnmarshalBinary(saved) != nil {
					t.Fatal("cannot restore", err)
				}
			}
		}
		want := func(i, j uint32) (c float64) {
			var x, y float64
			for n := range avalanches {
				x, y = x+table[i][n]/avalanches, y+table[j][n]/avalanches
			}
			for n := range avalanches {
				c += (table[i][n] - x) * (table[j][n] - y) / avalanches
			}
			return c
		}

		c, kept := a.Covariance(), min(len(fired), MaxUnits)
		if !slices.Equal(c.Units, slices.Sorted(slices.Values(fired[:kept]))) || c.Omitted != len(fired)-kept {
			t.Fatalf("%d units: the matrix holds %d and omits %d", units, len(c.Units), c.Omitted)
		}
		for range 3000 {
			if i, j := random.IntN(kept), random.IntN(kept); math.Abs(c.At(i, j)-want(c.Units[i], c.Units[j])) > 1e-10 {
				t.Fatalf("%d units: C[%d,%d] = %v, want %v", units, i, j, c.At(i, j), want(c.Units[i], c.Units[j]))
			}
		}
		var trace float64
		for _, u := range fired {
			trace += want(u, u)
		}
		if math.Abs(c.Trace/trace-1) > 1e-12 {
			t.Errorf("%d units: trace %v, want %v", units, c.Trace, trace)
		}
	}
}

func Example() {
	var sums Accumulator
	sums.Add([]uint32{0, 1}, []int64{3, 2})
	sums.Add([]uint32{0}, []int64{1})
	c := sums.Covariance()
	fmt.Println(c.Mean, c.At(0, 1))
	// Output: [2 1] 1
}
