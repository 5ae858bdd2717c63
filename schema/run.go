// Package schema defines what passes between spikefall's stages: the run description, the records, the NATS
// subjects, the wire codec and the rows of the Parquet archive. docs/formats.md describes all of them for other
// languages.
//
// Times are int64 nanoseconds on the run's own clock.
package schema

import (
	"fmt"
	"time"
)

// Version is the format version of wire frames, archives and stores.
const Version = 1

// Limits that every stage holds to.
const (
	MaxUnits      = 1_000_000 // units in one run
	MaxLabelBytes = 256       // length of a unit's label
	MaxTime       = 1 << 62   // times lie strictly within ±MaxTime ns: 146 years either way
	MaxBin        = 365 * 24 * time.Hour
)

// The kinds of source.
const (
	FromSimulation = "simulation"
	FromRecording  = "recording"
	FromStream     = "stream"
)

// Run describes one network's spikes: one simulation, one recording, one well. It is the first record of a run and
// is stored in every archive file.
type Run struct {
	Name    string        `json:"name"`
	Group   string        `json:"group,omitempty"` // well or population within the input
	Source  Source        `json:"source"`
	Model   *Model        `json:"model,omitempty"` // simulations only
	Bin     time.Duration `json:"bin_ns"`
	BinRule string        `json:"bin_rule,omitempty"` // how Bin was chosen, in words
	Window  time.Duration `json:"window_ns"`          // width of the tumbling windows
	// Start and Stop bound the observation where the source knows that in advance. Without them the first and last
	// spike are the edges.
	Start   *int64 `json:"start_ns,omitempty"`
	Stop    *int64 `json:"stop_ns,omitempty"`
	Program string `json:"program"` // name and version of the publishing program
}

// Source says where a run's spikes came from and how they were read.
type Source struct {
	Kind   string `json:"kind"`             // FromSimulation, FromRecording or FromStream
	Input  string `json:"input,omitempty"`  // base name of the file or folder
	Format string `json:"format,omitempty"` // as --format takes it
	// Read says what was read, a phrase each: columns, time unit, units kept and left out.
	Read    []string `json:"read,omitempty"`
	Notices []string `json:"notices,omitempty"`  // assumptions and warnings, a sentence each
	Spikes  int64    `json:"spikes,omitempty"`   // total, where known in advance
	AgeDays *float64 `json:"age_days,omitempty"` // age of the preparation, where the input states it
	// PositionUnit is the unit of the units' positions, such as "µm"; empty if unknown or dimensionless.
	PositionUnit string `json:"position_unit,omitempty"`
}

// Check reports the first reason why the run cannot be processed.
func (r *Run) Check() error {
	if err := CheckName(r.Name); err != nil {
		return err
	}
	if r.Bin <= 0 || r.Bin > MaxBin {
		return fmt.Errorf("run %s: the bin is %v; give one from 1ns to a year", r.Name, r.Bin)
	}
	if r.Window <= 0 || r.Window > 10*MaxBin {
		return fmt.Errorf("run %s: the window is %v; give one from 1ns to ten years", r.Name, r.Window)
	}
	if r.Start != nil && (*r.Start <= -MaxTime || *r.Start >= MaxTime) {
		return fmt.Errorf("run %s: it starts more than 146 years from 0; shift its clock", r.Name)
	}
	return nil
}

// BinOf returns floor(t / width). Bins are anchored at 0, also for negative times.
func BinOf(t int64, width time.Duration) int64 {
	bin := t / int64(width)
	if t%int64(width) < 0 {
		bin--
	}
	return bin
}

// Seconds converts nanoseconds to seconds, keeping what precision a float64 has even for times since 1970.
func Seconds(ns int64) float64 {
	if -1<<53 < ns && ns < 1<<53 {
		return float64(ns) / 1e9
	}
	return float64(ns/1e9) + float64(ns%1e9)/1e9
}

// NewerError reports data written in a format version that this program does not know.
type NewerError struct {
	What    string // "wire frame", "archive", "store", "saved network"
	Version int
}

func (e *NewerError) Error() string {
	return fmt.Sprintf("%s has format version %d, and this spikefall knows versions up to %d; install a newer spikefall",
		e.What, e.Version, Version)
}
