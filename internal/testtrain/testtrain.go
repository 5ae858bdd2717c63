// Package testtrain makes and reads spike trains for the tests of the Hawkes fit and the verdict. Times are in
// nanoseconds, ascending.
package testtrain

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spikefall/spikefall/internal/testenv"
)

// Process is a Hawkes process with an exponential kernel. Tau is in seconds and Spontaneous in hertz.
type Process struct{ Spontaneous, Sigma, Tau float64 }

// Spikes draws the process from rest for so many seconds. It inverts the distribution of each interval given the
// rate, so it shares nothing with the branching construction that the product simulates with.
func (p Process) Spikes(seed uint64, seconds float64) []int64 {
	random := rand.New(rand.NewPCG(seed, 1))
	times := make([]int64, 0, int(1.25*p.Spontaneous*seconds/max(1-p.Sigma, 0.005))) // growing it takes as long as drawing
	for now, excess := 0.0, 0.0; ; {                                                 // excess is the rate above the spontaneous one
		gap := random.ExpFloat64() / p.Spontaneous
		if left := 1 - random.ExpFloat64()/(excess*p.Tau); left > 0 {
			gap = min(gap, -p.Tau*math.Log(left))
		}
		if now += gap; now >= seconds {
			return times
		}
		excess = excess*math.Exp(-gap/p.Tau) + p.Sigma/p.Tau
		times = append(times, int64(math.Round(now*1e9)))
	}
}

// Wagenaar reads the culture 6-2 of Wagenaar, Pine and Potter (2006) on one day, from the shared recordings.
func Wagenaar(t testing.TB, day int) (times []int64, units []uint32) {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, "recordings", "wagenaar", "6-2-"+strconv.Itoa(day)+".spk.txt"))
	if err != nil {
		t.Fatal(err)
	}
	for row := range slices.Chunk(strings.Fields(string(text)), 2) {
		seconds, timeErr := strconv.ParseFloat(row[0], 64)
		unit, unitErr := strconv.ParseUint(row[1], 10, 32)
		if timeErr != nil || unitErr != nil {
			t.Fatalf("day %d: bad row %q", day, row)
		}
		times, units = append(times, int64(math.Round(seconds*1e9))), append(units, uint32(unit))
	}
	if !slices.IsSorted(times) {
		t.Fatalf("day %d: the spikes are not in order", day)
	}
	return times, units
}
