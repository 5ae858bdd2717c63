package fit

import "math"

// hawkesLikelihood is the log-likelihood of a Hawkes process with rate λ(t) = μ + σ·Σ exp(−(t − t_j)/τ)/τ,
//
//	Σ_i ln λ(t_i) − μ·T − σ·C,
//
// where T is the time observed and C the integral of the kernel sum over it. Each sampled stretch is weighted by the
// inverse of its chance to be sampled, which estimates the likelihood of the whole train.
type hawkesLikelihood struct {
	parts           []hawkesPart
	spikes, seconds float64 // weighted sums over the parts
	sampled         int     // spikes in the parts

	// The whole train.
	lead, tail            *stretch
	allSpikes, allSeconds float64
	first                 int64 // time of its first spike
	unknownPast           bool  // it may begin in the midst of activity that was not observed

	tick  float64 // of the spikes' clock in seconds; 0 if no two spikes coincide
	share float64 // the latest solution of bestShare, from which the next starts
}

type hawkesPart struct {
	*stretch
	weight, span float64
	x            []float64 // τ times the kernel sum at each spike, for the τ last used
	mass         float64   // its share of C, likewise
}

// hawkesPoint is the best fit at one decay time.
type hawkesPoint struct {
	logTau, mu, sigma float64
	gain              float64 // log-likelihood above that of a Poisson process
	// With μ and σ traded against each other, the log-likelihood at σ + δ is lower by about slope·δ + curvature·δ²/2.
	// The slope is 0 unless σ is.
	slope, curvature float64
}

func (l *hawkesLikelihood) include(s *stretch, weight float64) {
	part := hawkesPart{stretch: s, weight: weight, span: s.seconds(), x: make([]float64, len(s.Gaps))}
	l.parts = append(l.parts, part)
	l.spikes += weight * float64(len(s.Gaps))
	l.seconds += weight * part.span
	l.sampled += len(s.Gaps)
}

// height returns the kernel's factor, 1/τ. On a sample clock it is a little more, so that the kernel sums to 1 over the
// ticks after a spike. Without that, every spike in a burst would find too low a rate, and the fit would make up for it
// with a longer τ: by 5% at a tick of τ/100 and σ = 0.98.
func (l *hawkesLikelihood) height(logTau float64) float64 {
	rate := math.Exp(-logTau)
	if l.tick == 0 {
		return rate
	}
	return math.Expm1(l.tick*rate) / l.tick
}

// setTau computes the excitation in every part, and returns C.
func (l *hawkesLikelihood) setTau(logTau float64) (mass float64) {
	rate := math.Exp(-logTau)
	for i := range l.parts {
		p := &l.parts[i]
		before, after := p.excite(rate, p.x)
		p.mass = before + float64(len(p.x)) - after
		mass += p.weight * p.mass
	}
	return mass
}

// at maximises the likelihood over μ and σ. At the maximum μ·T + σ·C equals the number of spikes, which leaves one
// unknown: the share of the spikes that excitation accounts for.
func (l *hawkesLikelihood) at(logTau float64) hawkesPoint {
	mass := max(l.setTau(logTau), 1e-9)
	scale := l.height(logTau) * l.seconds / mass // makes λ over the mean rate 1 − share + share·scale·x
	share, slope, curvature := l.bestShare(scale)
	point := hawkesPoint{
		logTau: logTau, mu: (1 - share) * l.spikes / l.seconds, sigma: share * l.spikes / mass,
		slope: slope * mass / l.spikes,
		// The count of spikes is itself uncertain, which adds σ²/n to the variance of σ.
		curvature: mass * mass / (l.spikes * l.spikes) / (1/curvature + share*share/l.spikes),
	}
	if share > 0 {
		for _, p := range l.parts {
			point.gain += p.weight * sumLogs(p.x, 1-share, share*scale)
		}
	}
	return point
}

// bestShare maximises the concave function Σ ln(1 + share·(scale·x − 1)) over [0, 1), by Newton's method within a
// bracket. It also returns how fast the function falls from there.
func (l *hawkesLikelihood) bestShare(scale float64) (share, slope, curvature float64) {
	const highest = 1 - 1e-9
	derivatives := func(share float64) (first, second float64) {
		for _, p := range l.parts {
			var sum, squares float64
			for _, x := range p.x {
				y := scale*x - 1
				y /= 1 + share*y
				sum, squares = sum+y, squares+y*y
			}
			first, second = first+p.weight*sum, second+p.weight*squares
		}
		return first, second
	}
	if first, second := derivatives(0); first <= 0 {
		return 0, -first, second
	}
	low, high := 0.0, 1.0
	share = min(max(l.share, 1e-3), 1-1e-4)
	for range 100 {
		var first float64
		first, curvature = derivatives(share)
		if first > 0 {
			low = share
		} else {
			high = share
		}
		// Newton's step for share·(1 − share)·first, which is nearly linear where first itself has a pole at each end.
		rest := share * (1 - share)
		next := share + rest*first/(rest*curvature-(1-2*share)*first)
		if first*first < 1e-2*curvature { // within a tenth of a standard error, so this step all but arrives
			share = min(max(share+first/curvature, (low+share)/2), (share+high)/2, highest)
			break
		}
		if next <= low || next >= high || math.IsNaN(next) {
			next = low + (high-low)/2
			if high == 1 {
				next = 1 - (1-low)/8
			}
		}
		if share = min(next, highest); low >= highest {
			break
		}
	}
	l.share = share
	return share, 0, curvature
}

// sumLogs returns Σ ln(a + b·x). It multiplies the terms until their product nears the limits of a float, which saves
// nearly all of the logarithms.
func sumLogs(xs []float64, a, b float64) float64 {
	sum, product := 0.0, 1.0
	for _, x := range xs {
		product *= a + b*x
		if product > 1e200 || product < 1e-200 {
			sum, product = sum+math.Log(product), 1
		}
	}
	return sum + math.Log(product)
}
