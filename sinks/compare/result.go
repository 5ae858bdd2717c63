package compare

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/processors/measure"
	"github.com/spikefall/spikefall/schema"
)

// Result sums up the records so far, and leaves the state as it is. cov may be nil. With thorough unset it uses smaller
// samples and leaves out the slowest tests, and its verdict is provisional.
//
// The result depends on the records alone: not on their batching or interleaving, the number of cores, or whether the
// state was saved and restored on the way. If ctx ends first, the parts not yet computed are left out with a reason.
func (s *State) Result(ctx context.Context, cov *schema.Covariance, thorough bool) *Result {
	d := &s.data
	r := &Result{Run: s.run, Summary: s.counts()}
	summary, charts := &r.Summary, &r.Charts

	if cov != nil && cov.Omitted > 0 {
		summary.Notices = append(summary.Notices, fmt.Sprintf(
			"The covariance matrix holds the first %s units to fire and leaves out %s; its trace covers all.",
			quantity.Count(int64(len(cov.Units))), quantity.Count(int64(cov.Omitted))))
	}

	var others sync.WaitGroup
	aside := others.Go
	if !thorough { // the run may be open, and its feed needs the other cores
		aside = func(work func()) { work() }
	}
	var measured *measure.Results
	aside(func() { measured = s.measures.Results(ctx, thorough) })
	aside(func() {
		summary.Covariance = covarianceSummary(cov)
		charts.Covariance, charts.CovarianceByDistance = s.covarianceCharts(cov)
		charts.Raster, charts.Marks = s.excerpt(), slices.Clone(d.Marks)
		for _, window := range d.Windows.items() {
			charts.Windows = append(charts.Windows, window.point())
		}
		if model := s.run.Model; model != nil {
			summary.Network = s.networkSummary()
			charts.Disks, charts.Growth = d.Network.disks(), d.Network.growth(model)
			charts.OverlapByDistance = d.Network.overlapByDistance()
		}
	})

	e := s.examine(ctx, thorough)
	laws := s.laws(e)
	summary.Hawkes = e.hawkesSummary()
	summary.Theory = laws.compare(&s.measures.Avalanches)
	if s.run.Model != nil {
		summary.Trees = laws.treeSummary(&s.measures.Trees)
	}
	charts.Sizes, charts.Durations = s.sizeChart(e, laws), s.durationChart(e, laws)
	others.Wait()
	summary.Scaling, charts.Scaling = scalingOf(measured)
	summary.Dynamics, charts.Dynamics = measured.Dynamics, measured.DynamicsCharts
	summary.Notices = append(summary.Notices, measured.Notices...)
	summary.Verdict = s.verdict(e, measured)
	summary.Verdict.Provisional = !thorough || !d.Ended || ctx.Err() != nil
	return r
}

// counts returns the part of the summary that needs no estimate.
func (s *State) counts() Summary {
	d, run := &s.data, &s.run
	avalanches := float64(s.measures.Avalanches.Sizes.N())
	summary := Summary{
		Run: run.Name, Group: run.Group, Epoch: run.Source.Epoch(), Predecessor: run.Predecessor,
		Status: s.status(), Complete: s.status() == StatusComplete, Reason: d.Incomplete,
		Spikes: d.Spikes, Units: d.activeUnits(), DeclaredUnits: len(d.Units), Rate: optional(float64(d.Spikes) / s.span()),
		Observed: s.span(), ObservedRule: s.spanRule(), Unobserved: schema.Seconds(s.unobserved()), Gaps: d.Gaps.list(),
		Bin: run.Bin.Seconds(), BinRule: run.BinRule, LateSpikes: d.Late, RejectedMessages: d.Rejected,
		Avalanches: AvalancheSummary{
			Count: s.measures.Avalanches.Sizes.N(), MaxSize: s.measures.Avalanches.Sizes.Max(), SizeOne: s.measures.SizeOne, Edge: s.measures.Edge,
			MeanSize:    optional(float64(s.measures.Avalanches.Spikes) / avalanches),
			MaxDuration: schema.Seconds(s.measures.Avalanches.Durations.Max()), MeanDuration: optional(s.measures.Avalanches.Seconds / avalanches),
		},
		Source: run.Source, Model: run.Model, Program: run.Program,
		Notices: append(append([]string{}, run.Source.Notices...), d.Notices...), Marks: append([]Mark{}, d.Marks...),
	}
	if d.Spikes > 0 {
		summary.First, summary.Last = new(schema.Seconds(d.First)), new(schema.Seconds(d.Last))
	} else {
		summary.SpanReason = "there are no spikes"
	}
	if d.Spikes > 0 && summary.Rate == nil {
		summary.SpanReason = "the spikes span no time"
	}
	if avalanches == 0 {
		summary.Avalanches.Reason = noAvalanches
	}
	if d.LeftOut > 0 {
		summary.Notices = append(summary.Notices,
			fmt.Sprintf("%s further marks and notices are only in the archive's table of marks.", quantity.Count(d.LeftOut)))
	}
	return summary
}

const noAvalanches = "no avalanche has ended"
