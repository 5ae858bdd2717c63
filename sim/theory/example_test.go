package theory_test

import (
	"fmt"
	"log"

	"github.com/spikefall/spikefall/sim/theory"
)

func Example() {
	const sigma, tau = 0.995, 0.01
	fmt.Printf("cutoff %.0f spikes\n", theory.Borel{Sigma: sigma}.Cutoff())

	duration, err := theory.NewDuration(sigma, tau)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("longer than 1 s: %.4f\n", duration.Survival(1))

	binning, err := theory.NewBinning(100*0.01, sigma, tau)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("bin %.1f ms\n", 1000*binning.Choose().Width)
	// Output:
	// cutoff 79733 spikes
	// longer than 1 s: 0.0154
	// bin 44.3 ms
}
