package compare

import (
	"context"
	"time"

	"github.com/spikefall/spikefall/processors/fit"
	"github.com/spikefall/spikefall/schema"
)

// scalingState gathers what Scaling is computed from. Its fields are exported for encoding/gob.
type scalingState struct {
	Bin       time.Duration
	Sizes     fit.Histogram
	Durations fit.Histogram // ns
	TreeSizes fit.Histogram
}

func newScalingState(run schema.Run) *scalingState { return &scalingState{Bin: run.Bin} }

func (s *scalingState) add(record schema.Record) {
	switch r := record.(type) {
	case *schema.Avalanches:
		for i := range r.List {
			s.Sizes.Add(r.List[i].Size)
			s.Durations.Add(r.List[i].Duration)
		}
	case *schema.Trees:
		for _, size := range r.Sizes {
			s.TreeSizes.Add(size)
		}
	}
}

func (s *scalingState) result(_ context.Context, _ bool) (Scaling, ScalingCharts) {
	const reason = "not computed"
	return Scaling{
		SizeFitReason: reason, DurationFitReason: reason, TreeSizeFitReason: reason, MultistepReason: reason,
		CracklingReason: reason, CollapseReason: reason, KappaReason: reason,
	}, ScalingCharts{}
}
