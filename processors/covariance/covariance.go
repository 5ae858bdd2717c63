// Package covariance tracks the covariance of spikes per unit over avalanches:
//
//	C_ij = ⟨n_i n_j⟩ − ⟨n_i⟩⟨n_j⟩
//
// It keeps sums of whole numbers, which are exact up to 2⁵³, and an avalanche costs the square of its active units
// whatever the size of the network.
package covariance

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/spikefall/spikefall/internal/snapshot"
	"github.com/spikefall/spikefall/schema"
)

// MaxUnits is the size limit of the matrix. Of more units it holds the first MaxUnits to fire; the trace covers all.
const MaxUnits = 4096

// Accumulator sums over avalanches. The zero value is ready to use.
type Accumulator struct {
	s       state
	pending batch

	// Scratch for putting an avalanche's slots in order without sorting.
	counts []float64
	active [MaxUnits / 64]uint64
}

// state is stored in snapshots, so its field names are part of the store's format.
type state struct {
	Avalanches int64
	Units      []unitSums
	Slots      []uint32    // the unit of each row, in order of first spike
	Products   [][]float64 // Σ n_i·n_j by slot, for j ≤ i
}

type unitSums struct {
	Sum, Squares float64
	Slot         int32 // counted from 1; 0 for a unit outside the matrix
}

// Add counts one avalanche, in which units[i] fired counts[i] > 0 times. No unit may be listed twice.
func (a *Accumulator) Add(units []uint32, counts []int64) {
	s := &a.s
	s.Avalanches++
	var words uint64 // which words of a.active are in use
	for i, unit := range units {
		if int(unit) >= len(s.Units) {
			s.Units = append(s.Units, make([]unitSums, int(unit)+1-len(s.Units))...)
		}
		u, n := &s.Units[unit], float64(counts[i])
		u.Sum += n
		u.Squares += n * n
		if u.Slot == 0 {
			if len(s.Slots) == MaxUnits {
				continue
			}
			s.Slots = append(s.Slots, unit)
			s.Products = append(s.Products, make([]float64, len(s.Slots)))
			a.counts = append(a.counts, 0)
			u.Slot = int32(len(s.Slots))
		}
		slot := uint(u.Slot - 1)
		a.counts[slot] = n
		a.active[slot/64] |= 1 << (slot % 64)
		words |= 1 << (slot / 64)
	}

	p := &a.pending
	for ; words != 0; words &= words - 1 {
		w := bits.TrailingZeros64(words)
		for word := a.active[w]; word != 0; word &= word - 1 {
			slot := w*64 + bits.TrailingZeros64(word)
			p.slots, p.counts = append(p.slots, uint16(slot)), append(p.counts, a.counts[slot])
		}
		a.active[w] = 0
	}
	p.endAvalanche(s.Products)
}

// Covariance returns the covariance over the avalanches so far.
func (a *Accumulator) Covariance() *schema.Covariance {
	s := &a.s
	a.pending.flush(s.Products)
	n := float64(s.Avalanches)
	c := &schema.Covariance{Avalanches: s.Avalanches}
	for _, u := range s.Units {
		if u.Sum > 0 {
			c.Trace += (u.Squares - u.Sum*u.Sum/n) / n
			if u.Slot == 0 {
				c.Omitted++
			}
		}
	}
	order := make([]int, len(s.Slots))
	for slot := range order {
		order[slot] = slot
	}
	slices.SortFunc(order, func(x, y int) int { return cmp.Compare(s.Slots[x], s.Slots[y]) })
	c.Lower = make([]float64, 0, len(order)*(len(order)+1)/2)
	sums := make([]float64, len(order))
	for i, x := range order {
		sums[i] = s.Units[s.Slots[x]].Sum
		c.Units, c.Mean = append(c.Units, s.Slots[x]), append(c.Mean, sums[i]/n)
		for j, y := range order[:i+1] {
			c.Lower = append(c.Lower, (s.Products[max(x, y)][min(x, y)]-sums[i]*sums[j]/n)/n)
		}
	}
	return c
}

// MarshalBinary saves the sums.
func (a *Accumulator) MarshalBinary() ([]byte, error) {
	a.pending.flush(a.s.Products)
	return snapshot.Encode(&a.s)
}

// UnmarshalBinary restores what MarshalBinary saved.
func (a *Accumulator) UnmarshalBinary(data []byte) error {
	*a = Accumulator{}
	err := snapshot.Decode(data, &a.s)
	a.counts = make([]float64, len(a.s.Slots))
	return err
}
