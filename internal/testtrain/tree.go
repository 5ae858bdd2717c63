package testtrain

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// TreeSize grows a family tree with Poisson(sigma) children to a spike, generation by generation, and returns its
// size, which follows the Borel law. sigma must be below 1.
func TreeSize(random *rand.Rand, sigma float64) int64 {
	size := 0.0
	for parents := 1.0; parents > 0; parents = (distuv.Poisson{Lambda: sigma * parents, Src: random}).Rand() {
		size += parents
	}
	return int64(size)
}
