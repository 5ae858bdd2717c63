package measure

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/spikefall/spikefall/processors/fit"
	"github.com/spikefall/spikefall/schema"
)

const (
	d2Order      = 5  // of the autoregressive model
	minD2Pairs   = 20 // at each lag; with fewer the correlations are mostly noise
	firstD2Block = 32 // bins; blocks double in length whenever there are maxD2Blocks
	maxD2Blocks  = 64
	minD2Blocks  = 16 // for an interval
)

// d2 is the distance from an autoregressive model of the population's counts to the nearest critical one, whose kernel
// sums to 1. It keeps only sums, by block of observed time.
type d2 struct {
	Bins      populationBins
	Blocks    []lagSums
	Doublings int
	Room      int64            // bins that the last block still takes
	Past      [d2Order]float64 // the latest counts, the latest first
	Known     int              // how many of them there are, since the latest gap
}

// lagSums holds what the autocorrelations of some bins follow from. The arrays are by lag, from 1.
//
// It sums the squared differences of pairs and not their products. Those hardly depend on the level of activity at a
// block's ends, so leaving a block out adds no noise of its own.
type lagSums struct {
	Counts      lagMoments
	Differences [d2Order]float64
	// A bin is the later one of a pair and the earlier one of another, but for those near a gap or an end. These are
	// counted once for each of the two places that they do not take.
	Unpaired [d2Order]lagMoments
}

// lagMoments sums counts.
type lagMoments struct{ N, Sum, Squares float64 }

func (m *lagMoments) include(other lagMoments, times float64) {
	m.N, m.Sum, m.Squares = m.N+times*other.N, m.Sum+times*other.Sum, m.Squares+times*other.Squares
}

func (m *lagMoments) add(count, times float64) { m.include(lagMoments{1, count, count * count}, times) }

// about returns the summed squared distances from a value.
func (m lagMoments) about(x float64) float64 { return m.Squares - 2*x*m.Sum + x*x*m.N }

// include adds other sums, or with a sign of −1 takes them away.
func (s *lagSums) include(other *lagSums, sign float64) {
	s.Counts.include(other.Counts, sign)
	for k := range d2Order {
		s.Differences[k] += sign * other.Differences[k]
		s.Unpaired[k].include(other.Unpaired[k], sign)
	}
}

// end notes that the given counts, the latest first, have no later bins to pair with.
func (s *lagSums) end(past []float64) {
	for i, count := range past {
		for k := i; k < d2Order; k++ {
			s.Unpaired[k].add(count, 1)
		}
	}
}

func (m *d2) add(run *schema.Run, record schema.Record) { m.Bins.add(run, record, m) }

func (m *d2) addBins(spikes, n int64) {
	count := float64(spikes)
	for n > 0 {
		b := m.openBlock()
		taken := min(n, m.Room)
		b.Counts.add(count, float64(taken))
		m.Room, n = m.Room-taken, n-taken
		if spikes == 0 && m.Known == d2Order {
			m.pairSilence(b, int(min(taken, d2Order)))
			continue
		}
		for range min(taken, d2Order) { // further empty bins change nothing
			m.pair(b, count)
		}
	}
}

// pair sets the next bin against those before it.
func (m *d2) pair(b *lagSums, count float64) {
	later := count
	for k := range m.Past {
		earlier := m.Past[k]
		if k < m.Known {
			b.Differences[k] += (count - earlier) * (count - earlier)
		} else {
			b.Unpaired[k].add(count, 1)
		}
		m.Past[k], later = later, earlier
	}
	m.Known = min(m.Known+1, d2Order)
}

// pairSilence is pair for n empty bins at once, with the whole past known. At each lag they meet n of its counts.
func (m *d2) pairSilence(b *lagSums, n int) {
	var counts, squares [2 * d2Order]float64 // behind d2Order zeros; the squares are summed up to each
	for k := range m.Past {
		count := m.Past[k]
		counts[d2Order+k], squares[d2Order+k] = count, squares[d2Order+k-1]+count*count
		b.Differences[k] += squares[d2Order+k] - squares[d2Order+k-n]
		m.Past[k] = counts[d2Order+k-n]
	}
}

// openBlock returns the block that the next bin belongs to.
func (m *d2) openBlock() *lagSums {
	if n := len(m.Blocks); m.Room == 0 {
		if n == maxD2Blocks {
			for i := range n / 2 {
				m.Blocks[i] = m.Blocks[2*i]
				m.Blocks[i].include(&m.Blocks[2*i+1], 1)
			}
			m.Blocks, m.Doublings = m.Blocks[:n/2], m.Doublings+1
		}
		m.Blocks, m.Room = append(m.Blocks, lagSums{}), firstD2Block<<m.Doublings
	}
	return &m.Blocks[len(m.Blocks)-1]
}

