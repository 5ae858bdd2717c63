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
	s.times = append(s.times, times...)
	s.units = append(s.units, units...)
}

func (s spikes) slice(from, to int) spikes { return spikes{s.times[from:to], s.units[from:to]} }

// resize makes s n spikes long. The content is undefined.
func (s *spikes) resize(n int) {
	s.times = slices.Grow(s.times[:0], n)[:n]
	s.units = slices.Grow(s.units[:0], n)[:n]
}

// sort orders s by time and keeps ties in their order. It may swap the memory of s and scratch.
func (s *spikes) sort(scratch *spikes) {
	if slices.IsSorted(s.times) {
		return
	}
	if len(s.times) <= 64 {
		s.insertionSort()
		return
	}
	// A radix sort on the bits in which the times differ. Sample clocks leave the lowest few unused.
	low, high, differ := s.times[0], s.times[0], int64(0)
	for _, t := range s.times {
		low, high, differ = min(low, t), max(high, t), differ|(t^s.times[0])
	}
	const maxDigit = 11
	first := bits.TrailingZeros64(uint64(differ))
	width := bits.Len64(uint64(high-low)) - first
	passes := (width + maxDigit - 1) / maxDigit
	digit := (width + passes - 1) / passes
	mask := uint64(1)<<digit - 1
	scratch.resize(len(s.times))
	for pass := range passes {
		shift := uint(first+pass*digit) & 63
		var next [1 << maxDigit]int32
		for _, t := range s.times {
			next[uint64(t-low)>>shift&mask%(1<<maxDigit)]++
		}
		sum := int32(0)
		for d, n := range next[:mask+1] {
			next[d], sum = sum, sum+n
		}
		units, to := s.units[:len(s.times)], *scratch
		for i, t := range s.times {
			at := &next[uint64(t-low)>>shift&mask%(1<<maxDigit)]
			to.times[*at], to.units[*at] = t, units[i]
			*at++
		}
		*s, *scratch = *scratch, *s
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
