package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
)

// Auto leaves one end of an axis to the data.
var Auto = math.NaN()

// Axis describes one axis of a panel, or a colour bar.
type Axis struct {
	Label string
	Log   bool
	// Min and Max fix the range. If both are 0 the data decide; Auto leaves one of them to the data.
	Min, Max float64
	Ticks    []Tick // replace the automatic ones; labels that would touch side by side are thinned out
	Whole    bool   // automatic ticks fall on whole numbers only
	Reverse  bool   // values grow leftward or downward
}

// Tick is a labelled position on an axis.
type Tick struct {
	At    float64
	Label string
}

// huge bounds what is drawn, so that differences and margins stay finite.
const huge = 1e300

func (a Axis) shows(v float64) bool { return math.Abs(v) <= huge && (!a.Log || v >= 1/huge) }

// extent is the range that some values cover.
type extent struct {
	lo, hi float64
	any    bool
}

func (e *extent) add(a Axis, values ...float64) {
	for _, v := range values {
		switch {
		case !a.shows(v):
		case !e.any:
			*e = extent{v, v, true}
		default:
			e.lo, e.hi = min(e.lo, v), max(e.hi, v)
		}
	}
}

// scale is an axis with its range settled.
type scale struct {
	Axis
	lo, hi float64 // as logarithms on a log axis
	room   float64 // how many labels fit
}

// settle fixes the range, with the given share of margin on the ends that the data decide.
func (a Axis) settle(e extent, margin float64) *scale {
	s := &scale{Axis: a, hi: 1, room: 5}
	if e.any {
		s.lo, s.hi = s.forward(e.lo), s.forward(e.hi)
	}
	fixed := a.Min != 0 || a.Max != 0
	fixLo, fixHi := fixed && a.shows(a.Min), fixed && a.shows(a.Max)
	if fixLo {
		s.lo = s.forward(a.Min)
	}
	if fixHi {
		s.hi = s.forward(a.Max)
	}
	pad := (s.hi - s.lo) * margin
	if s.hi-s.lo <= max(1e-12*math.Abs(s.lo), 1/huge) { // one value, or none within the fixed end
		if fixLo {
			s.hi, fixHi = s.lo, false
		} else {
			s.lo = s.hi
		}
		if pad = math.Abs(s.lo) / 10; pad < 1/huge || a.Log {
			pad = 1
		}
		if a.Whole {
			pad = max(pad, 1)
		}
	}
	if !fixLo {
		s.lo -= pad
	}
	if !fixHi {
		s.hi += pad
	}
	if a.Log {
		s.lo, s.hi = max(s.lo, -305), min(s.hi, 305)
	}
	return s
}

func (s *scale) forward(v float64) float64 {
	if s.Log {
		return math.Log10(v)
	}
	return v
}

func (s *scale) back(v float64) float64 {
	if s.Log {
		return math.Pow(10, v)
	}
	return v
}

// unit maps the range onto 0 to 1. What lies far outside, zero on a log axis included, stays finite.
func (s *scale) unit(v float64) float64 {
	if s.Log {
		v = max(v, 0)
	}
	u := max(-1e4, min(1e4, (s.forward(v)-s.lo)/(s.hi-s.lo)))
	if s.Reverse {
		return 1 - u
	}
	return u
}

func (s *scale) inside(v float64) bool {
	u := s.unit(v)
	return s.shows(v) && u > -1e-9 && u < 1+1e-9
}

// ticks returns the marks that lie in the range.
func (s *scale) ticks() []plot.Tick {
	var all []plot.Tick
	switch {
	case s.Ticks != nil:
		for _, t := range s.Ticks {
			all = append(all, plot.Tick{Value: t.At, Label: t.Label})
		}
	case s.Log && s.hi-s.lo >= 0.9:
		all = s.decadeTicks()
	default:
		all = s.evenTicks(s.back(s.lo), s.back(s.hi))
	}
	var kept []plot.Tick
	for _, t := range all {
		if s.inside(t.Value) {
			kept = append(kept, t)
		}
	}
	return kept
}

