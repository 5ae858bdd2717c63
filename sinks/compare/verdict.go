package compare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/processors/fit"
)

const (
	nearCriticalFrom = 0.9
	// narrowInterval is the width up to which an interval across nearCriticalFrom still lets σ itself decide. Without
	// that, no amount of data could give a regime to a network at the border.
	narrowInterval = 0.1
)

func regimeOf(h fit.Hawkes) string {
	switch {
	case h.SigmaLow > 1:
		return Supercritical
	case atBorder(h) && h.SigmaHigh-h.SigmaLow > narrowInterval:
		return Unknown
	case h.Sigma >= nearCriticalFrom:
		return NearCritical
	}
	return Subcritical
}

func atBorder(h fit.Hawkes) bool {
	return h.SigmaLow < nearCriticalFrom && h.SigmaHigh >= nearCriticalFrom
}

func (s *State) verdict(e *evidence) Verdict {
	v := Verdict{Regime: Unknown, Model: TooFew, Limits: []Limit{}, Checks: append([]Check{}, e.checks...)}
	if e.noFit != nil {
		v.Headline = "Too few spikes to tell"
		v.Sentences = []string{
			"Whether this network is critical cannot be told from these data.",
			"The branching parameter σ cannot be estimated: " + e.noFit.Error() + ".",
		}
		v.Limits = append(v.Limits, Limit{"few_spikes", v.Sentences[1]})
		return v
	}
	avalanches := s.data.Avalanches.Sizes.N()
	v.Regime = regimeOf(e.hawkes)
	switch {
	case slices.ContainsFunc(e.checks, func(c Check) bool { return c.Deviates }):
		v.Model = Deviates
	case len(e.checks) > 0 && avalanches >= minConsistent && e.noise() <= maxNoise:
		v.Model = Consistent
	}
	v.Critical = v.Regime == NearCritical && v.Model == Consistent
	v.Headline = headline(v)
	v.Sentences = []string{finding(v, e.hawkes), support(v, avalanches)}
	var phrases []string
	for _, l := range s.limits(e, v) {
		v.Limits, phrases = append(v.Limits, l.Limit), append(phrases, l.phrase)
	}
	if n := len(phrases); n > 0 {
		if n > 1 {
			phrases = []string{strings.Join(phrases[:n-1], ", "), phrases[n-1]}
		}
		v.Sentences = append(v.Sentences, "The finding is limited by "+strings.Join(phrases, " and ")+".")
	}
	return v
}

func headline(v Verdict) string {
	regime := map[string]string{
		Subcritical: "Subcritical", NearCritical: "Near-critical", Supercritical: "Supercritical", Unknown: "Regime unknown",
	}[v.Regime]
	if v.Regime == NearCritical && !v.Critical {
		regime = "σ near 1"
	}
	return regime + map[string]string{
		Consistent: ", consistent with the model",
		Deviates:   ", but deviates from the model",
		TooFew:     ", with too little data to test the model",
	}[v.Model]
}

// finding is the sentence that says what was found.
func finding(v Verdict, h fit.Hawkes) string {
	digits := int(min(max(math.Ceil(-math.Log10(h.SigmaHigh-h.SigmaLow)+0.5), 2), 5))
	sigma := fmt.Sprintf("σ = %.*f (95%% interval %.*f to %.*f)", digits, h.Sigma, digits, h.SigmaLow, digits, h.SigmaHigh)
	switch {
	case v.Regime == Unknown:
		return "The data do not settle whether this network is subcritical or near-critical: its branching parameter is " + sigma + "."
	case !h.Excited:
		return "This network is subcritical: its spikes show no significant excitation of one another, with " + sigma + "."
	case v.Regime == NearCritical && v.Model == Deviates:
		return "The branching parameter is near 1, at " + sigma + ", but the model fits poorly, so that does not show this network to be critical."
	case v.Regime == NearCritical && v.Model == TooFew:
		return "The branching parameter is near 1, at " + sigma + ", which alone does not show this network to be critical."
	case v.Model == Deviates:
		return "The branching parameter, " + sigma + ", is " + v.Regime + ", but it is only a rough description because the model fits poorly."
	}
	return "This network is " + v.Regime + ": its branching parameter, the mean number of spikes that one spike causes, is " + sigma + "."
}

// support is the sentence that says how the avalanches bear it out.
func support(v Verdict, avalanches int64) string {
	count := quantity.Count(avalanches)
	switch {
	case v.Model == TooFew && avalanches >= minConsistent && len(v.Checks) > 0:
		return fmt.Sprintf("The model is untested, because the %s avalanches follow a slowly wandering rate and so are "+
			"far from independent.", count)
	case v.Model == TooFew && avalanches >= minConsistent:
		return "The model is untested, because the fitted process could not be simulated for enough avalanches at this bin."
	case v.Model == TooFew:
		return fmt.Sprintf("Testing the model takes %d avalanches, and this run has %s.", minConsistent, count)
	case v.Model == Consistent:
		return fmt.Sprintf("Its %s avalanches agree with the fitted process binned the same way: the distributions of sizes and "+
			"durations differ by at most %.3f, where %.3f would count as a deviation, and the tail agrees too.",
			count, max(v.Checks[0].Distance, v.Checks[1].Distance), max(v.Checks[0].Noise, v.Checks[1].Noise, ksEffect))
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
