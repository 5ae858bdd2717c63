package format

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spikefall/spikefall/schema"
)

// Scale converts a file's times to nanoseconds. The result is the exact product rounded once, ties to even.
// The zero Scale stands for a unit that is not known.
type Scale struct {
	hi, lo  float64 // nanoseconds per tick, as the sum of two floats
	decimal bool    // hi is 10^power
	power   int
	samples bool
	name    string
}

// The named units.
var (
	Nanoseconds  = Scale{hi: 1, decimal: true, name: "nanoseconds"}
	Microseconds = Scale{hi: 1e3, decimal: true, power: 3, name: "microseconds"}
	Milliseconds = Scale{hi: 1e6, decimal: true, power: 6, name: "milliseconds"}
	Seconds      = Scale{hi: 1e9, decimal: true, power: 9, name: "seconds"}
	Minutes      = Scale{hi: 60e9, name: "minutes"}
	Hours        = Scale{hi: 3600e9, name: "hours"}
	Days         = Scale{hi: 86400e9, name: "days"}

	// Samples stands for sample numbers whose rate the file does not give. Collector.Clock asks the user for it.
	Samples = Scale{samples: true, name: "samples"}
)

// ParseUnit reads the name of a time unit, such as "ms", "µs", "Seconds" or "samples".
func ParseUnit(name string) (Scale, bool) {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "ns", "nsec", "nanos", "nanosecond", "nanoseconds":
		return Nanoseconds, true
	case "us", "µs", "μs", "usec", "µsec", "μsec", "micros", "microsecond", "microseconds", "mikrosekunden":
		return Microseconds, true
	case "ms", "msec", "msecs", "millis", "millisec", "millisecond", "milliseconds", "millisekunden", "millisecondes":
		return Milliseconds, true
	case "s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos":
		return Seconds, true
	case "min", "mins", "minute", "minutes", "minuten":
		return Minutes, true
	case "h", "hr", "hrs", "hour", "hours":
		return Hours, true
	case "d", "day", "days":
		return Days, true
	case "sample", "samples", "tick", "ticks", "frame", "frames", "step", "steps":
		return Samples, true
	}
	return Scale{}, false
}

// Rate returns the scale of sample numbers at hz samples per second.
func Rate(hz float64) (Scale, error) {
	if !(hz >= 1e-9 && hz <= 1e15) {
		return Scale{}, fmt.Errorf("%v Hz cannot be a sample rate; give the right one with --sample-rate", hz)
	}
	hi := 1e9 / hz
	name := "samples at " + strconv.FormatFloat(hz, 'f', -1, 64) + " Hz"
	return Scale{hi: hi, lo: math.FMA(-hi, hz, 1e9) / hz, samples: true, name: name}, nil
}

// Steps returns the scale of numbers that count steps of the given width, such as bins of 0.05 Milliseconds.
func Steps(width float64, unit Scale) (Scale, error) {
	hi := width * unit.hi
	if !(hi >= 1e-6 && hi <= 1e18) {
		return Scale{}, fmt.Errorf("%v %s cannot be a time step; give the right rate with --sample-rate", width, unit)
	}
	s := Scale{hi: hi, lo: math.FMA(width, unit.hi, -hi), samples: true, name: fmt.Sprintf("steps of %v %s", width, unit)}
	if whole := math.Round(hi); math.Abs(hi-whole) < 1e-15*hi { // 0.1 ms means 100,000 ns, not the float beside it
		s.hi, s.lo = whole, 0
	}
	return s, nil
}

func (s Scale) String() string { return s.name }

// Known reports whether the scale can convert times.
func (s Scale) Known() bool { return s.hi != 0 }

// ErrRange reports a time that is too far from 0.
var ErrRange = errors.New("lies more than 146 years from 0; check the time unit")

// Float converts a time. NaN and infinities are errors: skip padding before.
func (s Scale) Float(t float64) (int64, error) {
	if math.IsNaN(t) || math.IsInf(t, 0) {
		return 0, fmt.Errorf("a spike time is %v; remove it from the file", t)
	}
	if s.decimal && math.Abs(t*s.hi) > 1<<52 {
		// Floats are coarser than a nanosecond here, as in times since 1970. The shortest decimal is what was meant.
		var buf [32]byte
		d, _ := ScanDecimal(strconv.AppendFloat(buf[:0], t, 'e', -1, 64), '.')
		return s.Decimal(d)
	}
	return s.product(t, 0)
}

// Int converts a whole-numbered time.
func (s Scale) Int(t int64) (int64, error) {
	const exact = 1<<11 - 1 // without these bits an int64 fits a float64
	if -1<<53 < t && t < 1<<53 {
		return s.product(float64(t), 0)
	}
	return s.product(float64(t&^exact), float64(t&exact))
}

// product converts the time t+rest, carrying the rounding error of the multiplication along.
func (s Scale) product(t, rest float64) (int64, error) {
	p := float64(t * s.hi) // the conversion forbids fusing this product into the sums below
	if !(math.Abs(p) < schema.MaxTime-1<<20) {
		return 0, fmt.Errorf("the time %v in %s %w", t, s, ErrRange)
	}
	whole := math.RoundToEven(p)
	left := (p - whole) + (math.FMA(t, s.hi, -p) + t*s.lo + rest*s.hi)
	return int64(whole) + int64(math.RoundToEven(left)), nil
}

// Decimal converts a time that was written as text, without passing through a float if the unit is decimal.
func (s *Scale) Decimal(d Decimal) (int64, error) {
	if !s.decimal {
		if d.Exponent == 0 && d.Digits < 1<<63 {
			return s.Int(d.signed(d.Digits))
		}
		return s.product(d.Float(), 0)
	}
	ns := d.Digits
	switch shift := d.Exponent + s.power; {
	case ns == 0 || shift <= -len(powersOfTen):
		return 0, nil
	case shift < 0:
		unit := powersOfTen[-shift]
		rest := ns % unit
		if ns /= unit; rest > unit/2 || rest == unit/2 && (d.cut || ns&1 == 1) {
			ns++
		}
	case shift >= len(powersOfTen) || float64(ns)*float64(powersOfTen[shift]) >= schema.MaxTime:
		return 0, fmt.Errorf("the time %v in %s %w", d.Float(), s, ErrRange)
	default:
		ns *= powersOfTen[shift]
	}
	return d.signed(ns), nil
}
