package fit

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const hawkesZ = 1.959964 // standard errors to either side in a 95% interval

// hawkesScores holds the derivatives of the log-likelihood by μ, σ and ln τ.
type hawkesScores struct {
	parts       [][3]float64 // first derivatives, unweighted, for each part
	information [3][3]float64
	surplus     []float64 // observed less expected spikes, for each part
}

// scores differentiates by μ and σ exactly, and by ln τ with central differences.
func (l *hawkesLikelihood) scores(at hawkesPoint) hawkesScores {
	const h = 0.01
	s := hawkesScores{parts: make([][3]float64, len(l.parts)), surplus: make([]float64, len(l.parts))}
	info := &s.information
	for _, side := range []float64{-1, 1, 0} {
		l.setTau(at.logTau + side*h)
		height := l.height(at.logTau + side*h)
		for i, p := range l.parts {
			var byMu, bySigma, mumu, musigma, sigmasigma float64
			for _, x := range p.x {
				a := 1 / (at.mu + at.sigma*height*x)
				b := a * height * x
				byMu, bySigma = byMu+a, bySigma+b
				mumu, musigma, sigmasigma = mumu+a*a, musigma+a*b, sigmasigma+b*b
			}
			byMu, bySigma = byMu-p.span, bySigma-p.mass
			value := sumLogs(p.x, at.mu, at.sigma*height) - at.sigma*p.mass
			if side != 0 {
				s.parts[i][2] += side * value / (2 * h)
				info[0][2] -= p.weight * side * byMu / (2 * h)
				info[1][2] -= p.weight * side * bySigma / (2 * h)
				info[2][2] -= p.weight * value / (h * h)
				continue
			}
			s.parts[i][0], s.parts[i][1] = byMu, bySigma
			s.surplus[i] = float64(len(p.x)) - at.mu*p.span - at.sigma*p.mass
			info[0][0] += p.weight * mumu
			info[0][1] += p.weight * musigma
			info[1][1] += p.weight * sigmasigma
			info[2][2] += 2 * p.weight * value / (h * h)
		}
	}
	return s
}

// inverse returns the inverse of the information about the first n parameters, or nil if it has none.
func (s *hawkesScores) inverse(n int) *mat.SymDense {
	// The parameters differ in scale by many powers of ten, so the matrix is inverted with a unit diagonal.
	scale := func(i, j int) float64 { return math.Sqrt(s.information[i][i] * s.information[j][j]) }
	m := mat.NewSymDense(n, nil)
	for i := range n {
		if !(s.information[i][i] > 0) {
			return nil
		}
		for j := range i + 1 {
			m.SetSym(j, i, s.information[j][i]/scale(i, j))
		}
	}
	var cholesky mat.Cholesky
	inverse := mat.NewSymDense(n, nil)
	if !cholesky.Factorize(m) || cholesky.InverseTo(inverse) != nil {
		return nil
	}
	for i := range n {
		for j := range i + 1 {
			inverse.SetSym(j, i, inverse.At(j, i)/scale(i, j))
		}
	}
	return inverse
}

