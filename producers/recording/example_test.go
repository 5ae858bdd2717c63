package recording_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/spikefall/spikefall/producers/recording"
	"github.com/spikefall/spikefall/schema"
)

func ExampleOpen() {
	const export = "Well;Elektrode;Zeit [ms]\nB2;12;41,5\nA1;21;7\nB2;13;3,25\n"
	ctx := context.Background()
	file, err := recording.Open(ctx, "-", recording.Options{Stdin: strings.NewReader(export)})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	for _, run := range file.Runs {
		err := run.Stream(ctx, func(record schema.Record) error {
			if spikes, ok := record.(*schema.Spikes); ok {
				fmt.Println(run.Describe().Group, spikes.Times)
			}
			return nil
		})
		if err != nil {
			log.Print(err)
		}
	}
	// Output:
	// A1 [7000000]
	// B2 [3250000 41500000]
}
