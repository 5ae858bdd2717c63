package compare_test

import (
	"context"
	"fmt"
	"time"

	"github.com/spikefall/spikefall/schema"
	"github.com/spikefall/spikefall/sinks/compare"
)

func ExampleState() {
	state := compare.New(schema.Run{Name: "dish", Bin: 4 * time.Millisecond, Window: time.Minute})
	state.Add(&schema.Units{List: []schema.Unit{{Label: "a"}, {Label: "b"}}})
	state.Add(&schema.Spikes{Times: []int64{1e6, 3e6, 90e6}, Units: []uint32{0, 1, 0}, Until: 90e6})
	state.Add(&schema.Avalanches{List: []schema.Avalanche{
		{Index: 0, Start: 1e6, Duration: 2e6, Size: 2, Bins: 1},
		{Index: 1, Start: 90e6, Size: 1, Bins: 1},
	}})
	state.Add(&schema.End{})

	summary := state.Result(context.Background(), nil, true).Summary
	fmt.Println(summary.Spikes, "spikes in", summary.Avalanches.Count, "avalanches")
	fmt.Println(summary.Verdict.Model+":", summary.Hawkes.Reason)
	// Output:
	// 3 spikes in 2 avalanches
	// too_few: a Hawkes fit needs 50 spikes, and the train has 3
}
