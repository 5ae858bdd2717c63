package sim

import (
	"context"
	"math"
	"math/bits"
	"slices"
)

// bounds lets a spike draw its children without geometry. Radii move slowly, so each overlap lies between its values
// for radii a margin smaller and a margin larger. Candidates are drawn by the upper bounds and accepted with the
// probability overlap/upper bound; the lower bound settles most of them at once.
//
// A radius must never pass its ceiling, which each tick ensures for the next. It may sink below its floor, which only
// sends its candidates to the geometry. The margin therefore decides the speed and never the law of the spikes.
type bounds struct {
	tables  [][]slot
	ceiling []float64
	margin  float64 // 0 asks for a first guess
	stale   bool    // the tables must be rebuilt before the next event
	sagging bool    // some radius has been below its floor

	// Work since the last rebuild. A doubt costs about as much as rebuilding one connection.
	cost   int // of a rebuild
	doubts int // candidates that needed geometry
	sags   int // those among them that needed it only because of a floor
}

// slot is an entry of a neuron's alias table (Walker's method): links[0] below the cut, links[1] from there on.
type slot struct {
	cut   uint32
	links [2]link
}

// link packs a target neuron (20 bits) with the ratio of the lower to the upper bound, rounded down to 1/certainty.
type link uint32

const (
	certainty = 1 << 11
	patience  = 3 // doubts, in units of a rebuild's cost, after which a rebuild pays
)

func (l link) target() uint32 { return uint32(l >> 12) }

// candidate packs a target neuron (20 bits), whether the lower bound accepts it (1 bit), and the first bits of the
// uniform number that decides.
type candidate uint32

func (c candidate) target() uint32 { return uint32(c >> 12) }
func (c candidate) certain() bool  { return c&certainty != 0 }

// drawCandidates refills a neuron's candidates. The loop has no branch that depends on the table.
func (n *Network) drawCandidates(j uint32) {
	c, table, rng := &n.cells[j], n.tables[j], n.rng
	for k := range c.drawn {
		word := rng.Uint64()
		index, rest := bits.Mul64(word, uint64(len(table)))
		s := &table[index]
		l := uint32(s.links[(uint64(s.cut)-rest>>32-1)>>63])
		u := uint32(word % certainty)
		c.drawn[k] = candidate(l>>12<<12 | (u-l%(2*certainty))>>31*certainty | u)
	}
	c.left, n.rng = uint32(len(c.drawn)), rng
}

// accept decides a candidate child of neuron j that the event loop could not.
func (n *Network) accept(c candidate, j uint32, t float64) bool {
	i := c.target()
	ri, rj := n.cells[i].base+n.slope*t, n.cells[j].base+n.slope*t
	if c.certain() {
		if ri >= n.cells[i].floor && rj >= n.cells[j].floor {
			return true
		}
		n.sags++
	}
	if n.doubts++; n.doubts > patience*n.cost {
		n.stale = true
	}
	distance := n.grid.distance(int(i), int(j))
	u := (float64(c%certainty) + fraction(n.rng.Uint64())) / certainty
	return u*Overlap(n.ceiling[i], n.ceiling[j], distance) < Overlap(ri, rj, distance)
}

// tuneMargin weighs the two costs: a wide margin brings doubts, and a narrow one rebuilds.
func (n *Network) tuneMargin() {
	typical := typicalRadius(&n.model)
	switch {
	case n.slope == 0:
		n.margin = 0
		return
	case n.margin == 0:
		n.margin = 0.01 * typical
	case 2*n.sags > n.doubts && n.doubts > n.cost:
		n.margin *= 1.5
	default:
		n.margin *= max(0.7, min(2, math.Sqrt(float64(n.cost)/float64(n.doubts+1))))
	}
	n.margin = max(min(n.margin, 0.1*typical), 2*n.slope*float64(n.tick))
}

// rebuild centres all bounds on the radii at time t of the tick. One neuron's radius enters the table of each of its
// partners, so renewing all at once is far cheaper than renewing each when its own time comes.
func (n *Network) rebuild(ctx context.Context, t float64) error {
	n.tuneMargin()
	floor := make([]float64, len(n.cells))
	n.ceiling = n.ceiling[:0]
	for i := range n.cells {
		radius := n.cells[i].base + n.slope*t
		floor[i] = max(0, radius-n.margin)
		n.cells[i].floor = floor[i]
		n.ceiling = append(n.ceiling, radius+n.margin)
	}
	if err := n.grid.checkConnections(n.ceiling); err != nil {
		return err
	}
	var table aliasBuilder
	largest, connections := slices.Max(n.ceiling), 0
	for k, s := range n.grid.sites { // in this order, neighbours' tables lie close in memory
		if k%256 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		j := int(s.neuron)
		n.grid.touching(j, n.ceiling, largest, func(i int, distance float64) {
			if upper := Overlap(n.ceiling[i], n.ceiling[j], distance); upper > 0 {
				ratio := 1.0
				if n.margin > 0 {
					ratio = min(1, Overlap(floor[i], floor[j], distance)/upper)
				}
				table.add(link(i)<<12|link(ratio*certainty), upper)
			}
		})
		c := &n.cells[j]
		c.offered = n.model.Tau * n.model.G * table.total
		c.left, n.tables[j] = 0, table.build(n.tables[j])
		connections += len(n.tables[j])
		if c.offered > maxWaiting {
			return n.runaway(t)
		}
	}
	n.stale, n.sagging = false, false
	n.cost, n.doubts, n.sags = connections+2*len(n.cells), 0, 0
	if n.slope == 0 {
		return n.finishFrozen(ctx)
	}
	return nil
}

// aliasBuilder collects weighted links and turns them into a table by Vose's method. It reuses its memory.
type aliasBuilder struct {
	links        []link
	weights      []float64
	total        float64
	small, large []int
}

func (b *aliasBuilder) add(l link, weight float64) {
	b.links, b.weights, b.total = append(b.links, l), append(b.weights, weight), b.total+weight
}

// build empties the builder into a table, in the memory of old if that is large enough.
func (b *aliasBuilder) build(old []slot) []slot {
	size := len(b.links)
	if size > cap(old) {
		old = make([]slot, size, size+size/8)
	}
	table, small, large := old[:size], b.small[:0], b.large[:0]
	scale := float64(size) / b.total
	for k, l := range b.links {
		table[k] = slot{links: [2]link{l, l}}
		if b.weights[k] *= scale; b.weights[k] < 1 {
			small = append(small, k)
		} else {
			large = append(large, k)
		}
	}
	for len(small) > 0 && len(large) > 0 {
		poor, rich := small[len(small)-1], large[len(large)-1]
		small = small[:len(small)-1]
		table[poor].cut, table[poor].links[1] = uint32(max(0, b.weights[poor])*(1<<32)), b.links[rich]
		if b.weights[rich] -= 1 - b.weights[poor]; b.weights[rich] < 1 {
			small, large = append(small, rich), large[:len(large)-1]
		}
	}
	*b = aliasBuilder{links: b.links[:0], weights: b.weights[:0], small: small, large: large}
	return table
}
