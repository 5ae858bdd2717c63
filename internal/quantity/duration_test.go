package quantity

import (
	"testing"
	"time"
)

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"45ms": 45 * time.Millisecond, "9e5s": 250 * time.Hour, "250h": 250 * time.Hour, "0": 0, "1h30m": 90 * time.Minute,
		"0.041 s": 41 * time.Millisecond, "2.5µs": 2500, "10min": 10 * time.Minute, "2d": 48 * time.Hour,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "45", "fast", "1.2.3s", "1e30s", "NaNs"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestCount(t *testing.T) {
	for n, want := range map[int64]string{0: "0", 999: "999", 1000: "1,000", -123456: "-123,456", 20036688: "20,036,688"} {
		if got := Count(n); got != want {
			t.Errorf("%d: got %s", n, got)
		}
	}
}
