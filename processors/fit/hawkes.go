package fit

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// Hawkes is the maximum-likelihood fit of a Hawkes process to a spike train: spikes arise at the rate Spontaneous, and
// each has on average Sigma children, after exponential delays of mean Tau. Spikes of the same instant do not excite
// each other. Times are in seconds and rates in hertz. Low and High are the ends of 95% intervals. Sigma may exceed 1.
type Hawkes struct {
	Sigma, SigmaLow, SigmaHigh                   float64
	Tau, TauLow, TauHigh                         float64
	Spontaneous, SpontaneousLow, SpontaneousHigh float64

	Spikes int64 // in the sample that was fitted
	// Excited reports whether the fit is significantly better than a Poisson process. If not, Tau means nothing.
	Excited bool
	// TauAtLimit reports that the likelihood still rises at the shortest or longest decay time that the train can show.
	TauAtLimit bool
	// Tied is the share of spikes at the same instant as the one before. If it is above 1%, Tick is the shortest
	// interval other than 0, which on a sample clock is its tick; otherwise Tick is 0.
	Tied, Tick float64
}

const (
	minHawkesSpikes = 50
	// excitedGain is the log-likelihood by which a fit must beat a Poisson process. It is above the 3 of two added
	// parameters because the search over τ has many tries.
	excitedGain = 6
	// longestTau is a share of the time observed. Slower excitation cannot be told from a change of rate.
	longestTau = 1.0 / 50
	scanStep   = 1.4 // in ln τ: a factor of 4
)

func enoughForHawkes(spikes int64) error {
	if spikes < minHawkesSpikes {
		return fmt.Errorf("a Hawkes fit needs %d spikes, and the train has %d", minHawkesSpikes, spikes)
	}
	return nil
}

func (l *hawkesLikelihood) fit() (Hawkes, error) {
	tied, tick, short := l.shortGaps()
	if tick == 0 || l.allSeconds == 0 {
		return Hawkes{}, errors.New("all spikes fall on one instant")
	}
	if tied > 0 {
		l.tick = tick
	}
	lowest := math.Log(short)
	highest := max(math.Log(l.allSeconds*longestTau), lowest+scanStep)
	steps := int(math.Ceil((highest - lowest) / scanStep))
	scan := make([]hawkesPoint, steps+1)
	for i := range scan {
		scan[i] = l.at(lowest + (highest-lowest)*float64(i)/float64(steps))
	}
	best := l.refine(scan)
	// In a sample of the train, chance gains grow with the weights.
	excited := best.gain*float64(l.sampled)/l.spikes > excitedGain
	top := best
	if excited {
		if warm := l.warmedUp(math.Exp(best.logTau)); warm != nil {
			return warm.fit()
		}
	} else {
		// Chance fits a large σ to a long τ most easily, so the estimate is that for decay times up to the mean interval.
		// The interval still covers all of them.
		limit := math.Log(l.seconds / l.spikes)
		n := slices.IndexFunc(scan[1:], func(p hawkesPoint) bool { return p.logTau > limit })
		if n >= 0 {
			best = slices.MaxFunc(scan[:n+1], byGain)
		}
	}
	atLimit := best.logTau == scan[0].logTau || best.logTau == scan[steps].logTau
	h := l.estimate(best, excited && !atLimit)
	for _, p := range append(scan, top) {
		l.widen(&h, p, top.gain)
	}
	h.Spikes, h.Excited, h.TauAtLimit, h.Tied = int64(l.sampled), excited, excited && atLimit, tied
	if !excited {
		h.SigmaLow = 0
	}
	if tied > 0.01 {
		h.Tick = tick
	}
	sum := h.Sigma + h.SigmaHigh + h.Tau + h.TauHigh + h.Spontaneous + h.SpontaneousHigh
	if math.IsNaN(sum) || math.IsInf(sum, 0) {
		return Hawkes{}, errors.New("the spike times do not determine the parameters of a Hawkes process")
	}
	return h, nil
}

