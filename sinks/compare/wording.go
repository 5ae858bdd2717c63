package compare

import (
	"fmt"
	"math"
	"strings"

	"github.com/spikefall/spikefall/internal/quantity"
)

// subject is what a finding is about. Only a simulation shows a whole network, and a part of one has a lower σ.
func (s *State) subject() string {
	if m := s.run.Model; m != nil && (m.Observed == 0 || m.Observed >= m.Neurons) {
		return "This network"
	}
	return "The activity of the units seen"
}

func headline(v Verdict, e *evidence) string {
	regime := map[string]string{
		Subcritical: "Subcritical", NearCritical: "Near-critical", Supercritical: "Supercritical", Unknown: "Regime unknown",
	}[v.Regime]
	switch {
	case v.Regime == NearCritical && !v.Critical:
		regime = "σ near 1"
	case v.Regime == Subcritical && nearBorder(e.hawkes):
		regime = "Probably subcritical"
	}
	switch {
	case v.Model == Deviates:
		return regime + ", but deviates from the model"
	case v.Model == TooFew:
		return regime + ", with too little data to test the model"
	case e.weak():
		return regime + ", with only a weak test of the model"
	case v.Regime == NearCritical && !v.Critical:
		return regime + " and consistent with the model, but not shown to be critical"
	}
	return regime + ", consistent with the model"
}

// finding is the sentence that says what was found.
func finding(v Verdict, e *evidence, subject string) string {
	h := e.hawkes
	digits := int(min(max(math.Ceil(-math.Log10(h.SigmaHigh-h.SigmaLow)+0.5), 2), 5))
	sigma := fmt.Sprintf("σ = %.*f (95%% interval %.*f to %.*f)", digits, h.Sigma, digits, h.SigmaLow, digits, h.SigmaHigh)
	regime := v.Regime
	if regime == Subcritical && nearBorder(h) {
		regime = "probably " + regime
	}
	switch {
	case v.Regime == Unknown:
		return "The data do not settle whether this network is subcritical or near-critical: its branching parameter is " + sigma + "."
	case !h.Excited && nearBorder(h):
		return subject + " is " + regime + ": the spikes show no significant excitation of one another, but neither do they " +
			"rule out strong excitation, with " + sigma + "."
	case !h.Excited:
		return subject + " is " + regime + ": the spikes show no significant excitation of one another, with " + sigma + "."
	case v.Regime == NearCritical && v.Model == Deviates:
		return "The branching parameter is near 1, at " + sigma + ", but the model fits poorly, so that does not show this network to be critical."
	case v.Regime == NearCritical && !v.Critical:
		return "The branching parameter is near 1, at " + sigma + ", which alone does not show this network to be critical."
	case v.Model == Deviates:
		return "The branching parameter, " + sigma + ", is " + regime + ", but it is only a rough description because the model fits poorly."
	}
	return subject + " is " + regime + ": its branching parameter, the mean number of spikes that one spike causes, is " + sigma + "."
}

// support is the sentence that says how the avalanches bear it out.
func support(v Verdict, e *evidence, avalanches int64) string {
	count := quantity.Count(avalanches)
	switch {
	case v.Model == TooFew && avalanches >= minConsistent && len(v.Checks) > 0:
		return fmt.Sprintf("The model is untested, because the %s avalanches follow a slowly wandering rate and so are "+
			"far from independent.", count)
	case v.Model == TooFew && avalanches >= minConsistent:
		return "The model is untested, because the fitted process could not be simulated for enough avalanches at this bin."
	case v.Model == TooFew:
		return fmt.Sprintf("Testing the model takes %d avalanches, and this run has %s.", minConsistent, count)
	case v.Model == Consistent && e.weak():
		return fmt.Sprintf("Its %s avalanches show no misfit to the fitted process binned the same way, but the test is weak: "+
			"sampling noise could hide a difference of %.3f in the distributions, where %.3f matters.", count, e.noise(), ksEffect)
	case v.Model == Consistent:
		return fmt.Sprintf("Its %s avalanches agree with the fitted process binned the same way: the distributions of sizes and "+
			"durations differ by at most %.3f, where %.3f would count as a deviation, and the tail agrees too.",
			count, max(v.Checks[0].Distance, v.Checks[1].Distance), ksEffect)
	}
	var faults []string
	for _, c := range v.Checks {
		switch {
		case !c.Deviates:
		case c.At != nil:
			expected := fmt.Sprintf("%.1f", c.At.Expected)
			if c.At.Expected >= 10 {
				expected = quantity.Count(int64(math.Round(c.At.Expected)))
			}
			faults = append(faults, fmt.Sprintf("%s have %s or more spikes where %s are expected",
				quantity.Count(c.At.Observed), quantity.Count(c.At.Size), expected))
		case len(faults) == 0:
			faults = append(faults, fmt.Sprintf("the distribution of %s is off by %.3f where %.3f is allowed",
				c.Name, c.Distance, max(c.Noise, c.Effect)))
		}
	}
	return fmt.Sprintf("Its %s avalanches deviate from the fitted process binned the same way: %s.", count, strings.Join(faults, ", and "))
}
