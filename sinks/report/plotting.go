package report

import (
	"math"
	"slices"

	"github.com/spikefall/spikefall/internal/figure"
)

const (
	sizeLabel     = "size (spikes)"
	durationLabel = "duration (s)"
	fullWidth     = 840 // of a figure that spans the page, in points
)

func logAxis(label string) figure.Axis { return figure.Axis{Label: label, Log: true} }

func scaled(values []float64, origin, unit float64) []float64 {
	out := make([]float64, len(values))
	for i, v := range values {
		out[i] = (v - origin) / unit
	}
	return out
}

// column picks one value of each item. What is missing becomes NaN, which figures leave out.
func column[T any](items []T, pick func(T) *float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = math.NaN()
		if v := pick(item); v != nil {
			values[i] = *v
		}
	}
	return values
}

func known(values []float64) []float64 { return slices.DeleteFunc(slices.Clone(values), math.IsNaN) }
