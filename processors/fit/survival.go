package fit

import "math"

// Survival returns the share of all values that are at least X, for a chart with logarithmic axes: that of the data at
// up to about 200 points, and over the fitted range that of t's power law and cutoff law. t may be nil; otherwise it
// must be a fit to this sample.
func (s *Sample) Survival(t *Tail) (data, power, cutoff []Point) {
	if len(s.entries) == 0 {
		return nil, nil, nil
	}
	var scan tailScan
	scan.load(s.entries)
	last := s.entries[len(s.entries)-1]
	gap, due := (last.logLow-s.entries[0].logLow)/200, math.Inf(-1)
	for i, e := range s.entries {
		if e.logLow >= due || e == last {
			data = append(data, Point{e.low * s.unit, scan.above[i] / float64(s.n)})
			due = e.logLow + gap
		}
	}
	if t == nil {
		return data, nil, nil
	}
	from, to := s.native(t.Xmin), math.Inf(1)
	if t.Xmax != nil {
		to = s.native(*t.Xmax)
	}
	law := powerLaw{support: newSupport(from, to, s.discrete), alpha: t.Alpha}
	law.total = law.mass(law.min, law.logMin)
	shape, share := cutoffFamily(law.support), float64(t.NTail)/float64(s.n)
	const points = 32
	var logTotal float64
	previous := 0.0
	for i := range points + 1 {
		x := from * math.Pow(min(last.low, to)/from, float64(i)/points)
		if s.discrete {
			x = math.Round(x)
		}
		if x == previous {
			continue
		}
		previous = x
		plot := func(curve *[]Point, y float64) { // a law that falls far below the data would squash the chart
			if y*float64(s.n) > 0.01 && allFinite(y) {
				*curve = append(*curve, Point{x * s.unit, y})
			}
		}
		plot(&power, share*law.mass(x, math.Log(x))/law.total)
		if t.Cutoff != nil {
			m := member{a: t.Cutoff.Alpha, b: t.Cutoff.Lambda * t.Xmin}
			m.integrate(shape.on(sumRule(newSupport(x, to, s.discrete), math.Log(x), 0.02, last.logMid)), familyTerms{})
			if i == 0 {
				logTotal = m.logTotal
			}
			plot(&cutoff, share*math.Exp(m.logTotal-logTotal))
		}
	}
	return data, power, cutoff
}
