package fit_test

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/spikefall/spikefall/processors/fit"
)

func ExampleTrain() {
	// One spontaneous spike a second. Every spike has a child with chance 1/2, on average 10 ms later.
	random := rand.New(rand.NewPCG(1, 2))
	var times []int64
	for range 20_000 {
		times = append(times, random.Int64N(20_000e9))
		for random.Float64() < 0.5 {
			times = append(times, times[len(times)-1]+int64(random.ExpFloat64()*10e6))
		}
	}
	slices.Sort(times)

	var train fit.Train
	train.Add(times)
	h, err := train.Fit()
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("σ = %.1f, τ = %.2f s, %.1f spontaneous spikes a second\n", h.Sigma, h.Tau, h.Spontaneous)
	// Output: σ = 0.5, τ = 0.01 s, 1.0 spontaneous spikes a second
}
