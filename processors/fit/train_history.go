package fit

import (
	"math"
	"slices"
)

const (
	historyLevels = 8  // level k notes the time of every 8^k-th spike
	historyShift  = 3  // log2 of that 8
	historyDepth  = 64 // times kept on each level
)

// spikeHistory remembers the past of a spike train well enough to give the excitation that it leaves behind, for any
// decay time: the latest spikes exactly, and older ones ever more coarsely. A spike that is known only coarsely has
// many more recent ones before it, each of which weighs more.
type spikeHistory struct {
	Count int64 // spikes so far
	Last  int64 // time of the latest
	Times [historyLevels][]int64
}

// spikeGroups sums up earlier spikes, youngest first. Ages are in seconds. A group spans at most half its age, so its
// mean and variance give its excitation to about 0.03%.
type spikeGroups struct{ Count, Age, Variance []float32 }

func (h *spikeHistory) push(times []int64) {
	n := int64(len(times))
	if n == 0 {
		return
	}
	for level, kept := range h.Times {
		stride := int64(1) << (historyShift * level)
		i := -h.Count & (stride - 1)
		if i >= n {
			break // nor is any index a multiple of a longer stride
		}
		i += max(0, (n-1-i)/stride+1-historyDepth) * stride
		for ; i < n; i += stride {
			kept = append(kept, times[i])
		}
		h.Times[level] = slices.Delete(kept, 0, max(0, len(kept)-historyDepth))
	}
	h.Count += n
	h.Last = times[n-1]
}

func (h spikeHistory) clone() spikeHistory {
	for level := range h.Times {
		h.Times[level] = slices.Clone(h.Times[level])
	}
	return h
}

// groups sums up the history as seen from its latest spike.
func (h *spikeHistory) groups() spikeGroups {
	var buffer [3][96]float32
	counts, ages, variances := buffer[0][:0], buffer[1][:0], buffer[2][:0]
	var count, sum, squares, youngest float64
	flush := func() {
		if count > 0 {
			mean := sum / count
			counts, ages = append(counts, float32(count)), append(ages, float32(mean*1e-9))
			variances = append(variances, float32(max(0, squares/count-mean*mean)*1e-18))
		}
		count, sum, squares = 0, 0, 0
	}
	done, doneAge := h.Count, 0.0 // spikes from index done on are accounted for
	for level, times := range h.Times {
		shift := historyShift * level
		for i, t := range slices.Backward(times) {
			index := ((h.Count-1)>>shift - int64(len(times)-1-i)) << shift
			if index >= done {
				continue
			}
			// The spikes between two noted times are taken as evenly spaced.
			n, age := float64(done-index), float64(h.Last-t)
			step := (age - doneAge) / n
			mean := age - step*(n-1)/2
			if age > 1.5*youngest {
				flush()
				youngest = doneAge + step
			}
			count, sum, squares = count+n, sum+n*mean, squares+n*(mean*mean+step*step*(n*n-1)*(1.0/12))
			done, doneAge = index, age
		}
	}
	flush()
	all := slices.Concat(counts, ages, variances)
	n := len(counts)
	return spikeGroups{all[:n], all[n : 2*n], all[2*n:]}
}

// excitation returns Σ exp(−age·rate) over the spikes, wait seconds later. Those of age 0 are counted apart as tied,
// because they do not excite a spike of the same instant.
func (g *spikeGroups) excitation(rate, wait float64) (earlier, tied float64) {
	for i, count := range g.Count {
		age := (float64(g.Age[i]) + wait) * rate
		switch {
		case age > negligibleAge:
			return earlier, tied
		case age == 0:
			tied += float64(count)
		default:
			earlier += float64(count) * decay(age) * (1 + float64(g.Variance[i])*rate*rate/2)
		}
	}
	return earlier, tied
}

// negligibleAge, in decay times, is where a spike's effect has fallen to 1e-14.
const negligibleAge = 32

// decayTable holds exp(−i/32).
var decayTable = func() (table [32*negligibleAge + 1]float64) {
	for i := range table {
		table[i] = math.Exp(-float64(i) / 32)
	}
	return table
}()

// decay returns exp(−age) to 3e-10, or 0 beyond negligibleAge. The fit spends most of its time here, and math.Exp
// takes several times as long.
func decay(age float64) float64 {
	i := int(age * 32)
	if age > negligibleAge {
		return 0
	}
	r := float64(i)*(1.0/32) - age
	return decayTable[i] * (1 + r + r*r*(0.5+r*(1.0/6)+r*r*(1.0/24)))
}
