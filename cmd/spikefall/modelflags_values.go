package main

import (
	"fmt"
	"math"
	"strconv"

	"github.com/spikefall/spikefall/internal/quantity"
	"github.com/spikefall/spikefall/schema"
)

// secondsFlag reads a duration into seconds.
type secondsFlag float64

func (s *secondsFlag) Set(text string) error {
	d, err := quantity.ParseDuration(text)
	*s = secondsFlag(schema.Seconds(int64(d)))
	return err
}

func (*secondsFlag) Type() string { return "duration" }

func (s *secondsFlag) String() string {
	if *s == 0 {
		return "0" // which the help leaves out
	}
	return quantity.Duration(math.Round(float64(*s) * 1e9)).String()
}

// realNumber and wholeNumber say what is wrong with a value in plain words, and read 1e4 as a count.
type (
	realNumber  float64
	wholeNumber int
)

func (r *realNumber) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) {
		return fmt.Errorf("%q is not a number; write it without a unit, such as 0.04 or 1e-6", text)
	}
	*r = realNumber(v)
	return nil
}

func (*realNumber) Type() string     { return "number" }
func (r *realNumber) String() string { return strconv.FormatFloat(float64(*r), 'g', -1, 64) }

func (w *wholeNumber) Set(text string) error {
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || v != math.Trunc(v) || math.Abs(v) > math.MaxInt32 {
		return fmt.Errorf("%q is not a count of neurons; give a whole number up to %d", text, schema.MaxUnits)
	}
	*w = wholeNumber(v)
	return nil
}

func (*wholeNumber) Type() string     { return "count" }
func (w *wholeNumber) String() string { return strconv.Itoa(int(*w)) }
