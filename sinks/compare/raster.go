package compare

import (
	"slices"

	"github.com/spikefall/spikefall/schema"
)

// raster returns the latest n spikes, up to the time reached.
func (s *State) raster(n int) *Raster {
	times, units := lastOf(s.data.LatestTimes, n), lastOf(s.data.LatestUnits, n)
	if len(times) == 0 {
		return nil
	}
	span := s.reached() - times[0]
	r := &Raster{
		Start: schema.Seconds(times[0]), Span: schema.Seconds(span),
		Times: make([]float64, len(times)), Units: slices.Clone(units), Rows: len(s.data.Units),
	}
	grain := int64(1) // seven digits are plenty
	for (times[len(times)-1]-times[0])/grain > 1e7 {
		grain *= 10
	}
	for i, t := range times {
		r.Times[i] = schema.Seconds((t - times[0]) / grain * grain)
	}
	return r
}

// excerpt returns the report's raster: the latest spikes, from the first pause among them if that leaves enough, so
// that it does not open in the midst of an avalanche.
func (s *State) excerpt() *Raster {
	times := lastOf(s.data.LatestTimes, rasterSpikes)
	if s.data.Spikes > rasterSpikes {
		for i := 1; i < len(times)*9/10; i++ {
			if times[i]-times[i-1] >= 2*int64(s.run.Bin) {
				return s.raster(len(times) - i)
			}
		}
	}
	return s.raster(len(times))
}
