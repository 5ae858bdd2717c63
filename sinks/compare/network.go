package compare

import (
	"math"
	"slices"

	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
)

// networkState follows a simulation's snapshots.
type networkState struct {
	Arriving, Latest snapshot
	Growth           series[growthPoint]

	Grown       bool // whether GrownSpikes is known
	GrownSpikes int64

	// Sums over the snapshots of the recording, for time averages.
	Recorded   int64
	RadiusSums []float64 // of the neurons in Latest
	OverlapSum float64
}

// snapshot holds the totals over all neurons, and the disks in the square from 0 to Side.
type snapshot struct {
	Time                  int64
	Neurons               int
	RadiusSum, OverlapSum float64
	Samples               []float64 // total overlap of the first neurons
	Side                  float64
	X, Y, Radius          []float64
}

type growthPoint struct {
	Time            int64
	Overlap, Radius float64
	Samples         []float64
}

func (n *networkState) add(piece *schema.Network, model *schema.Model) {
	if model == nil {
		return
	}
	s := &n.Arriving
	if piece.First == 0 {
		*s = snapshot{Time: piece.Time, Side: model.Side}
		if model.Neurons > shownDisks {
			s.Side *= math.Sqrt(shownDisks / float64(model.Neurons))
		}
	}
	count := min(len(piece.X), len(piece.Y), len(piece.Radius), len(piece.Overlap))
	if piece.First != s.Neurons || count == 0 {
		return
	}
	for i := range count {
		s.RadiusSum, s.OverlapSum = s.RadiusSum+piece.Radius[i], s.OverlapSum+piece.Overlap[i]
		if len(s.Samples) < sampleNeurons {
			s.Samples = append(s.Samples, piece.Overlap[i])
		}
		if model.Neurons <= shownDisks || max(piece.X[i], piece.Y[i]) <= s.Side && len(s.X) < 2*shownDisks {
			s.X, s.Y, s.Radius = append(s.X, piece.X[i]), append(s.Y, piece.Y[i]), append(s.Radius, piece.Radius[i])
		}
	}
	if s.Neurons += count; s.Neurons >= model.Neurons {
		n.Latest, n.Arriving = *s, snapshot{}
		n.finish(piece.Spikes)
	}
}

// finish takes in the snapshot that has just become the latest.
func (n *networkState) finish(spikes int64) {
	s := &n.Latest
	overlap := s.OverlapSum / float64(s.Neurons)
	n.Growth.add(growthPoint{s.Time, overlap, s.RadiusSum / float64(s.Neurons), s.Samples}, maxSnapshots)
	if s.Time <= 0 {
		n.Grown, n.GrownSpikes = true, spikes
	}
	if s.Time < 0 {
		return
	}
	if len(n.RadiusSums) != len(s.Radius) {
		n.Recorded, n.RadiusSums, n.OverlapSum = 0, make([]float64, len(s.Radius)), 0
	}
	n.Recorded, n.OverlapSum = n.Recorded+1, n.OverlapSum+overlap
	for i, radius := range s.Radius {
		n.RadiusSums[i] += radius
	}
}

func (n *networkState) disks() *Disks {
	s := &n.Latest
	if s.Neurons == 0 {
		return nil
	}
	rounded := func(values []float64) []float64 {
		out := make([]float64, len(values))
		for i, value := range values {
			out[i] = charted(value)
		}
		return out
	}
	return &Disks{schema.Seconds(s.Time), s.Side, rounded(s.X), rounded(s.Y), rounded(s.Radius), s.Neurons}
}

func (n *networkState) growth(model *schema.Model) *Growth {
	points := n.Growth.items()
	if len(points) == 0 {
		return nil
	}
	g := &Growth{Samples: make([][]float64, len(points[0].Samples)), Target: charted(model.Sigma())}
	for _, p := range points {
		g.Times = append(g.Times, schema.Seconds(p.Time))
		g.Mean, g.Radius = append(g.Mean, charted(p.Overlap)), append(g.Radius, charted(p.Radius))
		for i := range min(len(g.Samples), len(p.Samples)) {
			g.Samples[i] = append(g.Samples[i], charted(p.Samples[i]))
		}
	}
	return g
}

// overlapByDistance uses the radii averaged over the recording, or before it the latest.
func (n *networkState) overlapByDistance() *ByDistance {
	s := &n.Latest
	radii := slices.Clone(s.Radius)
	if n.Recorded > 0 && len(n.RadiusSums) == len(radii) {
		for i, sum := range n.RadiusSums {
			radii[i] = sum / float64(n.Recorded)
		}
	}
	return byDistance(s.X, s.Y, func(i, j int, distance float64) float64 { return sim.Overlap(radii[i], radii[j], distance) })
}

func (s *State) networkSummary() *NetworkSummary {
	d, summary := &s.data, &NetworkSummary{}
	if d.Network.Grown {
		summary.GrownSpikes = new(d.Network.GrownSpikes)
	}
	summary.MeanOverlap = optional(d.Network.OverlapSum / float64(d.Network.Recorded))
	counts := d.UnitSpikes
	if observed := s.run.Model.Observed; observed > 0 {
		counts = counts[:min(observed, len(counts))]
	}
	if span := s.span(); span > 0 && len(counts) > 0 {
		summary.RateMin, summary.RateMax = new(float64(slices.Min(counts))/span), new(float64(slices.Max(counts))/span)
	}
	switch {
	case summary.RateMin == nil:
		summary.Reason = "nothing has been recorded"
	case summary.GrownSpikes == nil || summary.MeanOverlap == nil:
		summary.Reason = "the run lacks the network's snapshots"
	}
	return summary
}
