package theory

import (
	"fmt"
	"math"
	"slices"
)

// Duration is the law of the time from a tree's first spike to its last:
//
//	P(T ≤ t) = e^(σa/τ),  da/dt = −a/τ + e^(σa/τ) − 1,  a(0) = −τ.
//
// Lone spikes put an atom of e^(−σ) at T = 0. The equation is solved once, so that each value costs a table look-up.
// A Duration is safe for concurrent use.
type Duration struct {
	sigma, tau float64
	mean       float64
	// With y = −a/τ and u = t/τ, the depth −ln y grows smoothly with u for every σ. Node k lies at depth k·depthStep.
	times       []float64 // u at each node
	speed, bend []float64 // first and second derivative of the depth
}

const (
	depthStep = 1.0 / 32
	nodes     = 30*32 + 1 // beyond depth 30 the second-order form is exact to rounding
)

// NewDuration solves for the duration law.
func NewDuration(sigma, tau float64) (*Duration, error) {
	if !validSigma(sigma) {
		return nil, fmt.Errorf("σ is %g; the laws hold for σ from 0 to 1", sigma)
	}
	if !(tau > 0) || math.IsInf(tau, 0) {
		return nil, fmt.Errorf("τ is %g s; give a time above 0", tau)
	}
	d := &Duration{
		sigma: sigma, tau: tau,
		times: make([]float64, nodes), speed: make([]float64, nodes), bend: make([]float64, nodes),
	}
	// Three-point Gauss–Legendre rule on [0, 1].
	at := [3]float64{0.5 - math.Sqrt(0.15), 0.5, 0.5 + math.Sqrt(0.15)}
	weight := [3]float64{5.0 / 18, 8.0 / 18, 5.0 / 18}
	for k := range nodes {
		y := math.Exp(-float64(k) * depthStep)
		excess := excessSpeed(sigma, y)
		d.speed[k] = 1 - sigma + excess
		d.bend[k] = d.speed[k] * (excess + sigma*math.Expm1(-sigma*y))
		if k == 0 {
			continue
		}
		d.times[k] = d.times[k-1]
		for i := range at {
			y := math.Exp((at[i] - float64(k)) * depthStep)
			du := weight[i] * depthStep / (1 - sigma + excessSpeed(sigma, y))
			d.times[k] += du
			d.mean -= math.Expm1(-sigma*y) * du
		}
	}
	if sigma > 0 { // the rest of the mean, from the second-order form
		d.mean += 2 / sigma * math.Log1p(sigma*sigma*math.Exp(-(nodes-1)*depthStep)/(2*(1-sigma)))
	}
	d.mean *= tau
	return d, nil
}

// excessSpeed returns (e^(−σy) − 1 + σy)/y without cancellation: the depth grows at 1 − σ plus this.
func excessSpeed(sigma, y float64) float64 {
	z := sigma * y
	if z > 0.01 {
		return (math.Expm1(-z) + z) / y
	}
	return sigma * z / 2 * (1 - z/3*(1-z/4*(1-z/5*(1-z/6*(1-z/7)))))
}

// remaining returns y = −a(t)/τ for t ≥ 0.
func (d *Duration) remaining(t float64) float64 {
	u := t / d.tau
	if last := d.times[nodes-1]; !(u < last) {
		return secondOrder(d.sigma, math.Exp(-(nodes-1)*depthStep), u-last)
	}
	k, found := slices.BinarySearch(d.times, u)
	if !found {
		k--
	}
	// Quintic Hermite interpolation of the depth.
	h := d.times[k+1] - d.times[k]
	s := (u - d.times[k]) / h
	v, w := d.speed[k]*h, d.bend[k]*h*h/2
	p := depthStep - v - w
	q := d.speed[k+1]*h - v - 2*w
	r := d.bend[k+1]*h*h/2 - w
	depth := s * (v + s*(w+s*(10*p-4*q+r+s*(7*q-15*p-2*r+s*(6*p-3*q+r)))))
	return math.Exp(-float64(k)*depthStep - depth)
}

// Survival returns P(T > t).
func (d *Duration) Survival(t float64) float64 {
	if t < 0 {
		return 1
	}
	return -math.Expm1(-d.sigma * d.remaining(t))
}

// CDF returns P(T ≤ t), which includes the atom.
func (d *Duration) CDF(t float64) float64 { return 1 - d.Survival(t) }

// Density returns the density of the continuous part at t, per second. With the atom it integrates to 1.
func (d *Duration) Density(t float64) float64 {
	if t < 0 {
		return 0
	}
	y := d.remaining(t)
	return d.sigma * y * (1 - d.sigma + excessSpeed(d.sigma, y)) * math.Exp(-d.sigma*y) / d.tau
}

// Atom returns P(T = 0) = e^(−σ).
func (d *Duration) Atom() float64 { return math.Exp(-d.sigma) }

// Mean returns the mean duration, lone spikes included. It is infinite at σ = 1.
func (d *Duration) Mean() float64 { return d.mean }

// FromCritical returns the Kolmogorov–Smirnov distance between the law and that at σ = 1 with the same τ.
func (d *Duration) FromCritical() float64 {
	critical, err := NewDuration(1, d.tau)
	if err != nil {
		return math.NaN()
	}
	// The gap has one peak, at 0 or where the densities cross.
	widens := func(t float64) bool { return d.Density(t) > critical.Density(t) }
	peak := 0.0
	if widens(0) {
		peak = bisect(0, d.tau*d.times[nodes-1], widens)
	}
	return critical.Survival(peak) - d.Survival(peak)
}
