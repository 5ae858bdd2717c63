package spool

import (
	"math/bits"
	"slices"
)

// spikes holds times and units side by side.
type spikes struct {
	times []int64
	units []uint32
}

func (s *spikes) add(times []int64, units []uint32) {
	if n := len(s.times); n+len(times) > cap(s.times) { // append's small steps would touch five times the final size
		s.times, s.units = slices.Grow(s.times, n), slices.Grow(s.units, n)
	}
	s.times = append(s.times, times...)
	s.units = append(s.units, units...)
}

func (s spikes) slice(from, to int) spikes { return spikes{s.times[from:to], s.units[from:to]} }

// resize makes s n spikes long. The content is undefined.
func (s *spikes) resize(n int) {
	s.times = slices.Grow(s.times[:0], n)[:n]
	s.units = slices.Grow(s.units[:0], n)[:n]
}

// sort orders s by time and keeps ties in their order.
func (s spikes) sort(scratch *spikes) {
	if !slices.IsSorted(s.times) {
		scratch.resize(len(s.times))
		s.radixSort(*scratch)
	}
}

const (
	maxDigit  = 11 // bits; the counts of a pass stay in the fastest cache
	fewSpikes = 32 // for which an insertion sort is fastest
)

// radixSort orders by the leading bits in which the times differ, enough of them to part most spikes. Then it sorts
// what they leave together, such as a burst.
func (s spikes) radixSort(scratch spikes) {
	if len(s.times) <= fewSpikes {
		s.insertionSort()
		return
	}
	low, high := slices.Min(s.times), slices.Max(s.times)
	width := bits.Len64(uint64(high - low))
	digit := min((min(width, bits.Len(uint(len(s.times)))+3)+1)/2, maxDigit)
	shift := max(width-2*digit, 0)
	s.distribute(scratch, low, shift, digit)
	scratch.distribute(s, low, shift+digit, digit)
	if shift == 0 {
		return
	}
	for i := 1; i < len(s.times); i++ {
		if s.times[i] >= s.times[i-1] {
			continue
		}
		lead := uint64(s.times[i]-low) >> shift
		from, to := i-1, i+1
		for from > 0 && uint64(s.times[from-1]-low)>>shift == lead {
			from--
		}
		for to < len(s.times) && uint64(s.times[to]-low)>>shift == lead {
			to++
		}
		s.slice(from, to).radixSort(scratch.slice(from, to))
		i = to
	}
}

// distribute copies s in the order of one digit of time − low.
func (s spikes) distribute(to spikes, low int64, shift, digit int) {
	var next [1 << maxDigit]int32
	by, mask := uint(shift)&63, (uint64(1)<<digit-1)&(1<<maxDigit-1)
	for _, t := range s.times {
		next[uint64(t-low)>>by&mask]++
	}
	sum := int32(0)
	for d, n := range next[:mask+1] {
		next[d], sum = sum, sum+n
	}
	units := s.units[:len(s.times)]
	for i, t := range s.times {
		d := uint64(t-low) >> by & mask
		at := next[d]
		to.times[at], to.units[at], next[d] = t, units[i], at+1
	}
}

func (s spikes) insertionSort() {
	for i, t := range s.times {
		unit, j := s.units[i], i
		for ; j > 0 && s.times[j-1] > t; j-- {
			s.times[j], s.units[j] = s.times[j-1], s.units[j-1]
		}
		s.times[j], s.units[j] = t, unit
	}
}
