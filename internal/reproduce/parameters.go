package reproduce

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/spikefall/spikefall/internal/figure"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
	"github.com/spikefall/spikefall/sim/theory"
)

// fromCritical returns σ and the KS distances of both laws from those at σ = 1, or NaNs where σ is negative.
func fromCritical(sigma float64) [3]float64 {
	duration, err := theory.NewDuration(sigma, 1)
	if err != nil {
		return [3]float64{math.NaN(), math.NaN(), math.NaN()}
	}
	return [3]float64{sigma, theory.Borel{Sigma: sigma}.FromCritical(), duration.FromCritical()}
}

// scan is Figure S3.
func scan(_ context.Context, _ *plan, s *sheet) error {
	const cells, tau, bound = 76, 0.01, 0.06
	marked := []struct {
		f0, fsat float64
		figure.Style
	}{
		{0.01, 4, figure.Style{Color: figure.Vermilion, Marker: figure.Triangle}},
		{0.01, 2, figure.Style{Color: figure.Blue}},
		{1e-4, 0.013, figure.Style{Color: figure.Sky}},
		{0.01, 1, figure.Style{Color: figure.Green, Marker: figure.Square}},
		{bound, 1, figure.Style{Color: figure.Purple}}, // stands for the whole line of that ratio
		{0.5, 2, figure.Style{Color: figure.Orange, Marker: figure.Square}},
	}
	// Both axes span five decades in the same steps, so that σ depends on column − row alone.
	f0s, sats := logSteps(cells, 2e-5, 2), logSteps(cells, 2e-4, 20)
	diagonals := make([][3]float64, 2*cells-1)
	for k := range diagonals {
		diagonals[k] = fromCritical(1 - math.Pow(10, 5*float64(k-cells+1)/(cells-1)-1))
	}
	s.Columns, s.Width, s.Height = 3, 340, 285
	for k, title := range []string{"Branching parameter", "Sizes against σ = 1", "Durations against σ = 1"} {
		chart := s.panel(title, figure.Axis{Label: "f_{0} (Hz)", Log: true}, figure.Axis{Label: "f_{sat} (Hz)", Log: true})
		scale := figure.Axis{Label: []string{"σ", "KS distance", "KS distance"}[k], Max: []float64{1, 0.7, 0.7}[k]}
		at := func(column, row int) float64 { return diagonals[column-row+cells-1][k] }
		chart.Heat(figure.Grid{X: f0s, Y: sats, Scale: scale, At: at})
		for row, fsat := range sats {
			values := make([]float64, cells)
			for column := range values {
				values[column] = at(column, row)
			}
			chart.keep("map", f0s, slices.Repeat([]float64{fsat}, cells), scale.Label, values)
		}
		for _, m := range marked {
			x, y, rim := []float64{m.f0}, []float64{m.fsat}, figure.Style{Color: figure.White, Marker: m.Marker, Width: 8}
			m.Width, m.Label = 5.5, fmt.Sprintf("σ = %.4g", 1-m.f0/m.fsat)
			if m.f0 == bound {
				x, y = []float64{bound * sats[4], bound * sats[cells-1]}, []float64{sats[4], sats[cells-1]}
				chart.Line(x, y, figure.Style{Color: figure.White, Width: 3.2})
				chart.Line(x, y, figure.Style{Label: m.Label, Color: m.Color, Width: 2})
			} else {
				chart.Points(x, y, rim)
				chart.Points(x, y, m.Style)
			}
			chart.keep(m.Label, x, y, scale.Label, slices.Repeat([]float64{fromCritical(1 - m.f0/m.fsat)[k]}, len(x)))
		}
	}

	sizes, durations := s.sizePanel("Size laws", 1e7, 1e-13), s.durationPanel("Duration laws", 100, 1e-8)
	laws := func(sigma float64, style figure.Style) error {
		law, err := theory.NewDuration(sigma, tau)
		if err == nil {
			style.Label = fmt.Sprintf("σ = %.4g", sigma)
			sizes.sizeLaw(borel(sigma), style)
			durations.durationLaw(law.Density, style)
		}
		return err
	}
	if err := laws(1, figure.Style{Color: figure.Black}); err != nil {
		return err
	}
	var checks []Check
	for k, m := range marked {
		sigma := 1 - m.f0/m.fsat
		if err := laws(sigma, figure.Style{Color: m.Color, Dash: figure.Dashed + figure.Dash(k%2), Width: 1.8}); err != nil {
			return err
		}
		distances := fromCritical(sigma)
		for i, law := range []string{"size", "duration"} {
			what := fmt.Sprintf("σ = %.4g: KS distance of the %s law from the critical one", sigma, law)
			if m.f0 == 0.5 { // the one that the paper calls markedly subcritical
				checks = append(checks, atLeast(what, distances[i+1], 0, tenth, "not close to 0"))
			} else {
				checks = append(checks, atMost(what, distances[i+1], 0, tenth, "close to 0"))
			}
		}
	}
	s.caption = "From the laws alone. (a) σ = 1 − f0/f_sat; grey is where it would be negative. (b, c) The Kolmogorov–Smirnov distance " +
		"of the size and the duration law from those at σ = 1. Marked are f0 = 0.01 Hz with f_sat = 4 Hz (triangle), 2 Hz (dot) and " +
		"1 Hz (square); f0 = 0.1 mHz with f_sat = 13 mHz (dot on the left); f0 = 0.5 Hz with f_sat = 2 Hz (square on the right); " +
		"and f0/f_sat = 0.06 (line). (d, e) The laws at those marks, in the same colours, for τ = 10 ms."
	s.claim("rate-ratio", "The laws are practically critical for f0/f_sat up to 0.06, and markedly subcritical at 0.25.", checks...)
	return nil
}

