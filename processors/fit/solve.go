package fit

import "math"

// fallingRoot finds where a falling function crosses zero, by Newton steps that stay inside the bracket found so far.
// f returns its value and slope. The first step is at most reach long, and the search ends with a step below tol.
// The root lies above floor, which may be −Inf.
func fallingRoot(f func(float64) (value, slope float64), x, floor, reach, tol float64) (root float64, ok bool) {
	low, high := floor, math.Inf(1)
	for range 200 {
		value, slope := f(x)
		switch {
		case math.IsNaN(value):
			return x, false
		case value == 0:
			return x, true
		case value > 0:
			low = x
		default:
			high = x
		}
		step := -value / slope
		if !(slope < 0 && math.Abs(step) <= reach) || math.IsInf(slope, 0) {
			step = math.Copysign(reach, value)
			reach *= 2
		}
		if math.Abs(step) < tol && x+step > floor {
			return x + step, true
		}
		if x += step; x <= low || x >= high {
			if x = (low + high) / 2; high-low < tol {
				return x, true
			}
		}
	}
	return x, false
}

// lowestOnGrid finds the minimum of f between from and to: the best of a grid, refined by golden section. The grid
// keeps it out of local minima. ok is false if the best is at an end, where the true one may lie beyond.
func lowestOnGrid(f func(float64) float64, from, to float64, intervals int) (x float64, ok bool) {
	width := (to - from) / float64(intervals)
	best, lowest := 0, math.Inf(1)
	for i := range intervals + 1 {
		if y := f(from + float64(i)*width); y < lowest {
			best, lowest = i, y
		}
	}
	x = from + float64(best)*width
	if best == 0 || best == intervals {
		return x, false
	}
	for low, high := x-width, x+width; high-low > 1e-8; {
		far := low
		if high-x > x-low {
			far = high
		}
		probe := x + (2-math.Phi)*(far-x)
		if y := f(probe); y < lowest {
			x, probe, lowest = probe, x, y
		}
		if probe < x {
			low = probe
		} else {
			high = probe
		}
	}
	return x, true
}

func allFinite(values ...float64) bool {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return false
		}
	}
	return true
}
