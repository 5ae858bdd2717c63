package covariance

import (
	"slices"
	"sync"
)

const (
	// cachedUnits is the largest matrix that stays in the processor's cache, and so is updated at once.
	cachedUnits = 384
	// entriesPerUnit sizes a batch: about so many updates reach a row for each time it is fetched from memory.
	entriesPerUnit = 64
)

// batch holds avalanches whose products have yet to be added. A large matrix does not fit the cache, so it is
// updated row by row for many avalanches together. Each cell still receives its terms in the order of the avalanches.
type batch struct {
	slots  []uint16 // ascending within an avalanche
	counts []float64
	ends   []int32 // where each avalanche's entries end

	byRow []span
}

// span is an avalanche's entries up to and including the one that names the row.
type span struct{ from, last int32 }

func (b *batch) endAvalanche(products [][]float64) {
	if len(products) <= cachedUnits {
		for last, slot := range b.slots {
			b.addTo(products[slot], span{0, int32(last)})
		}
		b.slots, b.counts = b.slots[:0], b.counts[:0]
		return
	}
	b.ends = append(b.ends, int32(len(b.slots)))
	if max(len(b.slots), len(b.ends)) >= entriesPerUnit*len(products) {
		b.flush(products)
	}
}

func (b *batch) addTo(row []float64, s span) {
	slots := b.slots[s.from : s.last+1]
	counts := b.counts[s.from:][:len(slots)]
	n := counts[len(counts)-1]
	for i, slot := range slots {
		row[slot] += n * counts[i]
	}
}

func (b *batch) flush(products [][]float64) {
	if len(b.ends) == 0 {
		return
	}
	// A counting sort by row. Filling moves each row's offset from its start to its end.
	offsets := make([]int32, len(products)+1)
	for _, slot := range b.slots {
		offsets[slot+1]++
	}
	for row := range products {
		offsets[row+1] += offsets[row]
	}
	starts := slices.Clone(offsets)
	b.byRow = slices.Grow(b.byRow[:0], len(b.slots))[:len(b.slots)]
	var from int32
	for _, end := range b.ends {
		for last := from; last < end; last++ {
			b.byRow[offsets[b.slots[last]]] = span{from, last}
			offsets[b.slots[last]]++
		}
		from = end
	}

	const workers = 2 // alternate rows give each an equal share of the triangle
	var wg sync.WaitGroup
	for first := range workers {
		wg.Go(func() {
			for row := first; row < len(products); row += workers {
				for _, s := range b.byRow[starts[row]:starts[row+1]] {
					b.addTo(products[row], s)
				}
			}
		})
	}
	wg.Wait()
	b.slots, b.counts, b.ends = b.slots[:0], b.counts[:0], b.ends[:0]
}