func (m *d2) interrupt() {
	if n := len(m.Blocks); n > 0 {
		m.Blocks[n-1].end(m.Past[:m.Known])
	}
	m.Known = 0
}

func (m *d2) report(_ context.Context, in *input, out *Results) {
	blocks := append([]lagSums{}, m.Blocks...)
	var total lagSums
	for i := range blocks {
		if i == len(blocks)-1 {
			blocks[i].end(m.Past[:m.Known])
		}
		total.include(&blocks[i], 1)
	}
	model, reason := total.autoregression()
	if reason != "" {
		out.D2Reason = fmt.Sprintf("%v: %s", fit.ErrNoEstimate, reason)
		return
	}
	bin := in.run.Analysis.Population.OrDefault().Bin.Seconds()
	bits := func(gap float64) float64 { return math.Log1p(gap*gap) / math.Ln2 / (2 * bin) }
	out.D2 = &D2{Bits: bits(model.gap), Bin: bin, Order: d2Order, Kernel: model.kernel}
	var low, high float64
	if low, high, out.D2.IntervalReason = jackknife(model.gap, total, blocks); out.D2.IntervalReason == "" {
		out.D2.Interval = &[2]float64{bits(max(0, low, -high)), bits(max(-low, high))}
	}
}

// autoregression is a Yule–Walker fit.
type autoregression struct {
	kernel []float64
	// gap is (1 − Σφ)/√(v·1ᵀΓ⁻¹1), with the kernel φ, the noise variance v and the matrix of autocorrelations Γ. Unlike
	// d2 it passes smoothly through the critical point.
	gap float64
}

func (s *lagSums) autoregression() (model autoregression, reason string) {
	pairs := func(k int) float64 { return s.Counts.N - s.Unpaired[k].N/2 }
	if pairs(d2Order-1) < minD2Pairs {
		return model, fmt.Sprintf("it takes %d pairs of bins that lie %d apart, with no gap between", minD2Pairs, d2Order)
	}
	mean := s.Counts.Sum / s.Counts.N
	scatter := s.Counts.about(mean)
	variance := scatter / s.Counts.N
	if !(variance > 1e-12*mean*mean) {
		return model, "the activity does not vary from bin to bin"
	}
	r := [d2Order + 1]float64{1}
	for k := range d2Order { // x·y is (x² + y² − (x − y)²)/2
		r[k+1] = (scatter - s.Unpaired[k].about(mean)/2 - s.Differences[k]/2) / pairs(k) / variance
	}
	correlations, sides := mat.NewDense(d2Order, d2Order, nil), mat.NewDense(d2Order, 2, nil)
	for i := range d2Order {
		for j := range d2Order {
			correlations.Set(i, j, r[max(i-j, j-i)])
		}
		sides.SetRow(i, []float64{r[i+1], 1})
	}
	const noFit = "no stationary autoregressive model has the activity's correlations"
	var solved mat.Dense
	if solved.Solve(correlations, sides) != nil {
		return model, noFit
	}
	model.kernel = mat.Col(nil, 0, &solved)
	noise, shortfall, precision := 1.0, 1.0, 0.0
	for k, weight := range model.kernel {
		noise, shortfall, precision = noise-weight*r[k+1], shortfall-weight, precision+solved.At(k, 1)
	}
	if !(noise > 0 && precision > 0) {
		return model, noFit
	}
	model.gap = shortfall / math.Sqrt(noise*precision)
	return model, ""
}

// jackknife returns the gap's 95% interval, from the fits that each leave out one block. A short run of slow activity
// seems further from critical than it is, so the interval is widened by the bias that those fits show.
func jackknife(gap float64, total lagSums, blocks []lagSums) (low, high float64, reason string) {
	if len(blocks) < minD2Blocks {
		return 0, 0, fmt.Sprintf("an interval takes over %d bins", (minD2Blocks-1)*firstD2Block)
	}
	gaps := make([]float64, len(blocks))
	for i := range blocks {
		rest := total
		rest.include(&blocks[i], -1)
		model, reason := rest.autoregression()
		if reason != "" {
			return 0, 0, "the activity is confined to too few stretches of the run"
		}
		gaps[i] = model.gap
	}
	freedom := float64(len(blocks) - 1)
	mean, variance := stat.PopMeanVariance(gaps, nil)
	margin, unbiased := distuv.StudentsT{Sigma: math.Sqrt(freedom * variance), Nu: freedom}.Quantile(0.975), gap-freedom*(mean-gap)
	return min(gap, unbiased) - margin, max(gap, unbiased) + margin, ""
}
