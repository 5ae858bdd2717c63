package sim

import (
	"errors"
	"fmt"
	"slices"
)

const (
	batchSize = 1 << 14

	// maxWaiting bounds the pool, at 128 MiB. The avalanche of 5e7 spikes that follows g × 1.2 needs a seventh of it.
	maxWaiting = 1 << 24
)

// ErrRunaway is wrapped by the error of a network whose activity grows without bound.
var ErrRunaway = errors.New("runaway network")

// fire handles events until the next is due at limit or later, or something needs attention outside the loop.
//
// A spike has a Poisson number of children, each due after an exponential delay. Such delays have no memory, so the
// waiting children need no order: with w of them, the next event comes at the rate N·f0 + w/τ, and is a spontaneous
// spike or any one child.
func (n *Network) fire(limit float64) {
	count := len(n.spikes.Times)
	times := slices.Grow(n.spikes.Times, batchSize-count)[:batchSize]
	units := slices.Grow(n.spikes.Units, batchSize-count)[:batchSize]
	tau, load := n.model.Tau*1e9, n.load()
	refractory, drop := n.model.Refractory*1e9, n.model.GrowthRate/n.model.FSat

	t := n.next
	for steps := batchSize - count; steps > 0 && t < limit && !n.stale; steps-- {
		var event child
		waiting := len(n.pool)
		if k := int(fraction(n.rng.Uint64()) * (float64(waiting) + load)); k < waiting {
			event, n.pool[k] = n.pool[k], n.pool[waiting-1]
			waiting--
			n.pool = n.pool[:waiting]
		} else {
			event = n.spontaneous(t)
		}

		c, family := &n.cells[event.neuron], &n.trees[event.tree]
		if t >= c.ready {
			now := int64(n.epoch) + int64(t)
			times[count], units[count] = now, event.neuron
			count++
			family.size++
			family.last = now
			c.spikes++
			c.ready = t + refractory

			// The candidates are the points of one unit-rate Poisson process, of which each spike takes its share.
			credit := n.credit - c.offered
			for credit < 0 {
				if c.left == 0 {
					n.drawCandidates(event.neuron)
				}
				c.left--
				next := c.drawn[c.left]
				if (next.certain() && !n.sagging) || n.accept(next, event.neuron, t) {
					if len(n.pool) == cap(n.pool) && !n.widenPool(t) {
						return
					}
					n.pool = n.pool[:len(n.pool)+1]
					n.pool[len(n.pool)-1] = child{next.target(), event.tree}
				}
				word := n.rng.Uint64()
				gap, ok := quickExponential(word)
				if !ok {
					gap = n.rng.finishExponential(word)
				}
				credit += gap
			}
			n.credit = credit

			c.base -= drop
			if grown := n.slope * t; c.base+grown < c.floor {
				c.base = max(c.base, -grown) // a radius stops at 0
				n.sagging = n.sagging || c.floor > 0
			}
		}
		if family.waiting += int64(len(n.pool) - waiting - 1); family.waiting == 0 {
			n.finish(event.tree)
		}

		word := n.rng.Uint64()
		gap, ok := quickExponential(word)
		if !ok {
			gap = n.rng.finishExponential(word)
		}
		t += gap * tau / (float64(len(n.pool)) + load)
	}
	n.next, n.spikes.Times, n.spikes.Units = t, times[:count], units[:count]
}

// spontaneous starts a tree.
func (n *Network) spontaneous(t float64) child {
	active := n.model.Active
	if active == 0 {
		active = len(n.cells)
	}
	if len(n.free) == 0 {
		n.free = append(n.free, uint32(len(n.trees)))
		n.trees = append(n.trees, tree{})
	}
	id := n.free[len(n.free)-1]
	n.free = n.free[:len(n.free)-1]
	n.trees[id] = tree{start: int64(n.epoch) + int64(t), waiting: 1}
	return child{uint32(n.rng.below(active)), id}
}

func (n *Network) finish(id uint32) {
	n.free = append(n.free, id)
	if done := &n.trees[id]; done.size > 0 { // a refractory neuron starts nothing
		n.finished.Starts = append(n.finished.Starts, done.start)
		n.finished.Durations = append(n.finished.Durations, done.last-done.start)
		n.finished.Sizes = append(n.finished.Sizes, done.size)
	}
}

// widenPool makes room for another child, or fails the network.
func (n *Network) widenPool(t float64) bool {
	if len(n.pool) >= maxWaiting {
		n.failure = n.runaway(t)
		return false
	}
	n.pool = append(make([]child, 0, min(maxWaiting, max(256, 4*len(n.pool)))), n.pool...)
	return true
}

func (n *Network) runaway(t float64) error {
	return fmt.Errorf("%w after %.6g s: over %d spikes would be waiting at once, since each causes well over one more; "+
		"lower g or the initial radius, raise the growth rate, or set a refractory period",
		ErrRunaway, (float64(n.epoch)+t)/1e9, maxWaiting)
}
