package avalanche_test

import (
	"fmt"
	"time"

	"github.com/spikefall/spikefall/processors/avalanche"
	"github.com/spikefall/spikefall/schema"
)

func Example() {
	detector, _ := avalanche.New(30*time.Millisecond, nil)
	show := func(a *schema.Avalanche) { fmt.Println("size", a.Size, "from", time.Duration(a.Start)) }

	detector.Add([]int64{0, 10e6, 95e6, 100e6}, []uint32{0, 1, 0, 2}, show)
	fmt.Println("open:", detector.Open())
	detector.Advance(150e6, show) // a whole bin of silence closes the second one
	// Output:
	// size 2 from 0s
	// open: true
	// size 2 from 95ms
}
