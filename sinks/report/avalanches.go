package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/internal/figure"
	"github.com/spikefall/spikefall/sinks/compare"
	"github.com/spikefall/spikefall/sinks/internal/digest"
)

const (
	sizeLabel     = "size (spikes)"
	durationLabel = "duration (s)"
	fullWidth     = 840 // of a figure that spans the page, in points
)

func logAxis(label string) figure.Axis { return figure.Axis{Label: label, Log: true} }

func sizes(r *compare.Result) *exhibit {
	const title = "Avalanche sizes"
	d := r.Charts.Sizes
	if d == nil || len(d.Observed.X) == 0 {
		return missing(title, "there is no avalanche")
	}
	p, legend := distribution(d, &r.Summary, "Borel law")
	p.X, p.Y = logAxis(sizeLabel), logAxis("probability")
	return &exhibit{Title: title, figure: figure.New("sizes", p), Caption: fmt.Sprintf(
		"Dots: %s, each a run of non-empty bins of %s. %s A critical network gives a straight line of slope −3/2, and a subcritical one bends down early.",
		digest.Counted(r.Summary.Avalanches.Count, "avalanche"), digest.Time(r.Summary.Bin), legend)}
}

func durations(r *compare.Result) *exhibit {
	const title = "Avalanche durations"
	d := r.Charts.Durations
	if d == nil || len(d.Observed.X) == 0 {
		return missing(title, "no avalanche lasts longer than an instant")
	}
	p, _ := distribution(d, &r.Summary, "duration law")
	p.X, p.Y = logAxis(durationLabel), logAxis("probability density (1/s)")
	return &exhibit{Title: title, figure: figure.New("durations", p), Caption: "The time from an avalanche's first spike to its last, " +
		"drawn like the sizes. A critical network's tail has slope −2. Avalanches of duration 0, such as single spikes, count " +
		"toward the total but cannot appear on these axes."}
}

// distribution draws the data over the theory, and explains those layers that there are.
func distribution(d *compare.Distribution, s *compare.Summary, law string) (p *figure.Panel, legend string) {
	p = &figure.Panel{}
	for _, curve := range [][]float64{d.Law.Y, d.Expected.Y} {
		if len(curve) > 0 { // the curves may leave through the bottom, but not through the top
			p.Include(d.Observed.X[0], slices.Max(curve))
		}
	}
	var expected, bare, trees string
	if e := d.Expected; len(e.X) > 0 {
		style := figure.Style{Label: "expected after binning", Color: figure.Orange, Backdrop: true}
		p.Band(e.X, e.Low, e.High, style)
		p.Line(e.X, e.Y, style)
		expected = "If the model holds they follow the orange curve, the fitted process binned in the same way, and about 95% lie in its band."
	}
	if len(d.Law.X) > 0 {
		p.Line(d.Law.X, d.Law.Y, figure.Style{
			Label: law + ", σ = " + digest.Maybe(s.Theory.Sigma, digest.Sigma), Color: figure.Black, Dash: figure.Dashed, Width: 1.1, Backdrop: true})
		bare = "Dashed: the bare law, which holds before binning."
	}
	if len(d.Trees.X) > 0 {
		p.Points(d.Trees.X, d.Trees.Y, figure.Style{Label: "true avalanches", Color: figure.Green, Marker: figure.Ring, Width: 5})
		trees = "Rings: the simulation's true avalanches, each a spontaneous spike with all that descends from it."
	}
	p.Points(d.Observed.X, d.Observed.Y, figure.Style{Label: "binned avalanches", Width: 4})
	return p, digest.Join(" ", expected, bare, trees)
}

func raster(r *compare.Result) *exhibit {
	const title = "Spikes"
	c := r.Charts.Raster
	if c == nil || len(c.Times) == 0 {
		return missing(title, "there is no spike")
	}
	rows := make([]float64, len(c.Units))
	for i, unit := range c.Units {
		rows[i] = float64(unit)
	}
	unit, length := figure.TimeUnit(c.Span)
	p := &figure.Panel{
		X: figure.Axis{Label: fmt.Sprintf("time (%s) after %.3f s", unit, c.Start)},
		Y: figure.Axis{Label: "unit", Min: -0.5, Max: float64(c.Rows) - 0.5, Whole: true},
	}
	p.Raster(scaled(c.Times, 0, length), rows, figure.Style{})
	return &exhibit{Title: title, Wide: true, figure: &figure.Figure{Name: "raster", Panels: []*figure.Panel{p}, Width: fullWidth, Height: 230},
		Caption: fmt.Sprintf("An unbroken excerpt of %s over %s, a stroke for each and a row for each unit. Large avalanches are the "+
			"columns in which many units fire together.", digest.Counted(len(c.Times), "spike"), digest.Time(c.Span))}
}

