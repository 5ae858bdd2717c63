package text

import (
	"context"

	"github.com/spikefall/spikefall/producers/internal/format"
)

func tableOf(_ context.Context, in *format.Input, _ *format.Collector) (*Table, error) {
	return fileTable(in), nil
}
