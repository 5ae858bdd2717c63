package measure

import (
	"cmp"
	"context"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/spikefall/spikefall/processors/avalanche"
	"github.com/spikefall/spikefall/processors/fit"
	"github.com/spikefall/spikefall/schema"
)

// controlSpikes is as many as a quick Hawkes fit takes whole.
const controlSpikes = 40_000

// control keeps the opening spikes, to shift each unit's against the others'.
type control struct {
	Packed       []byte // for each spike, varints of the time since the one before and of the unit
	Spikes, Last int64
	AfterGap     bool
	More         bool // the run has further spikes
}

func (c *control) add(_ *schema.Run, record schema.Record) {
	switch r := record.(type) {
	case *schema.Gap:
		c.AfterGap = c.AfterGap || c.Spikes < controlSpikes
	case *schema.Spikes:
		for i := range min(len(r.Times), len(r.Units)) {
			if c.More = c.Spikes == controlSpikes; c.More {
				return
			}
			if c.Spikes == 0 || c.AfterGap { // the stretches are joined end to end
				c.Last, c.AfterGap = r.Times[i], false
			}
			c.Packed = binary.AppendUvarint(binary.AppendUvarint(c.Packed, uint64(r.Times[i]-c.Last)), uint64(r.Units[i]))
			c.Spikes, c.Last = c.Spikes+1, r.Times[i]
		}
	}
}

func (c *control) unpack() (times []int64, units []uint32) {
	var now uint64
	times, units = make([]int64, 0, min(c.Spikes, controlSpikes)), make([]uint32, 0, min(c.Spikes, controlSpikes))
	for rest := c.Packed; len(rest) > 0; {
		interval, n := binary.Uvarint(rest)
		unit, m := binary.Uvarint(rest[max(n, 0):])
		if n <= 0 || m <= 0 {
			break
		}
		now, rest = now+interval, rest[n+m:]
		times, units = append(times, int64(min(now, schema.MaxTime-1))), append(units, uint32(unit))
	}
	return times, units
}

// shifted moves each unit round the span by its own offset. The offsets are spread evenly, so that no two are close
// by chance, and are whole ticks, so that the control stays on the data's clock.
func shifted(times []int64, units []uint32) []int64 {
	span, random := times[len(times)-1], rand.New(rand.NewPCG(1, 1))
	offsets := map[uint32]int64{}
	for _, unit := range units {
		offsets[unit] = 0
	}
	firing := slices.Sorted(maps.Keys(offsets))
	tick := span
	for i := 1; i < len(times); i++ {
		tick = min(tick, cmp.Or(times[i]-times[i-1], span))
	}
	for i, place := range random.Perm(len(firing)) {
		offsets[firing[i]] = int64((float64(place)+random.Float64()/2)/float64(len(firing))*float64(span/tick)) * tick
	}
	moved := make([]int64, len(times))
	for i, t := range times {
		moved[i] = (t + offsets[units[i]]) % (span + tick)
	}
	slices.Sort(moved)
	return moved
}

func quickFit(times []int64) (fit.Hawkes, error) {
	var train fit.Train
	train.Add(times)
	return train.QuickFit()
}

func (c *control) report(ctx context.Context, in *input, out *Results) {
	times, units := c.unpack()
	result := &out.Control
	result.Spikes = int64(len(times))
	switch {
	case len(times) == 0 || times[len(times)-1] == 0:
		result.Reason = "the spikes span no time"
		return
	case slices.Min(units) == slices.Max(units):
		result.Reason = "it takes two units"
		return
	case ctx.Err() != nil:
		result.Reason = "it was interrupted"
		return
	}
	result.Seconds = schema.Seconds(times[len(times)-1])
	moved := shifted(times, units)
	if h, err := quickFit(moved); err != nil {
		result.Reason = err.Error()
	} else {
		result.Sigma, result.SigmaCI = &h.Sigma, &[2]float64{h.SigmaLow, h.SigmaHigh}
	}
	if c.More && in.thorough {
		if h, err := quickFit(times); err == nil {
			result.Unshifted = &h.Sigma
		}
	}
	detector, err := avalanche.New(in.run.Bin, nil)
	if err != nil {
		return
	}
	var sizes fit.Histogram
	count := func(a *schema.Avalanche) { sizes.Add(a.Size) }
	detector.Add(moved, make([]uint32, len(moved)), count)
	detector.Close(count)
	result.Avalanches, result.MaxSize = sizes.N(), sizes.Max()
	out.DynamicsCharts.Control = sizes.LogBinned(chartBinsPerDecade)
}
