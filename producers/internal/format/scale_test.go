package format

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

// exactly rounds ticks × perTick with rational arithmetic, ties to even.
func exactly(ticks, perTick *big.Rat) *big.Int {
	product := new(big.Rat).Mul(ticks, perTick)
	floor, rest := new(big.Int).DivMod(product.Num(), product.Denom(), new(big.Int))
	if half := rest.Lsh(rest, 1).Cmp(product.Denom()); half > 0 || half == 0 && floor.Bit(0) == 1 {
		floor.Add(floor, big.NewInt(1))
	}
	return floor
}

func TestNumbersAreRoundedOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for i := range 20_000 {
		hz := []float64{30000, 1024, 24414.0625, 30000.064309876544, 1e9}[i%5]
		scale, _ := Rate(hz)
		perTick := new(big.Rat).Quo(big.NewRat(1e9, 1), new(big.Rat).SetFloat64(hz))
		sample := (random.Int64N(int64(8e9*hz)) - int64(4e9*hz)) >> random.IntN(50)
		if got, err := scale.Int(sample); err != nil || got != exactly(big.NewRat(sample, 1), perTick).Int64() {
			t.Fatalf("sample %d at %v Hz: got %d and error %v", sample, hz, got, err)
		}
		seconds := math.Ldexp(random.Float64()-0.5, random.IntN(50)-27)
		if got, err := Seconds.Float(seconds); err != nil || got != exactly(new(big.Rat).SetFloat64(seconds), big.NewRat(1e9, 1)).Int64() {
			t.Fatalf("%v s: got %d and error %v", seconds, got, err)
		}
	}
	if got, _ := Seconds.Float(1562383355.63); got != 1562383355630000000 {
		t.Errorf("a time since 1970 is %d", got)
	}
	for _, bad := range []float64{math.NaN(), math.Inf(-1), 4.7e9, -1e300} {
		if got, err := Seconds.Float(bad); err == nil {
			t.Errorf("%v s is accepted as %d", bad, got)
		}
	}
}

var plainNumber = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)

func checkScan(t *testing.T, text string) {
	number := plainNumber.FindString(text)
	if _, exponent, _ := strings.Cut(strings.ToLower(number), "e"); len(exponent) > 3 {
		return // too costly for rationals
	}
	for _, scale := range []Scale{Seconds, Milliseconds, Nanoseconds} {
		got, n := scale.Scan([]byte(text), '.')
		value, ok := new(big.Rat).SetString(number)
		if !ok {
			if n != 0 {
				t.Errorf("%q is read as a number", text)
			}
			continue
		}
		want := exactly(value, big.NewRat(int64(scale.hi), 1))
		switch {
		case want.BitLen() > 62 && n != 0:
			t.Errorf("%q in %s is out of range, and read as %d", text, scale, got)
		case want.BitLen() < 60 && (n != len(number) || got != want.Int64()):
			t.Errorf("%q in %s: got %d from %d bytes, want %v", text, scale, got, n, want)
		}
	}
}

func TestTextIsRoundedOnce(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	digits := func(most int) string {
		return fmt.Sprintf("%019d%019d", random.Int64(), random.Int64())[10:][:random.IntN(most)]
	}
	for i := range 10_000 {
		checkScan(t, digits(10)+"."+digits(8+20*(i%2))+[]string{"", "e-3", "E+02", "e"}[i/2%4]+",12\n0.123456,12\n")
	}
}

func FuzzScan(f *testing.F) {
	for _, text := range []string{"0.041,1\n0.043,1\n0", "-2.189429000000000087e+03", "0.0000000025", "0.00000000250000000000000000001", "9e18", "."} {
		f.Add(text)
	}
	f.Fuzz(checkScan)
}
