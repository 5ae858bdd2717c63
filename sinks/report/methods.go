package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/compare"
	"github.com/spikefall/spikefall/sinks/internal/digest"
)

// furtherLimits returns the verdict's limits that its sentences do not already state.
func furtherLimits(s *compare.Summary) []string {
	var list []string
	for _, limit := range s.Verdict.Limits {
		if !slices.ContainsFunc(s.Verdict.Sentences, func(sentence string) bool { return strings.Contains(sentence, limit.Text) }) {
			list = append(list, limit.Text)
		}
	}
	return list
}

// methods returns what was read and with which parameters.
func methods(r *compare.Result) []digest.Table {
	s := &r.Summary
	t := digest.Table{Title: "Data and analysis"}
	add := func(name, value string) {
		if value != "" {
			t.Add(name, value)
		}
	}
	add("Source", origin(s))
	add("Format", s.Source.Format)
	add("Read", strings.Join(s.Source.Read, "; "))
	add("Units", fmt.Sprintf("%s with a spike, of %s", digest.Count(s.Units), digest.Count(s.DeclaredUnits)))
	if s.First != nil && s.Last != nil {
		add("First and last spike", fmt.Sprintf("%.3f s and %.3f s", *s.First, *s.Last))
	}
	add("Bin", digest.Join(": ", digest.Time(s.Bin), s.BinRule))
	add("Window", digest.Time(r.Run.Window.Seconds()))
	if a := s.Avalanches; a.Count > 0 {
		add("Avalanches", fmt.Sprintf("%s of a single spike; %s at an edge of the recording, and kept", digest.Count(a.SizeOne), digest.Count(a.Edge)))
		add("Durations", fmt.Sprintf("mean %s, longest %s", digest.Maybe(a.MeanDuration, digest.Time), digest.Time(a.MaxDuration)))
	}
	if s.Hawkes.Sigma != nil {
		add("Hawkes fit", "to "+digest.Counted(s.Hawkes.Spikes, "spike"))
	}
	for _, mark := range s.Marks {
		add(fmt.Sprintf("At %s s", digest.Number(mark.Time)), mark.Text)
	}
	if s.Model == nil {
		return []digest.Table{t}
	}
	return []digest.Table{t, parameters(s.Model, s.Network)}
}

func parameters(m *schema.Model, n *compare.NetworkSummary) digest.Table {
	t := digest.Table{Title: "Simulation"}
	for _, row := range []struct {
		applies     bool
		name, value string
	}{
		{true, "Neurons N", digest.Count(m.Neurons)},
		{true, "Decay time τ", digest.Exact(m.Tau) + " s"},
		{true, "Coupling g", digest.Exact(m.G) + " Hz"},
		{true, "Spontaneous rate f0", digest.Exact(m.F0) + " Hz"},
		{true, "Saturation rate fsat", digest.Exact(m.FSat) + " Hz"},
		{true, "Target σ = 1 − f0/fsat", digest.Sigma(m.Sigma())},
		{true, "Growth rate K", digest.Exact(m.GrowthRate) + " per s"},
		{m.Refractory > 0, "Refractory period", digest.Exact(m.Refractory) + " s"},
		{m.Active > 0, "Spontaneously active neurons", digest.Count(m.Active)},
		{m.Observed > 0, "Observed neurons", digest.Count(m.Observed)},
		{m.Placement != "", "Placement", m.Placement},
		{m.Side != 1, "Side of the square", digest.Exact(m.Side)},
		{m.InitialRadius > 0, "Initial radius", digest.Exact(m.InitialRadius)},
		{m.Freeze || m.Shuffle, "Growth", "frozen when the recording starts"},
		{m.Shuffle, "Couplings", "shuffled"},
		{true, "Grown, then recorded", digest.Number(m.Grow) + " s, then " + digest.Number(m.Record) + " s"},
	} {
		if row.applies {
			t.Add(row.name, row.value)
		}
	}
	if n != nil {
		if n.GrownSpikes != nil {
			t.Add("Spikes during growth", digest.Count(*n.GrownSpikes))
		}
		t.Add("Rates of single neurons", neuronRates(n))
		t.Add("Mean total overlap τ·g·ΣA", digest.Maybe(n.MeanOverlap, digest.Sigma))
	}
	return t
}

func neuronRates(n *compare.NetworkSummary) string {
	if n.RateMin == nil || n.RateMax == nil {
		return digest.Lacking(n.Reason)
	}
	return fmt.Sprintf("%.4g to %.4g Hz", *n.RateMin, *n.RateMax)
}