func scaled(values []float64, origin, unit float64) []float64 {
	out := make([]float64, len(values))
	for i, v := range values {
		out[i] = (v - origin) / unit
	}
	return out
}

// column picks one value of each item. What is missing becomes NaN, which figures leave out.
func column[T any](items []T, pick func(T) *float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = math.NaN()
		if v := pick(item); v != nil {
			values[i] = *v
		}
	}
	return values
}

func known(values []float64) []float64 { return slices.DeleteFunc(slices.Clone(values), math.IsNaN) }

func drawMarks(p *figure.Panel, marks []compare.Mark, origin, unit float64) {
	for _, m := range marks {
		text, _, _ := strings.Cut(m.Text, " (") // the details are in the table of what was analysed
		p.Mark((m.Time-origin)/unit, text)
	}
}

func windows(r *compare.Result) *exhibit {
	const title = "Change over time"
	type window = compare.WindowPoint
	w := r.Charts.Windows
	if len(w) == 0 {
		return missing(title, "no window has ended")
	}
	first, last := w[0].Start, w[len(w)-1].Stop
	unit, length := figure.TimeUnit(last - first)
	origin, label := 0.0, "time"
	if math.Abs(first) > 100*(last-first) { // a wall clock, say
		origin, label = first, fmt.Sprintf("time after %.0f s", first)
	}
	x := scaled(column(w, func(w window) *float64 { return new((w.Start + w.Stop) / 2) }), origin, length)
	f := &figure.Figure{Name: "windows", Columns: 2, Width: fullWidth / 2, Height: 190}
	add := func(y figure.Axis, pick func(window) *float64) *figure.Panel {
		p := &figure.Panel{X: figure.Axis{Label: label + " (" + unit + ")", Min: (first - origin) / length, Max: (last - origin) / length}, Y: y}
		f.Panels = append(f.Panels, p)
		values := column(w, pick)
		if len(known(values)) == 0 {
			p.Note = "no window has enough spikes for this estimate"
			return p
		}
		p.Line(x, values, figure.Style{Width: 1.1})
		if len(w) <= 60 {
			p.Points(x, values, figure.Style{Width: 3})
		}
		drawMarks(p, r.Charts.Marks, origin, length)
		return p
	}
	if p := add(figure.Axis{Label: "branching σ"}, func(w window) *float64 { return w.Sigma }); p.Note == "" {
		p.Band(x, column(w, func(w window) *float64 { return w.SigmaLow }), column(w, func(w window) *float64 { return w.SigmaHigh }), figure.Style{})
		p.HLine(1, figure.Style{Color: figure.Black, Dash: figure.Dotted})
	}
	add(figure.Axis{Label: "rate of all units (Hz)", Max: figure.Auto}, func(w window) *float64 { return w.Rate })
	add(figure.Axis{Label: "mean size (spikes)", Max: figure.Auto}, func(w window) *float64 { return w.MeanSize })
	pairs := add(figure.Axis{Label: "mean pair covariance"}, func(w window) *float64 { return w.Covariance })
	if pairs.Note != "" && r.Summary.Units < 2 {
		pairs.Note = "there is no pair of active units"
	}
	return &exhibit{Title: title, Wide: true, figure: f, Caption: fmt.Sprintf("Estimates in windows of %s. (a) σ, the mean number of spikes "+
		"that a spike causes, with its 95%% interval; the dotted line is the critical point. (b) Rate. (c) Mean avalanche size. (d) Covariance "+
		"over avalanches, averaged over pairs of units. A gap is a window with too few spikes. A trend means that the numbers for the whole "+
		"run mix different states.", digest.Time(r.Run.Window.Seconds()))}
}
