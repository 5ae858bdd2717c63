package fit

import (
	"errors"
	"math"
	"testing"

	"github.com/spikefall/spikefall/schema"
)

// shapesOf holds 20 avalanches of each duration from 1 to 40 bins, with height(T, position) spikes in a bin.
func shapesOf(height func(bins, at float64) float64) *Shapes {
	var s Shapes
	for bins := int64(1); bins <= 40; bins++ {
		a := schema.Avalanche{Bins: bins, Stride: 1}
		for i := range bins {
			count := int64(math.Round(height(float64(bins), (float64(i)+0.5)/float64(bins))))
			a.Profile, a.Size = append(a.Profile, count), a.Size+count
		}
		for range 20 {
			s.Add(&a)
		}
		a.Edge, a.Size = true, 1 // cut short, so it must not count
		s.Add(&a)
	}
	return &s
}

func TestSizeEqualToDurationSquaredGivesGammaTwo(t *testing.T) {
	shapes, _ := throughGob(t, shapesOf(func(bins, _ float64) float64 { return bins }))
	got, err := shapes.Crackling(&Tail{Alpha: 1.5, Span: 1000}, &Tail{Alpha: 1.9, Span: 30})
	if err != nil {
		t.Fatal(err)
	}
	wantNear(t, "γ", got.Gamma, 2, 1e-12)
	wantNear(t, "its error", got.GammaSE, 0, 1e-12)
	wantNear(t, "the prediction", *got.Predicted, 1.8, 1e-12)
	wantNear(t, "DCC", *got.DCC, 0.2, 1e-12)
	if got, _ = shapes.Crackling(nil, nil); got.DCC != nil || got.DCCReason == "" {
		t.Errorf("without exponents: %+v", got)
	}
}

func TestCollapseFindsTheExponentOfScaledShapes(t *testing.T) {
	for _, gamma := range []float64{0.7, 1.37, 2} {
		// A ramp is interpolated without error, so the collapse is exact but for rounding to whole spikes.
		got, err := shapesOf(func(bins, at float64) float64 { return 1e7 * math.Pow(bins, gamma-1) * (1 + at) }).Collapse()
		if err != nil || got.Durations != 37 || got.MinBins != 4 || got.MaxBins != 40 {
			t.Fatalf("got %+v, %v", got, err)
		}
		wantNear(t, "γ", got.Gamma, gamma, 1e-6)
		wantNear(t, "the mismatch", got.Error, 0, 1e-12)
	}
	flat, err := shapesOf(func(_, _ float64) float64 { return 1 }).Collapse()
	if err != nil || flat.Gamma != 1 {
		t.Errorf("one spike in every bin: %+v, %v", flat, err)
	}
	if _, err := new(Shapes).Collapse(); !errors.Is(err, ErrNoEstimate) {
		t.Errorf("no avalanches: %v", err)
	}
}

func TestKappaCountsSizesStrictlyBelow(t *testing.T) {
	// By hand: the points are 1, 2, 4, ... 512, the law's share there is (1 − 2^(−i/2))/(1 − 2^(−9/2)), and the data's
	// is 0, then 1/2 at 2 and 4, then 3/4 at the other seven.
	want := 1 - (2*0.5+7*0.75)/10
	for i := range 10 {
		want += (1 - math.Exp2(-float64(i)/2)) / (1 - math.Exp2(-4.5)) / 10
	}
	got, _, _, err := Kappa(histogramOf(map[int64]int64{1: 2, 4: 1, 512: 1}))
	if err != nil {
		t.Fatal(err)
	}
	wantNear(t, "kappa", got, want, 1e-12)
	if _, _, _, err := Kappa(histogramOf(map[int64]int64{3: 6})); !errors.Is(err, ErrNoEstimate) {
		t.Errorf("equal sizes: %v", err)
	}
}
