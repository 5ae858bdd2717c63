package schema_test

import (
	"fmt"

	"github.com/spikefall/spikefall/schema"
)

func Example() {
	batch := &schema.Spikes{Times: []int64{1e6, 15e5}, Units: []uint32{1, 0}, Until: 2e6}
	frame, _ := schema.AppendFrame(nil, batch, schema.Position{Spikes: 2, Records: 2})

	var decoder schema.Decoder
	record, _, _ := decoder.Decode(frame)
	fmt.Println(len(frame), "bytes:", record.(*schema.Spikes).Times)
	// Output: 68 bytes: [1000000 1500000]
}
