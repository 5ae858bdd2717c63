package spool

import (
	"fmt"
	"math"
	"os"
	"slices"
)

// BatchSize is the number of spikes in every batch of Track.Each but the last.
const BatchSize = 16384

// Each hands over a finished track's spikes in time order, ties in the order in which they were added. The slices
// are valid during the call, and emit may change them.
func (t *Track) Each(emit func(times []int64, units []uint32) error) error {
	var batch spikes
	put := func(s spikes) error {
		for len(s.times) > 0 {
			n := min(len(s.times), BatchSize-len(batch.times))
			batch.add(s.times[:n], s.units[:n])
			if s = s.slice(n, len(s.times)); len(batch.times) == BatchSize {
				if err := emit(batch.times, batch.units); err != nil {
					return err
				}
				batch = batch.slice(0, 0)
			}
		}
		return nil
	}
	if err := put(t.memory); err != nil {
		return err
	}
	if err := t.merge(put); err != nil || len(batch.times) == 0 {
		return err
	}
	return emit(batch.times, batch.units)
}

// cursor reads a piece block by block.
type cursor struct {
	piece
	read         int
	block, ahead spikes // ahead is what is left of block
}

// fill tops the block up once it is half used, and reports whether any spikes are left.
func (c *cursor) fill(file *os.File, blockSize int) (bool, error) {
	kept := len(c.ahead.times)
	if c.read == c.n || kept > blockSize/2 {
		return kept > 0, nil
	}
	n := min(blockSize-kept, c.n-c.read)
	c.block.resize(kept + n) // never larger than the first time, so ahead stays in place
	copy(c.block.times, c.ahead.times)
	copy(c.block.units, c.ahead.units)
	_, err := file.ReadAt(raw(c.block.times[kept:]), c.offset+8*int64(c.read))
	if err == nil {
		_, err = file.ReadAt(raw(c.block.units[kept:]), c.offset+8*int64(c.n)+4*int64(c.read))
	}
	if err != nil {
		return false, fmt.Errorf("reading back sorted spikes: %w", err)
	}
	c.read, c.ahead = c.read+n, c.block
	return true, nil
}

// merge works in slabs of time: whatever precedes the earliest end of a block is at hand, and is sorted in one go.
// Unlike with a heap, the cost per spike does not grow with the number of pieces.
func (t *Track) merge(put func(spikes) error) error {
	cursors := make([]*cursor, len(t.pieces))
	for i, p := range t.pieces {
		cursors[i] = &cursor{piece: p}
	}
	blockSize := min(max(t.spool.capacity/2/max(len(cursors), 1), t.spool.capacity/2048, 2), BatchSize/2)
	var slab, scratch spikes
	var parts []spikes
	for {
		open, limit, limiting := cursors[:0], int64(math.MaxInt64), 0
		for _, c := range cursors {
			more, err := c.fill(t.spool.file, blockSize)
			if err != nil {
				return err
			}
			if !more {
				continue
			}
			if end := c.ahead.times[len(c.ahead.times)-1]; end < limit {
				limit, limiting = end, len(open)
			}
			open = append(open, c)
		}
		if cursors = open; len(cursors) == 0 {
			return nil
		}
		parts = parts[:0]
		for i, c := range cursors {
			end := limit
			if i <= limiting { // later pieces keep their ties until this one has no more
				end++
			}
			if n := before(c.ahead.times, end); n > 0 {
				parts, c.ahead = append(parts, c.ahead.slice(0, n)), c.ahead.slice(n, len(c.ahead.times))
			}
		}
		sorted := parts[0] // the only one, as a rule, if the spikes came in order
		if len(parts) > 1 {
			slab = slab.slice(0, 0)
			for _, part := range parts {
				slab.add(part.times, part.units)
			}
			slab.sort(&scratch)
			sorted = slab
		}
		if err := put(sorted); err != nil {
			return err
		}
	}
}

// before counts the sorted times that are earlier than t.
func before(times []int64, t int64) int {
	n, _ := slices.BinarySearch(times, t)
	return n
}
