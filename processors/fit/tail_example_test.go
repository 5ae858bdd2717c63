package fit_test

import (
	"context"
	"fmt"
	"log"

	"github.com/spikefall/spikefall/processors/fit"
)

func ExampleSample_FitTail() {
	var sizes fit.Histogram
	for size, count := range map[int64]int64{1: 144, 2: 36, 3: 16, 4: 9} {
		sizes.AddN(size, count)
	}
	tail, err := fit.SizeSample(&sizes).FitTail(context.Background(), fit.TailOptions{Xmin: 1, Xmax: 4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("alpha = %.3f from %d sizes\n", tail.Alpha, tail.NTail)
	// Output: alpha = 2.000 from 205 sizes
}