// shortGaps returns the share of the gaps that are 0, the shortest other gap, and a gap that about 1 in 200 are shorter
// than. Decay times below that could explain hardly any spike.
func (l *hawkesLikelihood) shortGaps() (tied, shortest, short float64) {
	var octaves [256]int
	least, positive := float32(math.MaxFloat32), 0
	for _, p := range l.parts {
		if p.stretch == l.lead {
			continue // its gap does not start at a spike
		}
		for _, gap := range p.Gaps {
			if gap == 0 {
				tied += p.weight
				continue
			}
			if gap < least {
				least = gap
			}
			octaves[math.Float32bits(gap)>>23&255]++
			positive++
		}
	}
	if positive == 0 {
		return 1, 0, 0
	}
	octave := 0
	for seen := octaves[0]; seen*200 < positive; seen += octaves[octave] {
		octave++
	}
	return tied / l.spikes, float64(least), max(float64(least), math.Ldexp(1, octave-127))
}

func byGain(a, b hawkesPoint) int { return cmp.Compare(a.gain, b.gain) }

// refine finds the best decay time. It climbs the highest peak of the scan, and any other that might rise above it
// between two of the scan's points.
func (l *hawkesLikelihood) refine(scan []hawkesPoint) hawkesPoint {
	best := slices.MaxFunc(scan, byGain)
	for i, peak := range scan {
		left, right := scan[max(i-1, 0)], scan[min(i+1, len(scan)-1)]
		if peak.sigma == 0 || peak.gain < max(left.gain, right.gain) || 2*peak.gain-min(left.gain, right.gain) < best.gain {
			continue
		}
		if top := l.climb(left, peak, right); top.gain > best.gain {
			best = top
		}
	}
	return best
}

// climb closes in on the maximum between left and right by successive parabolas. At an end of the scan, peak is one of
// the two.
func (l *hawkesLikelihood) climb(left, peak, right hawkesPoint) hawkesPoint {
	enough := 1e-3 * l.spikes / float64(l.sampled) // log-likelihood still to gain: a twentieth of a standard error
	for range 20 {
		a, b := peak.logTau-left.logTau, right.logTau-peak.logTau
		var step float64
		switch {
		case a+b < 2e-3:
			return peak
		case a == 0 || b == 0:
			if a+b < 0.1 {
				return peak
			}
			step = (b - a) / 20
		default:
			rise, fall := (peak.gain-left.gain)/a, (peak.gain-right.gain)/b
			bend := (rise + fall) / (a + b)
			if bend <= 0 {
				return peak
			}
			step = (rise/bend - a) / 2
			near := math.Sqrt(enough / bend)
			if math.Abs(step) < near && a+b < 0.5 {
				return peak
			}
			// A parabola through a distant point is skewed, and left alone it would creep.
			if math.Abs(step) < near || max(a, b) > 8*min(a, b) {
				step = math.Copysign(min(max(a, b)/3, 2*math.Abs(step)+min(a, b, 0.1)), b-a)
			}
		}
		switch next := l.at(peak.logTau + step); {
		case next.gain > peak.gain && step > 0:
			left, peak = peak, next
		case next.gain > peak.gain:
			right, peak = peak, next
		case step > 0:
			right = next
		default:
			left = next
		}
	}
	return peak
}

// warmedUp returns the likelihood without the opening stretches, if the train begins so densely that the excitation
// left by unobserved spikes matters, and nil otherwise. Those stretches would pass for a high spontaneous rate.
func (l *hawkesLikelihood) warmedUp(tau float64) *hawkesLikelihood {
	if !l.unknownPast {
		return nil
	}
	warm := &hawkesLikelihood{lead: l.lead, tail: l.tail, allSpikes: l.allSpikes, allSeconds: l.allSeconds}
	for _, p := range l.parts {
		opening := p.stretch != l.lead && float64(p.From-l.first)*1e-9 < 5*tau && p.span < 10*tau
		if !opening {
			warm.include(p.stretch, p.weight)
		}
	}
	if warm.sampled == l.sampled || warm.sampled < l.sampled/2 {
		return nil
	}
	return warm
}