// estimate turns the best point into estimates with intervals. τ counts as fixed unless freeTau is set.
//
// A variance has two parts. That of the process is the inverse information, or the sandwich estimate over stretches
// if that is larger, as it is where the model fits poorly. That of sampling follows from the stretches' weights.
//
// A sample knows one thing about the whole train exactly: its surplus of observed over expected spikes, which is 0 at
// the whole train's maximum. Regressing on it takes nearly all sampling error out of σ near 1.
func (l *hawkesLikelihood) estimate(best hawkesPoint, freeTau bool) Hawkes {
	s := l.scores(best)
	var inverse *mat.SymDense
	if freeTau {
		inverse = s.inverse(3)
	}
	if inverse == nil && best.sigma > 0 {
		inverse = s.inverse(2)
	}
	value := [3]float64{best.mu, best.sigma, best.logTau}
	variance := [3]float64{best.mu / l.seconds}
	// With few stretches left to chance, the regression would add more noise than it removes.
	regress := inverse != nil && l.allSpikes > 1.1*float64(l.sampled)
	mass := l.allMass(best.logTau)
	surplus := l.allSpikes - best.mu*l.allSeconds - best.sigma*mass
	for k := 0; inverse != nil && k < inverse.SymmetricDim(); k++ {
		var process, squares, cross, surpluses float64
		for i, p := range l.parts {
			var pull float64 // of this part on the parameter
			for j := range inverse.SymmetricDim() {
				pull += inverse.At(k, j) * s.parts[i][j]
			}
			process += p.weight * pull * pull
			v, z := p.weight*(p.weight-1), s.surplus[i]
			squares, cross, surpluses = squares+v*pull*pull, cross+v*pull*z, surpluses+v*z*z
		}
		if regress && surpluses > 0 {
			value[k] += cross / surpluses * surplus
			squares -= cross * cross / surpluses
		}
		process = max(inverse.At(k, k), process)
		if k == 1 {
			process *= l.spikes / l.allSpikes // it falls with the number of spikes, which needs no estimate
		}
		variance[k] = process + max(squares, 0)
	}
	if regress { // the regression is linear, and leaves a little of the surplus
		value[0] = max(value[0], best.mu/2)
		value[1] = max(0, (l.allSpikes-value[0]*l.allSeconds)/mass)
	}
	reach := func(k int) float64 { return hawkesZ * math.Sqrt(variance[k]) }
	tauFactor := math.Exp(min(reach(2), 20))
	h := Hawkes{
		Sigma: value[1], SigmaLow: max(0, value[1]-reach(1)), SigmaHigh: value[1] + reach(1),
		Tau: math.Exp(value[2]), TauLow: math.Exp(value[2]) / tauFactor, TauHigh: math.Exp(value[2]) * tauFactor,
		Spontaneous: value[0], SpontaneousHigh: value[0] + reach(0),
	}
	if freeTau {
		// Like any autoregression with a fitted mean, a train that is only some τ/(1 − σ) long understates σ, by about 4τ/T.
		h.SigmaHigh += 4 * h.Tau / l.allSeconds
	}
	if reach(0) < value[0] { // a rate's error is skewed, unless the rate may be 0
		factor := math.Exp(reach(0) / value[0])
		h.SpontaneousLow, h.SpontaneousHigh = value[0]/factor, value[0]*factor
	}
	return h
}

// allMass returns C of the whole train.
func (l *hawkesLikelihood) allMass(logTau float64) float64 {
	rate, x := math.Exp(-logTau), make([]float64, len(l.tail.Gaps)+len(l.lead.Gaps))
	before, _ := l.lead.excite(rate, x)
	_, after := l.tail.excite(rate, x)
	return before + l.allSpikes - after
}

// widen extends the intervals to the parameters near p whose likelihood is within the 95% limit of the top. This
// matters where τ is poorly determined, so that the likelihood is far from a parabola around its maximum.
func (l *hawkesLikelihood) widen(h *Hawkes, p hawkesPoint, top float64) {
	room := hawkesZ*hawkesZ/2*l.spikes/float64(l.sampled) - (top - p.gain)
	if room <= 0 || h.TauHigh > h.Tau && math.Abs(p.logTau-math.Log(h.Tau)) < scanStep/2 {
		return
	}
	reach := 2 * room / (p.slope + math.Sqrt(p.slope*p.slope+2*p.curvature*room))
	h.SigmaLow, h.SigmaHigh = max(0, min(h.SigmaLow, p.sigma-reach)), max(h.SigmaHigh, p.sigma+reach)
	h.TauLow, h.TauHigh = min(h.TauLow, math.Exp(p.logTau)), max(h.TauHigh, math.Exp(p.logTau))
	traded := reach * l.spikes / l.seconds
	h.SpontaneousLow = max(0, min(h.SpontaneousLow, p.mu-traded))
	h.SpontaneousHigh = max(h.SpontaneousHigh, p.mu+min(traded, p.sigma*l.spikes/l.seconds))
}
