package compare

import (
	"context"
	"fmt"
	"math"

	"github.com/spikefall/spikefall/processors/fit"
)

const (
	minScalingAvalanches = 50 // below this an exponent is mostly noise
	tailReplicates       = 149
	enoughReplicates     = 15 // so many that fit no better settle p > 0.1
	multistepReplicates  = 400
	chartBinsPerDecade   = 6
)

// result computes the statistics of what has been added. thorough adds the bootstraps.
func (s *scalingState) result(ctx context.Context, thorough bool) (Scaling, ScalingCharts) {
	var (
		out        Scaling
		charts     ScalingCharts
		opts       fit.TailOptions
		replicates int
	)
	if thorough {
		opts, replicates = fit.TailOptions{Bootstrap: tailReplicates, Enough: enoughReplicates}, multistepReplicates
	}
	tail := func(h *fit.Histogram, prepare func(*fit.Histogram) *fit.Sample, chart *TailChart) (*fit.Tail, string) {
		sample := prepare(h)
		t, reason := fitAvalancheTail(ctx, sample, h.N(), opts)
		chart.Data, chart.PowerLaw, chart.Cutoff = sample.Survival(t)
		return t, reason
	}
	out.SizeFit, out.SizeFitReason = tail(&s.Sizes, fit.SizeSample, &charts.Sizes)
	out.DurationFit, out.DurationFitReason = tail(&s.Durations, fit.DurationSample, &charts.Durations)
	if s.Simulated || s.TreeSizes.N() > 0 {
		out.TreeSizeFit, out.TreeSizeFitReason = tail(&s.TreeSizes, fit.SizeSample, &charts.TreeSizes)
	} else {
		out.TreeSizeFitReason = "only a simulation knows its true trees"
	}
	s.multistep(&out, &charts, replicates)
	s.crackling(&out, &charts)
	s.collapse(&out, &charts)
	s.kappa(&out, &charts)
	s.binSensitivity(ctx, &out, &charts)
	return out, charts
}

func tooFewAvalanches(n int64) string {
	return fmt.Sprintf("%v: it takes %d avalanches, and there are %d", fit.ErrNoEstimate, minScalingAvalanches, n)
}

func fitAvalancheTail(ctx context.Context, sample *fit.Sample, n int64, opts fit.TailOptions) (*fit.Tail, string) {
	t, err := sample.FitTail(ctx, opts)
	switch {
	case err != nil && n > 1:
		return nil, err.Error()
	case n < minScalingAvalanches:
		return nil, tooFewAvalanches(n)
	}
	return t, ""
}

func (s *scalingState) multistep(out *Scaling, charts *ScalingCharts, replicates int) {
	m, slopes, err := s.Activity.Multistep(s.Bin, replicates)
	step := s.Bin.Seconds()
	if err != nil {
		out.MultistepReason = err.Error()
	} else {
		out.Multistep, step = m, m.Step
		for k := 1.0; k <= float64(m.Lags); k += 0.25 {
			y := m.Amplitude*math.Exp(-k*step/m.Tau) + m.Offset
			charts.Multistep.Fit = append(charts.Multistep.Fit, fit.Point{X: k * step, Y: y})
		}
	}
	for k, slope := range slopes {
		charts.Multistep.Data = append(charts.Multistep.Data, fit.Point{X: float64(k+1) * step, Y: slope})
	}
}

func (s *scalingState) crackling(out *Scaling, charts *ScalingCharts) {
	due := 0.0
	for _, p := range s.Shapes.MeanSizes(1) {
		if p.X >= due { // long durations crowd on a logarithmic axis
			charts.Crackling.Data, due = append(charts.Crackling.Data, p), p.X*1.02
		}
	}
	c, err := s.Shapes.Crackling(out.SizeFit, out.DurationFit)
	if err != nil {
		out.CracklingReason = err.Error()
		return
	}
	out.Crackling = c
	for _, bins := range []float64{c.MinBins, c.MaxBins} {
		charts.Crackling.Fit = append(charts.Crackling.Fit, fit.Point{X: bins, Y: c.Prefactor * math.Pow(bins, c.Gamma)})
	}
}

func (s *scalingState) collapse(out *Scaling, charts *ScalingCharts) {
	c, err := s.Shapes.Collapse()
	if err != nil {
		out.CollapseReason = err.Error()
		return
	}
	out.Collapse = c
	profiles := s.Shapes.MeanProfiles()
	shown := min(len(profiles), 8)
	for i := range shown {
		profile := profiles[i*(len(profiles)-1)/(shown-1)]
		chart, bins := ShapeChart{Bins: len(profile)}, float64(len(profile))
		for j, y := range profile {
			chart.Raw = append(chart.Raw, fit.Point{X: float64(j + 1), Y: y})
			chart.Scaled = append(chart.Scaled, fit.Point{X: (float64(j) + 0.5) / bins, Y: y * math.Pow(bins, 1-c.Gamma)})
		}
		charts.Collapse = append(charts.Collapse, chart)
	}
}

func (s *scalingState) kappa(out *Scaling, charts *ScalingCharts) {
	if n := s.Sizes.N(); n < minScalingAvalanches {
		out.KappaReason = tooFewAvalanches(n)
		return
	}
	kappa, observed, reference, err := fit.Kappa(&s.Sizes)
	if err != nil {
		out.KappaReason = err.Error()
		return
	}
	out.Kappa, charts.Kappa = &kappa, FitChart{observed, reference}
}

func (s *scalingState) binSensitivity(ctx context.Context, out *Scaling, charts *ScalingCharts) {
	exponent := func(t *fit.Tail, reason string) (*Exponent, string) {
		if t == nil {
			return nil, reason
		}
		return &Exponent{t.Alpha, t.AlphaSE, t.Xmin, t.NTail, t.KS}, ""
	}
	for level := s.Finest; level < widthLevels; level++ {
		factor := math.Ldexp(1, level-ownLevel)
		width := BinWidth{Factor: factor, Bin: factor * s.Bin.Seconds()}
		sizes, durations := &s.Widths[level].Sizes, &s.Widths[level].Durations
		if level == ownLevel {
			sizes, durations = &s.Sizes, &s.Durations
			width.Size, width.SizeReason = exponent(out.SizeFit, out.SizeFitReason)
			width.Duration, width.DurationReason = exponent(out.DurationFit, out.DurationFitReason)
		} else {
			opts, n := fit.TailOptions{ExponentOnly: true}, sizes.N()
			width.Size, width.SizeReason = exponent(fitAvalancheTail(ctx, fit.SizeSample(sizes), n, opts))
			width.Duration, width.DurationReason = exponent(fitAvalancheTail(ctx, fit.DurationSample(durations), n, opts))
		}
		width.Avalanches = sizes.N()
		out.BinSensitivity = append(out.BinSensitivity, width)

		chart := BinChart{width.Bin, sizes.LogBinned(chartBinsPerDecade), durations.LogBinned(chartBinsPerDecade)}
		for i, p := range chart.Durations {
			chart.Durations[i] = fit.Point{X: p.X / 1e9, Y: p.Y * 1e9}
		}
		charts.BinSensitivity = append(charts.BinSensitivity, chart)
	}
}
