// Package quantity reads and writes durations and counts the way people type them.
package quantity

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	durationForm = regexp.MustCompile(`^([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*(ns|us|µs|μs|ms|s|min|m|h|d)$`)
	nanosPer     = map[string]float64{
		"ns": 1, "us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9, "min": 60e9, "m": 60e9, "h": 3600e9, "d": 86400e9,
	}
)

// ParseDuration reads a duration such as 45ms, 9e5s, 250h or 1h30m. Only 0 may go without a unit.
func ParseDuration(text string) (time.Duration, error) {
	if parts := durationForm.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		if number, err := strconv.ParseFloat(parts[1], 64); err == nil {
			nanos := math.Round(number * nanosPer[parts[2]])
			if math.Abs(nanos) >= 1<<62 {
				return 0, fmt.Errorf("%q is longer than the limit of 146 years", text)
			}
			return time.Duration(nanos), nil
		}
	}
	d, err := time.ParseDuration(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration; write a number with its unit, such as 45ms, 9e5s or 250h", text)
	}
	return d, nil
}

// Duration is a flag value that ParseDuration reads.
type Duration time.Duration

// Set reads the flag's text.
func (d *Duration) Set(text string) error {
	parsed, err := ParseDuration(text)
	*d = Duration(parsed)
	return err
}

// Type names the value in the help.
func (*Duration) Type() string { return "duration" }

func (d Duration) String() string {
	if v := time.Duration(d); v.Abs() < time.Second {
		return v.String()
	}
	return strconv.FormatFloat(time.Duration(d).Seconds(), 'f', -1, 64) + "s"
}

// Count writes a whole number with commas between the thousands.
func Count(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Round returns the smallest of 1, 2 and 5 times a power of ten nanoseconds that is at least d.
func Round(d time.Duration) time.Duration {
	for power := time.Duration(1); power < 1e18; power *= 10 {
		for _, step := range []time.Duration{1, 2, 5} {
			if step*power >= d {
				return step * power
			}
		}
	}
	return d
}
