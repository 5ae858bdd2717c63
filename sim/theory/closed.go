package theory

import "math"

// The closed forms of the duration law expand e^(σa/τ) in its equation. With y = −a/τ and u = t/τ,
//
//	dy/du = −(1−σ)y − σ²y²/2 + σ³y³/6 − ...,  y(0) = 1.

// NearCritical returns the survival function and the density of the closed form for σ = 1, a = −2τ²/(2τ + t),
// whatever σ the law has. Its density falls as t^(−2).
func (d *Duration) NearCritical(t float64) (survival, density float64) {
	return (&Duration{sigma: 1, tau: d.tau}).SecondOrder(t)
}

// SecondOrder returns the survival function and the density of the closed form that keeps terms up to y².
func (d *Duration) SecondOrder(t float64) (survival, density float64) {
	if t < 0 {
		return 1, 0
	}
	y := secondOrder(d.sigma, 1, t/d.tau)
	return d.closedForm(y, 1-d.sigma+d.sigma*d.sigma*y/2)
}

// secondOrder returns y at u after it was y0.
func secondOrder(sigma, y0, u float64) float64 {
	if sigma == 1 {
		return y0 / (1 + y0*u/2)
	}
	e := 1 - sigma
	return y0 * math.Exp(-e*u) / (1 - sigma*sigma*y0/2*math.Expm1(-e*u)/e)
}

// ThirdOrder returns the survival function and the density of the form that keeps terms up to y³, which is close
// for short durations too. It gives t in closed form as a function of a, and is inverted numerically.
func (d *Duration) ThirdOrder(t float64) (survival, density float64) {
	if t < 0 {
		return 1, 0
	}
	u := t / d.tau
	e, b, c := 1-d.sigma, d.sigma*d.sigma/2, d.sigma*d.sigma*d.sigma/6
	y := math.Exp(-u)
	if c > 0 {
		// e + by − cy² = (e + py)(1 − qy), which splits du = −dy/(y(e + by − cy²)) into partial fractions.
		p := (b + math.Sqrt(b*b+4*c*e)) / 2
		q := c / p
		elapsed := func(y float64) float64 {
			near := (1 - y) / (y * (e + p))
			if e > 0 {
				near = math.Log1p(e*near) / e
			}
			return (p*near + q*math.Log((1-q*y)/((1-q)*y))) / (p + q*e)
		}
		// The solution lies between those of the second and the first order.
		y = bisect(secondOrder(d.sigma, 1, u), math.Exp(-e*u), func(y float64) bool { return elapsed(y) > u })
	}
	return d.closedForm(y, e+y*(b-c*y))
}

// closedForm turns y and its relative rate of decay into the survival function and the density.
func (d *Duration) closedForm(y, speed float64) (survival, density float64) {
	return -math.Expm1(-d.sigma * y), d.sigma * y * speed * math.Exp(-d.sigma*y) / d.tau
}
