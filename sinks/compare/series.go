package compare

import (
	"math"
	"slices"
	"strconv"

	"github.com/spikefall/spikefall/schema"
)

// series keeps every 2^Shift-th item of a sequence, and the latest.
type series[T any] struct {
	Count  int64
	Shift  uint8
	Kept   []T
	Latest T
}

func (s *series[T]) add(item T, limit int) {
	if s.Count&(1<<s.Shift-1) == 0 {
		s.Kept = append(s.Kept, item)
	}
	s.Count, s.Latest = s.Count+1, item
	if len(s.Kept) > limit {
		n := (len(s.Kept) + 1) / 2
		for i := range n {
			s.Kept[i] = s.Kept[2*i]
		}
		s.Kept, s.Shift = s.Kept[:n], s.Shift+1
	}
}

func (s *series[T]) items() []T {
	if s.Count == 0 || (s.Count-1)&(1<<s.Shift-1) == 0 {
		return s.Kept
	}
	return append(slices.Clip(s.Kept), s.Latest)
}

// storedWindow is a schema.Window with NaN for what could not be estimated.
type storedWindow struct {
	Start, Stop, Spikes, Avalanches                        int64
	Rate, MeanSize, Covariance, Sigma, SigmaLow, SigmaHigh float64
}

func storeWindow(w *schema.Window) storedWindow {
	value := func(p *float64) float64 {
		if p == nil {
			return math.NaN()
		}
		return *p
	}
	return storedWindow{
		w.Start, w.Stop, w.Spikes, w.Avalanches,
		value(w.Rate), value(w.MeanSize), value(w.Covariance), value(w.Sigma), value(w.SigmaLow), value(w.SigmaHigh),
	}
}

func (w storedWindow) point() WindowPoint {
	value := func(x float64) *float64 { return optional(significant(x, chartDigits)) }
	return WindowPoint{
		schema.Seconds(w.Start), schema.Seconds(w.Stop), w.Spikes, w.Avalanches,
		value(w.Rate), value(w.MeanSize), value(w.Covariance), value(w.Sigma), value(w.SigmaLow), value(w.SigmaHigh),
	}
}

// chartDigits is more than a figure can show, and keeps a Result's JSON short.
const chartDigits = 5

// significant rounds to so many digits.
func significant(x float64, digits int) float64 {
	var buffer [32]byte
	rounded, _ := strconv.ParseFloat(string(strconv.AppendFloat(buffer[:0], x, 'e', digits-1, 64)), 64)
	return rounded
}

// charted rounds a number for a chart. It gives 0 for NaN and infinity, which JSON cannot hold.
func charted(x float64) float64 {
	if x = significant(x, chartDigits); finite(x) {
		return x
	}
	return 0
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// optional returns nil for NaN and infinity, such as the mean of nothing.
func optional(x float64) *float64 {
	if !finite(x) {
		return nil
	}
	return &x
}

func (c *Curve) add(x, y float64) { c.X, c.Y = append(c.X, charted(x)), append(c.Y, charted(y)) }
