package simulation_test

import (
	"context"
	"fmt"
	"log"

	"github.com/spikefall/spikefall/producers/simulation"
	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sim"
)

func Example() {
	source, err := simulation.New(sim.Subcritical(), simulation.Options{})
	if err != nil {
		log.Fatal(err)
	}
	spikes := 0
	err = source.Stream(context.Background(), func(record schema.Record) error {
		if batch, ok := record.(*schema.Spikes); ok {
			spikes += len(batch.Times)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	run := source.Describe()
	fmt.Printf("%s: %.2f Hz per neuron\n", run.Name, float64(spikes)/run.Model.Record/float64(run.Model.Neurons))
	// Output: subcritical-seed1: 0.04 Hz per neuron
}
