package theory

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Covariance returns the mean and the covariance of the spikes per neuron in one tree of a frozen network.
//
// Entry (i, j) of coupling is M_ij = τ·g·A_ij, the mean number of children that a spike of j has in i. spontaneous
// holds the neurons' spontaneous rates in any unit, or is nil if they are equal. With p their shares and
// G = (I − M)^(−1), the mean is m = G·p and the covariance G·diag(m)·Gᵀ − m·mᵀ. The spectral radius of M must be
// below 1.
func Covariance(coupling mat.Matrix, spontaneous []float64) (mean []float64, covariance *mat.SymDense, err error) {
	n, columns := coupling.Dims()
	if n == 0 || n != columns || (spontaneous != nil && len(spontaneous) != n) {
		return nil, nil, fmt.Errorf("the coupling matrix is %d by %d, with %d rates; give a square one and a rate per row",
			n, columns, len(spontaneous))
	}
	share := make([]float64, n)
	if copy(share, spontaneous) == 0 {
		floats.AddConst(1, share)
	}
	if !(floats.Sum(share) > 0) || floats.Min(share) < 0 || mat.Min(coupling) < 0 {
		return nil, nil, errors.New("couplings and spontaneous rates must not be negative, and one rate must be above 0")
	}
	floats.Scale(1/floats.Sum(share), share)

	var g mat.Dense
	g.Scale(-1, coupling)
	for i := range n {
		g.Set(i, i, g.At(i, i)+1)
	}
	// For a non-negative M, the rows of (I − M)^(−1) all have positive sums exactly if the spectral radius is below 1.
	stable := g.Inverse(&g) == nil
	for i := 0; stable && i < n; i++ {
		stable = floats.Sum(g.RawRowView(i)) > 0
	}
	if !stable {
		return nil, nil, errors.New("the coupling matrix has a spectral radius of 1 or more, so the covariance is infinite")
	}

	m := mat.NewVecDense(n, nil)
	m.MulVec(&g, mat.NewVecDense(n, share))
	mean = m.RawVector().Data
	var weighted, product mat.Dense
	weighted.Apply(func(_, j int, v float64) float64 { return v * mean[j] }, &g)
	product.Mul(&weighted, g.T())
	covariance = mat.NewSymDense(n, product.RawMatrix().Data)
	covariance.SymRankOne(covariance, -1, m)
	return mean, covariance, nil
}
