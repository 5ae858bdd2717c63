package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sort"
)

// ErrNoEstimate is wrapped by the errors that say why the data do not allow an estimate.
var ErrNoEstimate = errors.New("cannot be estimated")

func noEstimate(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrNoEstimate, fmt.Sprintf(format, args...))
}

// TailOptions adjusts a tail fit. The zero value searches for xmin, sets no upper bound and draws no bootstrap.
type TailOptions struct {
	Xmin float64 // where the fitted range starts; 0 searches for the start with the smallest KS distance
	Xmax float64 // where it ends, inclusive; 0 for nowhere

	Bootstrap int    // replicates of the goodness-of-fit test
	Enough    int    // end the bootstrap once so many replicates fit no better than the data; 0 draws them all
	Seed      uint64 // of the bootstrap

	ExponentOnly bool // leave out the alternatives, the bootstrap and the conclusion
}

// rejectionLevel is the bootstrap p-value at or below which Clauset, Shalizi and Newman rule a power law out.
const rejectionLevel = 0.1

// minSpan is the range below which an exponent says little: the far end of any falling law passes for a power law.
const minSpan = 10

// FitTail fits a power law to the tail of the sample after Clauset, Shalizi and Newman (2009), tests its fit, and
// compares it with other laws. If the data allow no fit, the error wraps ErrNoEstimate.
func (s *Sample) FitTail(ctx context.Context, opts TailOptions) (*Tail, error) {
	if !allFinite(opts.Xmin, opts.Xmax) || opts.Xmin < 0 || opts.Xmax < 0 || opts.Xmax > 0 && opts.Xmax <= opts.Xmin {
		return nil, fmt.Errorf("xmin %g and xmax %g are not a range; give 0 < xmin < xmax", opts.Xmin, opts.Xmax)
	}
	scan, fit, err := s.fitPowerLaw(ctx, opts)
	if err != nil {
		return nil, err
	}
	tail, inTail := scan.entries[fit.first:], scan.above[fit.first]
	t := &Tail{
		N: s.n, Discrete: s.discrete, Xmin: fit.min * s.unit, NTail: int64(inTail), KS: fit.ks,
		Alpha: fit.alpha, AlphaSE: 1 / math.Sqrt(inTail*fit.information), PReason: "no bootstrap was run",
		Span: min(tail[len(tail)-1].mid/fit.min, math.MaxFloat64),
	}
	if s.discrete && !s.counts {
		t.Tick = s.unit
	}
	if fit.bounded() {
		t.Xmax = new(fit.max * s.unit)
	}
	if opts.ExponentOnly {
		return t, nil
	}
	s.addAlternatives(t, &fit.powerLaw, tail)
	if opts.Bootstrap > 0 {
		p, replicates := goodness(ctx, scan, &fit, opts)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		t.P, t.Replicates, t.PReason = &p, replicates, ""
	}
	t.conclude()
	return t, nil
}

// native converts a caller's value to the unit of the entries.
func (s *Sample) native(x float64) float64 {
	x /= s.unit
	if whole := math.Round(x); s.unit != 1 && math.Abs(x-whole) < 1e-9*x { // undo the rounding of the division
		return whole
	}
	return x
}

// rangeOf returns the support that the options ask for, moved to the edges of what the
// sample can tell apart. Its start is 0 if that is to be searched for.
func (s *Sample) rangeOf(opts TailOptions) (from, to float64) {
	from, to = s.native(opts.Xmin), math.Inf(1)
	if low, next := s.around(from); low < from {
		from = next
	}
	if opts.Xmax > 0 {
		if _, to = s.around(s.native(opts.Xmax)); s.discrete && to < wholeLimit {
			to--
		} else if to >= s.cellsFrom {
			to = math.Nextafter(to, 0)
		}
	}
	return from, to
}

func (s *Sample) fitPowerLaw(ctx context.Context, opts TailOptions) (*tailScan, tailFit, error) {
	from, to := s.rangeOf(opts)
	entries := s.entries[:sort.Search(len(s.entries), func(i int) bool { return s.entries[i].low > to })]
	entries = entries[sort.Search(len(entries), func(i int) bool { return entries[i].low >= from }):]
	scan := &tailScan{lattice: s.lattice, max: to, logMax: math.Log(to)}
	scan.load(entries)

	where := "above 0"
	if opts.Xmin > 0 || opts.Xmax > 0 {
		where = "in the range"
	}
	var fit tailFit
	var ok bool
	switch n := scan.above[0]; {
	case n == 0:
		return nil, fit, noEstimate("no value is %s", where)
	case n == 1:
		return nil, fit, noEstimate("only one value is %s", where)
	case len(entries) == 1:
		return nil, fit, noEstimate("all %.0f values %s equal %.10g, and an exponent needs values that differ",
			n, where, entries[0].mid*s.unit)
	case opts.Xmin > 0:
		if fit, ok = scan.fitFrom(0, from, math.Log(from)); ok {
			fit.ks = scan.distance(&fit, 0, math.Inf(1))
		}
	case scan.candidates() == 0:
		return nil, fit, noEstimate("%.0f values are %s, %d of them distinct, and the search for xmin needs %d and %d",
			n, where, len(entries), minTailValues, minTailDistinct)
	default:
		fit, ok = scan.best(ctx)
	}
	if err := ctx.Err(); err != nil {
		return nil, fit, err
	}
	if !ok {
		return nil, fit, noEstimate("the likelihood has no maximum on these values")
	}
	return scan, fit, nil
}

// conclude sets Rejected and Conclusion.
func (t *Tail) conclude() {
	var winner *Alternative
	for i, alt := range t.Alternatives {
		if alt.Test != nil && alt.Test.Better == string(alt.Law) && (winner == nil || alt.Test.Ratio < winner.Test.Ratio) {
			winner = &t.Alternatives[i]
		}
	}
	poor := t.P != nil && *t.P <= rejectionLevel
	t.Rejected = poor || winner != nil

	fits := "its fit was not tested"
	if poor {
		fits = fmt.Sprintf("it fits poorly (p = %.2g)", *t.P)
	} else if t.P != nil {
		fits = fmt.Sprintf("it passes the test of fit (p = %.2g)", *t.P)
	}
	rival, verdict, link := "no other law tried is significantly better", "not rejected", "and"
	if winner != nil {
		p := "p < 0.001"
		if winner.Test.P >= 0.001 {
			p = fmt.Sprintf("p = %.2g", winner.Test.P)
		}
		name := string(winner.Law)
		if winner.Law != LawCutoff {
			name += " law"
		}
		rival = fmt.Sprintf("the %s is better (%s)", name, p)
	}
	if t.Rejected {
		verdict = "rejected"
	}
	if poor != (winner != nil) {
		link = "but"
	}
	t.Conclusion = fmt.Sprintf("A pure power law is %s: %s, %s %s.", verdict, fits, link, rival)
	switch {
	case t.Rejected:
	case t.NTail < 100:
		t.Conclusion += fmt.Sprintf(" With only %d values in the tail, the tests are weak.", t.NTail)
	case t.Span < minSpan:
		t.Conclusion += " The tail spans less than a factor of ten, so it says little about scaling."
	}
}