// spaced keeps every so many labels of a horizontal axis of the given length, so that none touch.
func (s *scale) spaced(ticks []plot.Tick, length vg.Length) []plot.Tick {
	labelled := slices.DeleteFunc(slices.Clone(ticks), plot.Tick.IsMinor)
	slices.SortStableFunc(labelled, func(a, b plot.Tick) int { return cmp.Compare(a.Value, b.Value) })
	style, stride := textStyle(tickSize, 0, 0), 1
	for i := stride; i < len(labelled); i += stride {
		a, b := labelled[i-stride], labelled[i]
		if length*vg.Length(math.Abs(s.unit(b.Value)-s.unit(a.Value))) < (style.Width(a.Label)+style.Width(b.Label))/2+3 {
			i, stride = 0, stride+1
		}
	}
	for i := range labelled {
		if i%stride != 0 {
			labelled[i].Label = ""
		}
	}
	return append(slices.DeleteFunc(ticks, func(t plot.Tick) bool { return !t.IsMinor() }), labelled...)
}

func (s *scale) evenTicks(lo, hi float64) []plot.Tick {
	rough := (hi - lo) / max(2.5, s.room)
	power := math.Floor(math.Log10(rough))
	step := math.Pow(10, power)
	switch ratio := rough / step; {
	case ratio > 5:
		step, power = step*10, power+1
	case ratio > 2:
		step *= 5
	case ratio > 1:
		step *= 2
	}
	if s.Whole && step < 1 {
		step, power = 1, 0
	}
	largest := max(math.Abs(lo), math.Abs(hi))
	var ticks []plot.Tick
	for i, first := 0.0, math.Floor(lo/step); i < 50 && (first+i)*step <= hi+step/2; i++ {
		v := (first + i) * step
		label := strconv.FormatFloat(v, 'f', int(max(0, -power)), 64)
		switch {
		case v == 0:
			label = "0"
		case (largest >= 1e6 || largest < 1e-3) && largest/step < 1e3:
			label = scientific(v)
		}
		ticks = append(ticks, plot.Tick{Value: v, Label: minus(label)})
	}
	return ticks
}

func (s *scale) decadeTicks() []plot.Tick {
	span := s.hi - s.lo
	every := int(math.Ceil(span / max(2, s.room*1.4)))
	plain := s.lo > -3.5 && s.hi < 4
	var ticks []plot.Tick
	for power := int(math.Floor(s.lo)); float64(power) <= s.hi+1e-9; power++ {
		for digit := 1; digit <= 9 && (digit == 1 || span <= 8); digit++ {
			t := plot.Tick{Value: float64(digit) * math.Pow10(power)}
			switch labelled := digit == 1 && power%every == 0 || span < max(1.9, min(2.3, 0.3*s.room)) && (digit == 2 || digit == 5); {
			case labelled && plain:
				t.Label = strconv.FormatFloat(t.Value, 'f', max(0, -power), 64)
			case labelled && digit == 1:
				t.Label = minus(fmt.Sprintf("10^{%d}", power))
			case labelled:
				t.Label = minus(scientific(t.Value))
			}
			ticks = append(ticks, t)
		}
	}
	return ticks
}

func scientific(v float64) string {
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', 3, 64), "e")
	power, _ := strconv.Atoi(exponent) // FormatFloat wrote it
	return fmt.Sprintf("%s×10^{%d}", strings.TrimRight(strings.TrimRight(mantissa, "0"), "."), power)
}

func minus(label string) string { return strings.ReplaceAll(label, "-", "−") }

// TimeUnit returns the unit in which a span of so many seconds reads best, and its length in seconds.
func TimeUnit(span float64) (name string, seconds float64) {
	switch {
	case span >= 5*86400:
		return "days", 86400
	case span >= 3*3600:
		return "h", 3600
	case span >= 600:
		return "min", 60
	}
	return "s", 1
}
