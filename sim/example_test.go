package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
)

// Grow a network once, then record it with and without a manipulation.
func Example() {
	ctx, model := context.Background(), sim.Subcritical()
	grown, err := sim.Grow(ctx, model, nil, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, factor := range []float64{1, 0.65} {
		model.Freeze = true
		model.Schedule = []schema.Change{{At: 0, Action: schema.ScaleG, Value: factor}}
		var trees, spikes float64
		err := sim.Record(ctx, model, grown, func(record schema.Record) error {
			if batch, ok := record.(*schema.Trees); ok {
				for _, size := range batch.Sizes {
					trees, spikes = trees+1, spikes+float64(size)
				}
			}
			return nil
		})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("g × %g: %.0f spikes per tree\n", factor, spikes/trees)
	}
	// Output:
	// g × 1: 4 spikes per tree
	// g × 0.65: 2 spikes per tree
}
