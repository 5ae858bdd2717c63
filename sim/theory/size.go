// Package theory gives the laws of avalanches in a Hawkes network with branching parameter σ and decay time τ, after
// Kalle Kossio, Goedeke, van den Akker, Ibarz and Memmesheimer, "Growing Critical: Self-Organized Criticality in a
// Developing Neural System" (2018).
//
// The laws describe true trees: a spontaneous spike with all that descends from it. Times are in seconds and rates in
// hertz. σ lies in [0, 1]; outside it, a function returns an error if it has one, and NaN otherwise.
package theory

import "math"

// Borel is the law of a tree's size: P(s) = (sσ)^(s−1) e^(−sσ) / s! for s = 1, 2, ...
type Borel struct{ Sigma float64 }

// seriesFrom is the size from which four terms of Stirling's series give s! to about 1e-11.
const seriesFrom = 64

func validSigma(sigma float64) bool { return 0 <= sigma && sigma <= 1 }

// Prob returns P(size = s).
func (b Borel) Prob(s int64) float64 { return math.Exp(b.LogProb(s)) }

// LogProb returns the logarithm of P(size = s).
func (b Borel) LogProb(s int64) float64 {
	x := float64(s)
	switch {
	case !validSigma(b.Sigma):
		return math.NaN()
	case s == 1:
		return -b.Sigma
	case s < 1 || b.Sigma == 0:
		return math.Inf(-1)
	case s < seriesFrom:
		factorial, _ := math.Lgamma(x + 1)
		return (x-1)*math.Log(x*b.Sigma) - x*b.Sigma - factorial
	}
	// The plain form subtracts terms of order s·ln s, and so loses digits for large s.
	return b.logStirling(x) - (1.0/12-(1.0/360-1/(1260*x*x))/(x*x))/x
}

// Stirling returns Stirling's form of the law, s^(−3/2) e^(−s/s_c) / (σ√(2π)), which is about 1/(12s) too high.
// It is NaN at σ = 0.
func (b Borel) Stirling(s float64) float64 { return math.Exp(b.logStirling(s)) }

func (b Borel) logStirling(s float64) float64 {
	return -1.5*math.Log(s) - s*decay(b.Sigma) - math.Log(b.Sigma*math.Sqrt(2*math.Pi))
}

// Mean returns the mean size, 1/(1−σ).
func (b Borel) Mean() float64 {
	if !validSigma(b.Sigma) {
		return math.NaN()
	}
	return 1 / (1 - b.Sigma)
}

// Cutoff returns s_c = 1/(σ − ln σ − 1), the size at which the power law gives way to an exponential.
func (b Borel) Cutoff() float64 { return 1 / decay(b.Sigma) }

// decay returns 1/s_c.
func decay(sigma float64) float64 {
	if !validSigma(sigma) {
		return math.NaN()
	}
	if e := 1 - sigma; e < 1e-3 {
		return e * e * (1.0/2 + e*(1.0/3+e*(1.0/4+e*(1.0/5+e/6))))
	}
	return sigma - 1 - math.Log(sigma)
}

// SigmaFromCutoff returns the σ in [0, 1] whose size law has the given cutoff. It is NaN for a negative cutoff.
func SigmaFromCutoff(cutoff float64) float64 {
	switch {
	case !(cutoff >= 0):
		return math.NaN()
	case cutoff == 0:
		return 0
	case math.IsInf(cutoff, 1):
		return 1
	}
	return bisect(0, 1, func(sigma float64) bool { return decay(sigma)*cutoff > 1 })
}

// bisect returns the point between low and high at which below turns from true to false.
func bisect(low, high float64, below func(float64) bool) float64 {
	for {
		middle := low + (high-low)/2
		if !(low < middle && middle < high) {
			return middle
		}
		if below(middle) {
			low = middle
		} else {
			high = middle
		}
	}
}

// CDF returns P(size ≤ s).
func (b Borel) CDF(s int64) float64 { return 1 - b.Survival(s) }

// Survival returns P(size > s). Its cost is bounded, and its relative error is below 1e-9 however far out s lies.
func (b Borel) Survival(s int64) float64 {
	c := decay(b.Sigma)
	switch {
	case math.IsNaN(c):
		return c
	case s < 1:
		return 1
	case c > 0.1: // the terms die out within a few hundred
		sum := 0.0
		for k := s + 1; k > 0; k++ {
			p := b.Prob(k)
			if sum += p; p <= 1e-15*sum {
				break
			}
		}
		return sum
	}
	sum := b.farTail(max(s, seriesFrom), c)
	for k := int64(seriesFrom); k > s; k-- {
		sum += b.Prob(k)
	}
	return sum
}

// farTail sums the law beyond s by the Euler–Maclaurin formula, integrating Stirling's series term by term.
func (b Borel) farTail(s int64, c float64) float64 {
	x := float64(s)
	integral, power := 0.0, x
	for i, coefficient := range [...]float64{1, -1.0 / 12, 1.0 / 288, 139.0 / 51840} {
		integral += coefficient * power * scaledExpInt(1.5+float64(i), c*x)
		power /= x
	}
	// Derivatives of ln P(s).
	d1 := -c - 1.5/x + 1/(12*x*x)
	d2 := 1.5/(x*x) - 1/(6*x*x*x)
	d3 := -3 / (x * x * x)
	ends := -0.5 - d1/12 + (d1*d1*d1+3*d1*d2+d3)/720 - math.Pow(d1, 5)/30240
	return b.Stirling(x)*integral + b.Prob(s)*ends
}

// scaledExpInt returns e^z ∫_1^∞ t^(−p) e^(−zt) dt for p = 3/2, 5/2, ...
func scaledExpInt(p, z float64) float64 {
	if z < 4 {
		e := 2 - 2*math.Sqrt(math.Pi*z)*math.Exp(z)*math.Erfc(math.Sqrt(z))
		for q := 1.5; q < p; q++ {
			e = (1 - z*e) / q
		}
		return e
	}
	rest := 0.0 // of the continued fraction, from the inside out
	for k := 40.0; k >= 1; k-- {
		rest = k * (p + k - 1) / (z + p + 2*k - rest)
	}
	return 1 / (z + p - rest)
}

// FromCritical returns the Kolmogorov–Smirnov distance between the law and that at σ = 1.
func (b Borel) FromCritical() float64 {
	switch {
	case !validSigma(b.Sigma):
		return math.NaN()
	case b.Sigma == 1:
		return 0
	}
	// The ratio of the two laws, e^(−s/s_c)/σ, falls with s, so the gap is widest where it passes 1.
	s := int64(1)
	if b.Sigma > 0 {
		s = max(1, int64(-math.Log(b.Sigma)*b.Cutoff()))
	}
	return Borel{1}.Survival(s) - b.Survival(s)
}
