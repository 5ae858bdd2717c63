package fit

import (
	"math"

	"github.com/spikefall/spikefall/sim/theory"
)

// Neither is Comparison.Better where a test cannot tell two laws apart.
const Neither = "neither"

// significance is the p-value below which a comparison names a better law.
const significance = 0.05

// fittedLaw is a law with its log-likelihood of one value.
type fittedLaw struct {
	name    Law
	logProb func(x, logX float64) float64
}

// compareLaws tests two laws on the same values: by χ²₁ on twice the log-likelihood ratio where one contains the
// other, and by Vuong's normal statistic otherwise.
func compareLaws(first, second fittedLaw, data []tally, nested bool) *Comparison {
	n, mean, squares := tallyMoments(data, func(e *tally) float64 {
		return first.logProb(e.mid, e.logMid) - second.logProb(e.mid, e.logMid)
	})
	if !allFinite(mean, squares) {
		return nil
	}
	c := &Comparison{Ratio: n * mean, P: 1, Better: Neither}
	switch {
	case nested:
		c.P = math.Erfc(math.Sqrt(math.Abs(c.Ratio)))
	case squares > 1e-12*n: // otherwise the laws are the same but for rounding
		c.Z = new(c.Ratio / math.Sqrt(squares))
		c.P = math.Erfc(math.Abs(*c.Z) / math.Sqrt2)
	}
	if c.P < significance {
		if c.Better = string(first.name); c.Ratio < 0 {
			c.Better = string(second.name)
		}
	}
	return c
}

// rivals fits the alternatives to the range of a power law.
type rivals struct {
	law  *powerLaw
	data []tally
	rule []ruleNode
}

func cutoffFamily(on support) family {
	return family{
		free:    func(_, logX float64) float64 { return logX - on.logMin },
		damping: func(x, _ float64) float64 { return x/on.min - 1 },
	}
}

// logCriticalBorel is the Borel law at σ = 1. Stirling's series extends it to the points between large whole numbers.
func logCriticalBorel(x, logX float64) float64 {
	if x < 64 {
		return theory.Borel{Sigma: 1}.LogProb(int64(x))
	}
	return -1.5*logX - math.Log(2*math.Pi)/2 - (1-1/(30*x*x))/(12*x)
}

// against fits a family, searching from a, and tests the power law against it. ok is false if it has no parameters
// of its own to report.
func (r *rivals) against(name Law, f family, a float64) (alt Alternative, m member, ok bool) {
	alt.Law = name
	if f.free != nil && f.damping != nil && len(r.data) < 3 {
		alt.Reason = "two distinct values cannot fix two parameters"
		return alt, m, false
	}
	if m, ok = f.likeliest(r.rule, r.data, a); ok {
		if m.b == 0 && f.free != nil && f.damping != nil { // the family's best is its limit, the power law itself
			alt.Test = &Comparison{P: 1, Better: Neither}
			return alt, m, false
		}
		alt.Test = compareLaws(
			fittedLaw{LawPower, func(_, logX float64) float64 { return r.law.logProb(logX) }},
			fittedLaw{name, func(x, logX float64) float64 { return m.logWeight(f.at(x, logX)) - m.logTotal }},
			r.data, name == LawCutoff)
	}
	if alt.Test == nil {
		alt.Reason = "the likelihood has no maximum on these values"
	}
	return alt, m, alt.Test != nil
}

// addAlternatives fills in the cutoff fit and the comparisons of a Tail.
func (s *Sample) addAlternatives(t *Tail, law *powerLaw, data []tally) {
	n, middle, squares := tallyMoments(data, func(e *tally) float64 { return e.logMid })
	r := rivals{law, data, sumRule(law.support, middle, math.Sqrt(squares/n), data[len(data)-1].logMid)}
	shape, xmin := cutoffFamily(law.support), t.Xmin

	cutoff, m, ok := r.against(LawCutoff, shape, law.alpha)
	t.CutoffReason = cutoff.Reason
	if ok {
		cutoff.Parameters = map[string]float64{"alpha": m.a, "lambda": m.b / xmin}
		t.Cutoff = s.describeCutoff(&m, n, xmin)
	}
	if t.Cutoff == nil && t.CutoffReason == "" {
		t.CutoffReason = "no cutoff fits better than none"
	}

	square := func(_, logX float64) float64 { return (logX - law.logMin) * (logX - law.logMin) }
	lognormal, m, ok := r.against(LawLognormal, family{free: shape.free, damping: square}, law.alpha)
	if ok {
		lognormal.Parameters = map[string]float64{"mu": math.Log(xmin) + (1-m.a)/(2*m.b), "sigma": math.Sqrt(0.5 / m.b)}
	}

	// The search starts from the exact answer for a range without an upper bound.
	_, excess, _ := tallyMoments(data, func(e *tally) float64 { return e.mid - law.min })
	rate := 1 / excess
	if s.discrete {
		rate = math.Log1p(rate)
	}
	exponential, m, ok := r.against(LawExponential, family{free: shape.damping}, rate*law.min)
	if ok {
		exponential.Parameters = map[string]float64{"lambda": m.a / xmin}
	}
	t.Alternatives = []Alternative{cutoff, lognormal, exponential}

	if s.counts { // the Borel law at σ is that at 1 times exp(−s/s_c), up to a constant
		borel, m, ok := r.against(LawBorel, family{base: logCriticalBorel, damping: shape.damping}, 0)
		if ok {
			borel.Parameters = map[string]float64{"sigma": theory.SigmaFromCutoff(xmin / m.b)}
		}
		t.Alternatives = append(t.Alternatives, borel)
	}
	for i := range t.Alternatives {
		for _, value := range t.Alternatives[i].Parameters {
			if !allFinite(value) {
				t.Alternatives[i].Parameters = nil
			}
		}
	}
}

// describeCutoff gives the errors from the inverse Fisher information, and carries them over by the delta method.
func (s *Sample) describeCutoff(m *member, n, xmin float64) *Cutoff {
	c := &Cutoff{Alpha: m.a, Lambda: m.b / xmin, Scale: xmin / m.b}
	c.AlphaSE = 1 / math.Sqrt(n*(m.var1-m.covar12*m.covar12/m.var2))
	c.LambdaSE = 1 / math.Sqrt(n*m.dampingInformation()) / xmin
	c.ScaleSE = c.Scale * (c.LambdaSE / c.Lambda)
	if !allFinite(c.AlphaSE, c.Lambda, c.LambdaSE, c.Scale, c.ScaleSE) {
		return nil
	}
	if sigma := theory.SigmaFromCutoff(c.Scale); s.counts && sigma < 1 {
		c.Sigma, c.SigmaSE = &sigma, new(c.LambdaSE*sigma/(1-sigma))
	}
	return c
}
