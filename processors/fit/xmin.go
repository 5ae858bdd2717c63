package fit

import (
	"context"
	"math"
	"slices"
)

// The least that a searched tail must hold. Fewer values would fit any law.
const (
	minTailValues   = 10
	minTailDistinct = 3
)

// tailScan fits power laws to the tails of a list of entries.
type tailScan struct {
	lattice
	max, logMax float64
	entries     []tally
	above       []float64 // values from each entry on, and a final 0
	logSum      []float64 // their sum of ln(x/low)
	suspect     int       // the entry that ruled out the last candidate, and will probably rule out the next
}

// tailFit is a power law fitted to the entries from first on.
type tailFit struct {
	powerLaw
	first       int
	information float64
	ks          float64
}

func (s *tailScan) load(entries []tally) {
	n := len(entries)
	s.entries, s.suspect = entries, 0
	s.above, s.logSum = slices.Grow(s.above[:0], n+1)[:n+1], slices.Grow(s.logSum[:0], n+1)[:n+1]
	s.above[n], s.logSum[n] = 0, 0
	logNext := 0.0
	for i := n - 1; i >= 0; i-- {
		e := &entries[i]
		s.above[i] = s.above[i+1] + e.count
		s.logSum[i] = s.logSum[i+1] + s.above[i+1]*(logNext-e.logLow) + e.count*(e.logMid-e.logLow)
		logNext = e.logLow
	}
}

// fitFrom fits the entries from first on with a law that starts at xmin. It leaves the distance to the caller.
func (s *tailScan) fitFrom(first int, xmin, logXmin float64) (fit tailFit, ok bool) {
	meanLog := s.logSum[first]/s.above[first] + (s.entries[first].logLow - logXmin)
	fit.first = first
	fit.powerLaw, fit.information, ok = likeliestPowerLaw(support{xmin, s.max, logXmin, s.logMax, s.discrete}, meanLog)
	return fit, ok
}

// candidates returns how many of the first entries leave enough of a tail to be xmin.
func (s *tailScan) candidates() int {
	n := max(0, len(s.entries)-minTailDistinct+1)
	for n > 0 && s.above[n-1] < minTailValues {
		n--
	}
	return n
}

// candidate fits the tail that starts at entry i, and reports whether its distance is below limit. The distance is
// exact if it lies between floor and limit.
func (s *tailScan) candidate(i int, floor, limit float64) (tailFit, bool) {
	fit, ok := s.fitFrom(i, s.entries[i].low, s.entries[i].logLow)
	if !ok {
		return fit, false
	}
	fit.ks = s.distance(&fit, floor, limit)
	return fit, fit.ks < limit
}

// best returns the tail with the smallest distance. Every candidate is tried; a sparse first pass only finds a good
// one early, against which most others fail at their first comparison.
func (s *tailScan) best(ctx context.Context) (best tailFit, found bool) {
	best.ks = math.Inf(1)
	n := s.candidates()
	for _, stride := range []int{n/32 + 2, n/1024 + 2, 1} {
		for i := 0; i < n && (i%1024 != 0 || ctx.Err() == nil); i += stride {
			if fit, better := s.candidate(i, 0, best.ks); better {
				best, found = fit, true
			}
		}
	}
	return best, found
}

// distance returns the Kolmogorov–Smirnov distance of a fit: the widest gap between the law's and the data's share of
// values below an observed value. It gives up once the gap reaches limit, and returns floor for any gap below that.
func (s *tailScan) distance(fit *tailFit, floor, limit float64) float64 {
	w := gapWalk{scan: s, law: &fit.powerLaw, perValue: 1 / s.above[fit.first], widest: floor, limit: limit}
	last := len(s.entries) - 1
	if s.suspect > fit.first {
		if w.visit(s.suspect); w.widest >= limit {
			return w.widest
		}
	}
	w.between(fit.first, last, w.visit(fit.first), w.visit(last))
	return w.widest
}

// gapWalk looks for the widest gap between two falling curves without visiting every point.
type gapWalk struct {
	scan                    *tailScan
	law                     *powerLaw
	perValue, widest, limit float64
}

// visit takes in the gap at entry i, and returns the law's share of values from there on.
func (w *gapWalk) visit(i int) float64 {
	s := w.scan
	e := &s.entries[i]
	share := w.law.mass(e.low, e.logLow) / w.law.total
	gap := math.Abs(share - s.above[i]*w.perValue)
	if e.count > 1 && !s.discrete && e.low < s.cellsFrom { // tied continuous values each count as a step
		gap = max(gap, math.Abs(share-(s.above[i+1]+1)*w.perValue))
	}
	if gap > w.widest {
		w.widest, s.suspect = gap, i
	}
	return share
}

// between searches the entries strictly between a and b. Both curves fall, so their ends bound every gap inside.
func (w *gapWalk) between(a, b int, shareA, shareB float64) {
	above := w.scan.above
	if b-a < 2 || w.widest >= w.limit || max(shareA-above[b]*w.perValue, above[a+1]*w.perValue-shareB) <= w.widest {
		return
	}
	middle := (a + b) / 2
	share := w.visit(middle)
	w.between(a, middle, shareA, share)
	w.between(middle, b, share, shareB)
}