// partners returns the mean number of disks that a disk overlaps.
func partners(n *schema.Network) float64 {
	pairs := 0.0
	for i := range n.X {
		for j := range i {
			if sim.Overlap(n.Radius[i], n.Radius[j], math.Hypot(n.X[i]-n.X[j], n.Y[i]-n.Y[j])) > 0 {
				pairs++
			}
		}
	}
	return 2 * pairs / float64(len(n.X))
}

// coupling is Figure S4.
func coupling(_ context.Context, p *plan, s *sheet) error {
	s.Width, s.Height = 380, 320
	runs := []*run{p.strong, p.standard, p.weak}
	styles := []figure.Style{
		{Label: "g = 5 kHz", Color: figure.Blue, Marker: figure.Dot},
		{Label: "g = 500 Hz", Color: figure.Vermilion, Marker: figure.Cross},
		{Label: "g = 50 Hz", Color: figure.Green, Marker: figure.Square},
	}
	var counts []float64
	for k, r := range runs {
		counts = append(counts, partners(r.network[0]))
		s.networkPanel(fmt.Sprintf("%s: %.1f partners each", styles[k].Label, counts[k]), 0.4).
			disks(r.network[0], 0, r.model.Neurons, figure.Style{Color: figure.Fade(styles[k].Color, 0.22/float64(k+1))})
	}
	sizes := s.sizePanel("Sizes", 1e6, 1e-12)
	for k, r := range runs {
		shift := math.Pow(3, float64(1-k))
		x, y := r.sizes().density(1, true)
		sizes.keep(styles[k].Label, x, y, "", nil)
		floats.Scale(shift, y)
		styles[k].Label += []string{" (× 3)", "", " (÷ 3)"}[k]
		styles[k].Width = 4
		sizes.Points(x, y, styles[k])
	}
	s.caption = "(a–c) Stationary networks with the same somas and three values of g. (d) Their sizes at 45 ms bins, shifted " +
		"by factors of 3 to keep them apart; the data file holds them unshifted."

	s.claim("coupling", "The stationary avalanches do not depend on g.", append(likeStandard(p, p.strong), likeStandard(p, p.weak)...)...)
	s.claim("partners", "A smaller g leads to more synaptic partners.",
		atLeast("partners at 500 Hz over those at 5 kHz", counts[1]/counts[0], 1, 1+tenth, "10% more"),
		atLeast("partners at 50 Hz over those at 500 Hz", counts[2]/counts[1], 1, 1+tenth, "10% more"))
	// More neurons start more trees, which bins then join more often, so this compares the trees themselves.
	s.claim("neurons", "The stationary avalanches do not depend on the number of neurons.", append(
		unchanged(p.few.label+", true trees", &p.few.trees, &p.standard.trees),
		unchanged(p.many.label+", true trees", &p.many.trees, &p.standard.trees)...)...)
	s.claim("placement", "The stationary avalanches do not depend on whether somas lie at random or on a grid.", likeStandard(p, p.regular)...)
	s.claim("growth-rate", "The stationary avalanches do not depend on the growth rate K.", likeStandard(p, p.slow)...)
	return nil
}

// subpopulation is Figure S5.
func subpopulation(_ context.Context, p *plan, s *sheet) error {
	s.Width, s.Height = 380, 320
	r := p.active
	network := s.networkPanel("Stationary network", 0.25)
	network.disks(r.network[0], r.model.Active, r.model.Neurons, figure.Style{Label: "others", Color: figure.Grey})
	network.disks(r.network[0], 0, r.model.Active, figure.Style{Label: "spontaneously active", Color: figure.Fade(figure.Orange, 0.6)})
	sizes := s.sizePanel("Sizes", 1e6, 1e-12)
	sizes.sizeLaw(borel(r.model.Sigma()), figure.Style{Label: "law for f_{0} = 0.01 Hz in all", Color: figure.Vermilion})
	sizes.sizes(r.sizes(), figure.Style{Label: "simulated", Color: figure.Black, Width: 4})
	s.caption = "(a) A stationary network in which only 10 of 100 neurons fire spontaneously, at 0.1 Hz. (b) Its sizes at 45 ms bins, " +
		"with the Borel law of a network in which all do so at 0.01 Hz."
	s.claim("subpopulation", "Avalanches are unchanged if a tenth of the neurons supply all spontaneous spikes.", likeStandard(p, r)...)
	overlap := 0.0
	for i := range r.model.Active {
		_, values := r.overlaps(i)
		overlap += stat.Mean(values, nil) / float64(r.model.Active)
	}
	lone := r.trees.sizes.count(1, 2) / float64(len(r.trees.sizes))
	s.notef("The active neurons need less input, and grow to τ·g·ΣA = %.3f instead of %g. Every tree starts in one of them, so "+
		"%.1f%% of trees are lone spikes, where the law has %.1f%%.", overlap, r.model.Sigma(), 100*lone, 100*math.Exp(-r.model.Sigma()))
	return nil
}
