package sim

import (
	"math"
	"math/bits"
)

// random is the SplitMix64 generator of Steele, Lea and Flood. The event loop draws four numbers per spike, and
// math/rand's, which come through an interface, cannot be inlined there.
type random uint64

// newRandom returns the stream that a seed has for one purpose.
func newRandom(seed, purpose uint64) random {
	r := random(seed)
	r = random(r.Uint64() ^ purpose)
	return random(r.Uint64())
}

// Uint64 returns 64 random bits.
func (r *random) Uint64() uint64 {
	*r += 0x9e3779b97f4a7c15
	z := uint64(*r)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// fraction maps the upper 53 bits to [0, 1).
func fraction(word uint64) float64 { return float64(int64(word>>11)) * 0x1p-53 }

func (r *random) below(n int) int {
	high, _ := bits.Mul64(r.Uint64(), uint64(n))
	return int(high)
}

// Exponential numbers come from Marsaglia and Tsang's ziggurat: layers of equal area stacked over e^(−x).
const (
	layers    = 1024
	tailStart = 9.256164544265545 // makes the top layer end at height 1
)

// layerWidth falls from the base, whose excess over tailStart stands for the tail, to 0.
var layerWidth = func() (width [layers + 1]float64) {
	area := (tailStart + 1) * math.Exp(-tailStart)
	width[0], width[1] = tailStart+1, tailStart
	for i := 1; i < layers-1; i++ {
		width[i+1] = -math.Log(math.Exp(-width[i]) + area/width[i])
	}
	return width
}()

// quickExponential is the part of a draw that is small enough to inline. If it is not ok, finishExponential
// completes the draw from the same word.
func quickExponential(word uint64) (x float64, ok bool) {
	layer := word % layers
	x = fraction(word) * layerWidth[layer]
	return x, x < layerWidth[layer+1]
}

func (r *random) finishExponential(word uint64) float64 {
	for ; ; word = r.Uint64() {
		x, ok := quickExponential(word)
		layer := word % layers
		switch {
		case ok:
			return x
		case layer == 0:
			return tailStart + r.exponential()
		}
		bottom, top := math.Exp(-layerWidth[layer]), math.Exp(-layerWidth[layer+1])
		if bottom+fraction(r.Uint64())*(top-bottom) < math.Exp(-x) {
			return x
		}
	}
}

func (r *random) exponential() float64 { return r.finishExponential(r.Uint64()) }
