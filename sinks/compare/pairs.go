package compare

import (
	"cmp"
	"math"
	"slices"

	"github.com/spikefall/spikefall/schema"
)

const (
	matrixUnits   = 128  // rows of Matrix
	distanceUnits = 1024 // units whose pairs enter ByDistance
	distanceBins  = 30
	scatterPairs  = 800
)

func covarianceSummary(cov *schema.Covariance) CovarianceSummary {
	if cov == nil || cov.Avalanches == 0 {
		return CovarianceSummary{Reason: "no avalanche has entered the covariance"}
	}
	n := len(cov.Units)
	summary := CovarianceSummary{Trace: optional(cov.Trace), Units: n, OmittedUnits: cov.Omitted}
	var sum float64
	for i := range n {
		for _, value := range cov.Lower[i*(i+1)/2:][:i] {
			sum += value
		}
	}
	if summary.MeanPair = optional(sum / float64(n*(n-1)/2)); summary.MeanPair == nil {
		summary.Reason = "a pair needs two units"
	}
	return summary
}

// evenly returns at most limit evenly spaced indices below n.
func evenly(n, limit int) []int {
	picks := make([]int, min(n, limit))
	for i := range picks {
		picks[i] = int(int64(i) * int64(n) / int64(len(picks)))
	}
	return picks
}

func (s *State) covarianceCharts(cov *schema.Covariance) (*Matrix, *ByDistance) {
	if cov == nil || cov.Avalanches == 0 || len(cov.Units) == 0 {
		return nil, nil
	}
	unit := func(row int) schema.Unit {
		if index := int(cov.Units[row]); index < len(s.data.Units) {
			return s.data.Units[index]
		}
		return schema.Unit{Label: "?"} // the processor is ahead of the units' declaration
	}
	matrix := &Matrix{Of: len(cov.Units)}
	rows := evenly(len(cov.Units), matrixUnits)
	for i, row := range rows {
		matrix.Labels = append(matrix.Labels, unit(row).Label)
		for _, column := range rows[:i+1] {
			matrix.Lower = append(matrix.Lower, charted(significant(cov.At(row, column), 4)))
		}
	}

	var placed []int
	var xs, ys []float64
	for _, row := range evenly(len(cov.Units), distanceUnits) {
		if u := unit(row); u.Placed && finite(u.X) && finite(u.Y) {
			placed, xs, ys = append(placed, row), append(xs, u.X), append(ys, u.Y)
		}
	}
	return matrix, byDistance(xs, ys, func(i, j int, _ float64) float64 { return cov.At(placed[i], placed[j]) })
}

// byDistance returns nil unless there are two different positions.
func byDistance(xs, ys []float64, value func(i, j int, distance float64) float64) *ByDistance {
	if len(xs) < 2 {
		return nil
	}
	reach := math.Hypot(slices.Max(xs)-slices.Min(xs), slices.Max(ys)-slices.Min(ys))
	if !(reach > 0 && reach < 1e150) {
		return nil
	}
	var bins [distanceBins + 1]struct{ pairs, distance, value float64 }
	var scatter [][2]float64
	// Steps of the golden ratio pick pairs without falling into step with the rows of an electrode grid.
	chance, draw := scatterPairs/float64(len(xs)*(len(xs)-1)/2), 0.0
	for i := range xs {
		for j := range i {
			dx, dy := xs[i]-xs[j], ys[i]-ys[j]
			distance := math.Sqrt(dx*dx + dy*dy)
			v := value(i, j, distance)
			bin := &bins[min(int(distance/reach*distanceBins), distanceBins)]
			bin.pairs, bin.distance, bin.value = bin.pairs+1, bin.distance+distance, bin.value+v
			if draw += math.Phi - 1; draw >= 1 {
				draw--
			}
			if draw < chance {
				scatter = append(scatter, [2]float64{distance, v})
			}
		}
	}
	chart := &ByDistance{}
	slices.SortStableFunc(scatter, func(a, b [2]float64) int { return cmp.Compare(a[0], b[0]) })
	for _, pair := range scatter {
		chart.Pairs.add(pair[0], pair[1])
	}
	for _, bin := range bins {
		if bin.pairs > 0 {
			chart.Mean.add(bin.distance/bin.pairs, bin.value/bin.pairs)
		}
	}
	return chart
}
