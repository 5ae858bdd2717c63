package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// family is a set of laws p(x) ∝ exp(base(x) − a·free(x) − b·damping(x)), with any a and with b ≥ 0. A nil function
// is zero. Every alternative to the power law has this form, whose likelihood has a single maximum: where the law's
// means of free and damping equal the data's.
type family struct {
	base, free, damping func(x, logX float64) float64
}

// familyTerms holds a family's three functions at one point.
type familyTerms struct{ base, free, damping float64 }

func (f *family) at(x, logX float64) (t familyTerms) {
	if f.base != nil {
		t.base = f.base(x, logX)
	}
	if f.free != nil {
		t.free = f.free(x, logX)
	}
	if f.damping != nil {
		t.damping = f.damping(x, logX)
	}
	return t
}

// member is one law of a family, with the moments of free (1) and damping (2) about the data's means.
type member struct {
	a, b                float64
	logTotal            float64
	mean1, mean2        float64
	var1, var2, covar12 float64
}

func (m *member) logWeight(t familyTerms) float64 { return t.base - m.a*t.free - m.b*t.damping }

// integrate fills in the total and the moments, from the family's terms at the nodes of a sum rule.
func (m *member) integrate(nodes []familyTerms, centre familyTerms) {
	peak := math.Inf(-1)
	for _, t := range nodes {
		if w := m.logWeight(t); w > peak {
			peak = w
		}
	}
	var total, s1, s2, s11, s22, s12 float64
	for _, t := range nodes {
		if logW := m.logWeight(t) - peak; logW > -200 {
			w, d1, d2 := math.Exp(logW), t.free-centre.free, t.damping-centre.damping
			total, s1, s2 = total+w, s1+w*d1, s2+w*d2
			s11, s22, s12 = s11+w*d1*d1, s22+w*d2*d2, s12+w*d1*d2
		}
	}
	m.logTotal, m.mean1, m.mean2 = peak+math.Log(total), s1/total, s2/total
	m.var1, m.var2, m.covar12 = s11/total-m.mean1*m.mean1, s22/total-m.mean2*m.mean2, s12/total-m.mean1*m.mean2
}

// on returns the family's terms at the nodes of a rule, with each node's weight taken into base.
func (f *family) on(rule []ruleNode) []familyTerms {
	nodes := make([]familyTerms, len(rule))
	for i, node := range rule {
		nodes[i] = f.at(node.x, node.logX)
		nodes[i].base += node.logWeight
	}
	return nodes
}

// likeliest returns the maximum-likelihood member, searching from a. Its b is 0 where no damping fits best.
func (f *family) likeliest(rule []ruleNode, data []tally, a float64) (m member, ok bool) {
	var centre familyTerms
	n := 0.0
	for _, e := range data {
		t := f.at(e.mid, e.logMid)
		n, centre.free, centre.damping = n+e.count, centre.free+e.count*t.free, centre.damping+e.count*t.damping
	}
	centre.free, centre.damping = centre.free/n, centre.damping/n
	nodes := f.on(rule)
	m.a, ok = a, true
	settle := func() { // finds the best a for the present b
		if f.free != nil {
			m.a, ok = fallingRoot(func(a float64) (float64, float64) {
				m.a = a
				m.integrate(nodes, centre)
				return m.mean1, -m.var1
			}, m.a, math.Inf(-1), 0.5/centre.free, 1e-6/centre.free)
		}
		m.integrate(nodes, centre)
	}
	if f.damping != nil {
		// b is sought by its logarithm, since it can be of any order. Below this one it changes no likelihood.
		const negligible = -30
		logB, found := fallingRoot(func(logB float64) (float64, float64) {
			m.b = math.Exp(max(logB, negligible)) / centre.damping
			if settle(); !ok {
				return math.NaN(), 0
			}
			if logB <= negligible && m.mean2 < 0 {
				return 0, -1
			}
			return m.mean2, -m.b * m.dampingInformation()
		}, -3, math.Inf(-1), 2, 1e-6)
		if m.b = math.Exp(logB) / centre.damping; logB <= negligible {
			m.b = 0
		}
		if !found {
			return m, false
		}
	}
	settle()
	return m, ok && allFinite(m.a, m.b, m.logTotal)
}

// dampingInformation returns the Fisher information on b in one value, with a fitted too.
func (m *member) dampingInformation() float64 {
	if m.var1 == 0 {
		return m.var2
	}
	return m.var2 - m.covar12*m.covar12/m.var1
}

// ruleNode is a point of a rule that turns a sum or integral over a support into a short weighted sum.
type ruleNode struct{ x, logX, logWeight float64 }

// sumRule returns a rule for smooth laws whose ln x has about the given middle and spread, and reaches about top.
// Whole numbers near the ends of the support are summed one by one, and those between as an integral with its first
// correction.
func sumRule(on support, middle, spread, top float64) []ruleNode {
	const direct = 96
	rule := make([]ruleNode, 0, 1024)
	point := func(x, weight float64) { rule = append(rule, ruleNode{x, math.Log(x), math.Log(weight)}) }
	from, to := on.min, on.max
	if on.discrete && on.max-on.min < 3*direct {
		for k := range int(on.max-on.min) + 1 {
			point(on.min+float64(k), 1)
		}
		return rule
	}
	if on.discrete {
		end := func(x, inward float64) float64 {
			for k := range direct - 1 {
				point(x+inward*float64(k), 1)
			}
			point(x+inward*(direct-1), 23.0/24)
			point(x+inward*direct, 1.0/24)
			return x + inward*(direct-0.5)
		}
		if from = end(on.min, 1); on.bounded() {
			to = end(on.max, -1)
		}
	}
	var at, weights [8]float64
	quad.Legendre{}.FixedLocations(at[:], weights[:], 0, 1)
	edges := panelEdges(math.Log(from), min(math.Log(to), 700), middle, spread, top)
	for i := 1; i < len(edges); i++ {
		width := edges[i] - edges[i-1]
		for j := range at {
			logX := edges[i-1] + width*at[j]
			rule = append(rule, ruleNode{math.Exp(logX), logX, logX + math.Log(width*weights[j])})
		}
	}
	return rule
}

// panelEdges cuts a range of ln x into panels: narrow around the data's middle, on the scale of their spread, then
// even, and ever wider far beyond the largest value.
func panelEdges(from, to, middle, spread, top float64) []float64 {
	const even = 0.75
	edges := []float64{from, to}
	for d := max(spread/2, 1e-12); d < 2*even; d *= 1.6 {
		edges = append(edges, middle-d, middle+d)
	}
	far := max(from, top) + 8
	for edge := from; edge < to; edge += even + max(0, edge-far)/2 {
		edges = append(edges, edge)
	}
	slices.Sort(edges)
	return slices.Compact(slices.DeleteFunc(edges, func(edge float64) bool { return edge < from || edge > to }))
}
