package compare

import (
	"slices"

	"github.com/spikefall/spikefall/schema"
)

// Recent returns the present moment of the run. It shares no memory with the state.
func (s *State) Recent() *Recent {
	d := &s.data
	r := &Recent{
		Run: s.run.Name, Status: s.status(), Spikes: d.Spikes, Units: d.activeUnits(),
		Avalanches: d.Avalanches.Sizes.N(), MaxSize: d.Avalanches.Sizes.Max(),
		LateSpikes: d.Late, RejectedMessages: d.Rejected,
		Raster: s.raster(recentSpikes), Disks: d.Network.disks(),
		Latest: append([]RecentAvalanche{}, lastOf(d.Latest, maxLatest)...),
	}
	if d.Windows.Count > 0 {
		r.Window = new(d.Windows.Latest.point())
	}
	share := func(part, whole float64) *float64 { return optional(min(max(part/whole, 0), 1)) }
	if model := s.run.Model; model != nil {
		r.Grown = new(0.0)
		if latest := &d.Network.Latest; latest.Neurons > 0 {
			r.Time, r.MeanOverlap = new(schema.Seconds(latest.Time)), optional(latest.OverlapSum/float64(latest.Neurons))
			r.Grown = share(model.Grow+*r.Time, model.Grow)
		}
		if model.Grow == 0 || d.Spikes > 0 {
			r.Grown = new(1.0)
		}
	}
	if d.Reached && (r.Grown == nil || d.Until > 0 || d.Spikes > 0) {
		r.Time = new(schema.Seconds(s.reached()))
	}
	switch {
	case r.Status == StatusComplete:
		r.Progress = new(1.0)
	case s.run.Start != nil && s.run.Stop != nil:
		r.Progress = share(s.span(), schema.Seconds(*s.run.Stop-*s.run.Start))
	case s.run.Source.Spikes > 0:
		r.Progress = share(float64(d.Spikes), float64(s.run.Source.Spikes))
	}
	return r
}

func (s *State) status() string {
	switch {
	case !s.data.Ended:
		return StatusOpen
	case s.data.Incomplete != "":
		return StatusIncomplete
	}
	return StatusComplete
}

func (d *stateData) activeUnits() (n int) {
	for _, spikes := range d.UnitSpikes {
		if spikes > 0 {
			n++
		}
	}
	return n
}

// reached returns the time up to which the run has been observed. It needs a batch of spikes, if only an empty one.
func (s *State) reached() int64 {
	d, stop := &s.data, s.run.Stop
	until := d.Until
	switch {
	case stop != nil && (s.status() == StatusComplete || until > *stop):
		until = *stop
	case stop == nil && d.Ended && d.Spikes > 0:
		until = d.Last
	}
	if d.Spikes > 0 {
		return max(until, d.Last)
	}
	return until
}

// span returns the seconds observed so far.
func (s *State) span() float64 {
	d, start := &s.data, s.run.Start
	if d.Spikes > 0 && (start == nil || d.First < *start) {
		start = &d.First
	}
	if start == nil || !d.Reached {
		return 0
	}
	return max(0, schema.Seconds(s.reached()-*start))
}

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
