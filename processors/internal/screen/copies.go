package screen

import (
	"cmp"
	"slices"
)

// Two units copy each other, or one unit itself, if their spikes coincide far more often than they fall a little apart.
// No synapse is that quick. The flank is four times as wide as what counts as near, so chance gives it the larger count.
const (
	near               = 5e5 // ns
	flankFrom, flankTo = 15e5, 35e5
	excess             = 15  // of near pairs over those in the flank
	coarsestTick       = 1e6 // on which near and flank can be told apart

	pairBudget = 1 << 18 // pairs of spikes that are looked at in a chunk
	maxPairs   = 1 << 13 // pairs of units that are followed
)

// Copies finds the spikes that were detected twice.
type Copies struct {
	Suspects []Pair // the worst first
	Spikes   int64  // left out
}

// Pair counts how two units' spikes lie to each other.
type Pair struct {
	Key         uint64
	Near, Flank int64
}

func pairKey(a, b uint32) uint64 { return uint64(min(a, b))<<32 | uint64(max(a, b)) }

// Units returns the two units, which may be the same.
func (p Pair) Units() [2]uint32 { return [2]uint32{uint32(p.Key >> 32), uint32(p.Key)} }

func (p Pair) surplus() int64 { return p.Near - p.Flank }

// Pairs returns those that copy each other, the worst first.
func (c *Copies) Pairs() []Pair {
	return slices.DeleteFunc(slices.Clone(c.Suspects), func(p Pair) bool { return p.surplus() <= excess })
}

// examined reports whether pairs are counted in a chunk. That is costly, and cross-talk is there from the start as a
// rule, so it is done ever more seldom.
func examined(chunk int64) bool { return chunk <= 4 || chunk&(chunk-1) == 0 || chunk%128 == 0 }

// find returns the indices of the later spikes of close pairs, among units that copy each other.
func (c *Copies) find(times []int64, units []uint32, tick, chunk int64) (drop []int) {
	if float64(tick) > 1.01*coarsestTick {
		return nil
	}
	if examined(chunk) {
		c.count(times, units, tick >= near)
	}
	copying := map[uint64]bool{}
	var involved filter
	for _, p := range c.Pairs() {
		copying[p.Key] = true
		involved.add(p.Key)
	}
	if len(copying) == 0 {
		return nil
	}
	const furthest = 256 // spikes, which bounds the work where very many coincide
	for i, t := range times {
		for j := i - 1; j >= max(0, i-furthest) && t-times[j] < near; j-- {
			if key := pairKey(units[i], units[j]); involved.has(key) && copying[key] {
				drop = append(drop, i)
				break
			}
		}
	}
	c.Spikes += int64(len(drop))
	return drop
}

// filter is a set of keys that may hold a few too many, and is far quicker than a map.
type filter [1 << 11]uint64

func bitOf(key uint64) uint64 { return key * 0x9e3779b97f4a7c15 >> 47 }

func (f *filter) add(key uint64)      { f[bitOf(key)>>6] |= 1 << (bitOf(key) & 63) }
func (f *filter) has(key uint64) bool { return f[bitOf(key)>>6]>>(bitOf(key)&63)&1 != 0 }

// eachPair visits the pairs of spikes that lie within a time of each other. Where those within flankTo are too many,
// it takes only every so-manyth spike with the ones before it.
func eachPair(times []int64, within int64, visit func(i, j int)) {
	pairs, from := 0, 0
	for i, t := range times {
		for t-times[from] >= flankTo {
			from++
		}
		pairs += i - from
	}
	for i := 1; i < len(times); i += 1 + pairs/pairBudget {
		for j := i - 1; j >= 0 && times[i]-times[j] < within; j-- {
			visit(i, j)
		}
	}
}

// count adds a chunk's pairs. ownOnly is for a clock so coarse that a shared input can put two units on the same tick.
func (c *Copies) count(times []int64, units []uint32, ownOnly bool) {
	pairs, places := c.Suspects, make(map[uint64]int32, len(c.Suspects)) // places count from 1
	var followed filter
	for i, p := range pairs {
		places[p.Key] = int32(i + 1)
		followed.add(p.Key)
	}
	eachPair(times, near, func(i, j int) {
		if ownOnly && units[i] != units[j] {
			return
		}
		key := pairKey(units[i], units[j])
		if place := places[key]; place > 0 {
			pairs[place-1].Near++
			return
		}
		pairs = append(pairs, Pair{Key: key, Near: 1})
		places[key] = int32(len(pairs))
		followed.add(key)
	})
	eachPair(times, flankTo, func(i, j int) {
		if key := pairKey(units[i], units[j]); times[i]-times[j] >= flankFrom && followed.has(key) {
			if place := places[key]; place > 0 {
				pairs[place-1].Flank++
			}
		}
	})
	c.Suspects = slices.DeleteFunc(pairs, func(p Pair) bool { return p.surplus() <= 1 }) // one coincidence raises no suspicion
	slices.SortFunc(c.Suspects, func(a, b Pair) int { return cmp.Or(cmp.Compare(b.surplus(), a.surplus()), cmp.Compare(a.Key, b.Key)) })
	c.Suspects = slices.Clone(c.Suspects[:min(len(c.Suspects), maxPairs)])
}
