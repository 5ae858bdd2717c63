package theory

import (
	"fmt"
	"math"
)

// Binning estimates how often bins of a given width join separate trees or split one, and chooses a width.
type Binning struct {
	rate     float64
	duration *Duration
}

// NewBinning returns the estimates for a network whose neurons together fire spontaneously at the given rate, N·f0.
func NewBinning(spontaneous, sigma, tau float64) (*Binning, error) {
	if !(spontaneous > 0) || math.IsInf(spontaneous, 0) {
		return nil, fmt.Errorf("the spontaneous rate is %g Hz; the bin rule needs one above 0", spontaneous)
	}
	duration, err := NewDuration(sigma, tau)
	if err != nil {
		return nil, err
	}
	return &Binning{spontaneous, duration}, nil
}

// JoinFirst returns 1 − exp(−N·f0·bin): the chance that a tree's first spike is joined to the next tree.
func (b *Binning) JoinFirst(bin float64) float64 { return -math.Expm1(-b.rate * bin) }

// SplitFirst returns exp(−σ(1 − exp(−bin/τ))) − exp(−σ): the chance that a tree is split after its first spike.
// The paper's supplement misprints the sign of bin/τ.
func (b *Binning) SplitFirst(bin float64) float64 {
	d := b.duration
	return d.Atom() * math.Expm1(d.sigma*math.Exp(-bin/d.tau))
}

// JoinAverage returns 1 − exp(−N·f0·(mean duration + bin)): the chance that an average tree is joined to the next.
func (b *Binning) JoinAverage(bin float64) float64 { return b.JoinFirst(b.duration.mean + bin) }

// SplitAverage returns 1 − (1 − split first)^(σ/(1−σ)): the chance that an average tree is split.
func (b *Binning) SplitAverage(bin float64) float64 {
	if b.duration.sigma == 1 {
		return 1
	}
	return -math.Expm1(-b.splitHazard(bin))
}

// splitHazard returns −ln(1 − split average), which stays comparable where the probability rounds to 1.
func (b *Binning) splitHazard(bin float64) float64 {
	sigma := b.duration.sigma
	return -sigma / (1 - sigma) * math.Log1p(-b.SplitFirst(bin))
}

// Bin is the outcome of the bin rule, in seconds.
type Bin struct {
	Width   float64
	First   float64 // where join first and split first cross; 0 if they do not
	Average float64 // where join average and split average cross; 0 if they do not
	Rule    string  // how Width was chosen, in words
}

// Choose returns the width midway between the crossing of the first pair of curves and that of the average pair.
//
// The average pair does not cross if trees overlap so much that joining outweighs splitting at every width, or if
// σ = 1; the width is then the first crossing alone. At σ = 0 nothing can be split and neither pair crosses; the width
// is then the one that joins 1% of the spikes to the next.
func (b *Binning) Choose() Bin {
	d := b.duration
	if d.sigma == 0 {
		return Bin{Width: -math.Log1p(-0.01) / b.rate, Rule: "joins 1% of spikes, since at σ = 0 nothing can be split"}
	}
	far := 800 * d.tau // splitting has underflowed to 0
	first := bisect(0, far, func(bin float64) bool { return b.JoinFirst(bin) < b.SplitFirst(bin) })
	splits := func(bin float64) bool { return b.rate*(d.mean+bin) < b.splitHazard(bin) }
	if !splits(0) {
		return Bin{Width: first, First: first,
			Rule: "where joining and splitting of first spikes cross; those of average avalanches do not cross"}
	}
	average := bisect(0, far, splits)
	return Bin{(first + average) / 2, first, average, "midway between the crossings of the joining and splitting probabilities"}
}
