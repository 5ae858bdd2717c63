package spool

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

// Whatever the capacity, every track must come out as the standard library's stable sort orders it.
func TestTracksComeOutSorted(t *testing.T) {
	type spike struct {
		time int64
		unit uint32
	}
	random := rand.New(rand.NewPCG(3, 4))
	draws := []func(i int) int64{
		func(i int) int64 { return int64(i / 3) },
		func(i int) int64 { return int64(-i) },
		func(int) int64 { return random.Int64N(3) },
		func(int) int64 { return random.Int64N(1<<63-1) - (1<<62 - 1) },
		func(int) int64 { return random.Int64N(4)<<50 + random.Int64N(3)<<25 + random.Int64N(500) }, // bursts within bursts
	}
	for round := range 200 {
		capacity, draw := 20<<random.IntN(12), draws[round%len(draws)]
		s := New(capacity)
		tracks, want := []*Track{s.Track(), s.Track(), s.Track()}, make([][]spike, 3)
		for i, n := 0, random.IntN(min(40*capacity, 40_000)); i < n; {
			k, batch := random.IntN(1+round%3), spikes{}
			for range 1 + random.IntN(2)*random.IntN(100) {
				time := draw(i)
				batch.add([]int64{time}, []uint32{uint32(i)})
				want[k] = append(want[k], spike{time, uint32(i)})
				i++
			}
			err := tracks[k].Add(batch.times[0], batch.units[0])
			if err := cmp.Or(err, tracks[k].AddAll(batch.times[1:], batch.units[1:])); err != nil || s.held >= capacity {
				t.Fatalf("round %d: %d spikes in memory, error %v", round, s.held, err)
			}
		}
		if err := s.Finish(); err != nil {
			t.Fatal(err)
		}
		for k, track := range tracks {
			slices.SortStableFunc(want[k], func(a, b spike) int { return cmp.Compare(a.time, b.time) })
			var got []spike
			err := track.Each(func(times []int64, units []uint32) error {
				for i, time := range times {
					got = append(got, spike{time, units[i]})
				}
				return nil
			})
			if n, _ := track.Count(); err != nil || !slices.Equal(got, want[k]) || n != int64(len(got)) {
				t.Fatalf("round %d, capacity %d: track %d differs; error %v", round, capacity, k, err)
			}
			if first, last := track.Span(); len(got) > 0 && (first != got[0].time || last != got[len(got)-1].time) {
				t.Fatalf("round %d: the span is %d to %d", round, first, last)
			}
		}
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
	}
}
