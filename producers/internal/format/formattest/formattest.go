// Package formattest runs one format on one input, for tests and fuzz targets.
package formattest

import (
	"context"
	"errors"

	"github.com/spikefall/spikefall/producers/internal/format"
	"github.com/spikefall/spikefall/schema"
)

// ErrNotDetected reports that the format does not claim the input.
var ErrNotDetected = errors.New("the format does not recognise the input")

// Group is all that was read of one group.
type Group struct {
	format.Notes
	Name   string
	Units  []schema.Unit
	Times  []int64  // in order
	Owners []uint32 // the unit of each of Times
}

// Trains returns the times of each unit that has any, by label.
func (g Group) Trains() map[string][]int64 {
	trains := map[string][]int64{}
	for i, t := range g.Times {
		label := g.Units[g.Owners[i]].Label
		trains[label] = append(trains[label], t)
	}
	return trains
}

// Read detects and reads a file or folder, and returns the groups that have spikes.
func Read(f format.Format, path string, options format.Options) ([]Group, error) {
	in, err := format.Open(context.Background(), path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = in.Close() }()
	return read(f, in, options)
}

// ReadBytes is Read for a file in memory.
func ReadBytes(f format.Format, name string, data []byte, options format.Options) ([]Group, error) {
	return read(f, format.FromBytes(name, data), options)
}

func read(f format.Format, in *format.Input, options format.Options) ([]Group, error) {
	if in.Dir && !f.Folders || !f.Detect(in) {
		return nil, ErrNotDetected
	}
	c := format.NewCollector(context.Background(), options)
	defer func() { _ = c.Close() }()
	if err := f.Read(context.Background(), in, c); err != nil {
		return nil, err
	}
	finished, err := c.Finish()
	if err != nil {
		return nil, err
	}
	groups := make([]Group, len(finished))
	for i, from := range finished {
		g := &groups[i]
		*g = Group{Notes: from.Notes, Name: from.Name, Units: from.Units()}
		err := from.Each(func(times []int64, units []uint32) error {
			g.Times, g.Owners = append(g.Times, times...), append(g.Owners, units...)
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return groups, nil
}
