package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/spikefall/spikefall/schema"
)

// Apply makes a change now, whatever its At says, and returns a mark that describes it.
//
// A network with neither growth nor a refractory period has nothing to hold it back. If a change leaves such a
// network with a spectral radius of 1 or more, the error wraps ErrRunaway.
func (n *Network) Apply(ctx context.Context, c schema.Change) (*schema.Mark, error) {
	if n.failure != nil {
		return nil, n.failure
	}
	if err := checkChange(c, n.model.G, n.shuffled != nil); err != nil {
		return nil, err
	}
	n.startTick()
	mark := &schema.Mark{Time: int64(n.now)}
	switch c.Action {
	case schema.ScaleG:
		mark.Text = fmt.Sprintf("g × %g", c.Value)
		n.model.G *= c.Value
		n.steady, n.settled = 0, false
		n.stale = true
	case schema.SetGrowthRate:
		mark.Text = fmt.Sprintf("K = %g/s", c.Value)
		n.setGrowthRate(c.Value)
	case schema.Freeze:
		mark.Text = "frozen"
		n.freeze()
	case schema.Shuffle:
		mark.Text = "shuffled"
		n.freeze()
		n.shuffled = rand.New(&n.rng).Perm(len(n.cells))
	}
	if n.slope == 0 {
		if n.failure = n.rebuild(ctx, 0); n.failure != nil {
			return nil, n.failure
		}
		mark.Text += fmt.Sprintf(" (spectral radius %.4f)", n.spectral)
	}
	return mark, nil
}

func (n *Network) freeze() {
	if n.slope > 0 {
		for i := range n.cells {
			n.cells[i].base = n.average[i]
		}
		n.setGrowthRate(0)
	}
}

// finishFrozen completes the tables of a network that does not grow, and refuses one that would never fall silent.
func (n *Network) finishFrozen(ctx context.Context) error {
	if n.shuffled != nil {
		cells, tables := slices.Clone(n.cells), slices.Clone(n.tables)
		for j, source := range n.shuffled {
			n.tables[j], n.cells[j].offered = tables[source], cells[source].offered
		}
	}
	n.spectral = n.spectralRadius(ctx)
	if err := ctx.Err(); err != nil {
		return err
	}
	if n.spectral >= 1 && n.model.Refractory == 0 {
		return fmt.Errorf("%w after %.6g s: without growth, couplings of spectral radius %.4f (1 or more) would never let "+
			"activity end; lower g or the radii, keep growth on for longer, or set a refractory period",
			ErrRunaway, n.now.Seconds(), n.spectral)
	}
	return nil
}

// spectralRadius finds the largest eigenvalue of a frozen network's couplings by power iteration. Without a margin
// the alias tables are the couplings, so it needs no matrix. Large networks get fewer rounds; near the stationary
// state that costs little, since the vector of ones that it starts from is close to the eigenvector.
func (n *Network) spectralRadius(ctx context.Context) float64 {
	x, y := make([]float64, len(n.cells)), make([]float64, len(n.cells))
	floats.AddConst(1/math.Sqrt(float64(len(x))), x)
	radius := 0.0
	for range max(30, min(5000, 500_000_000/n.cost)) {
		for j, table := range n.tables {
			sum := 0.0
			for _, s := range table {
				share := float64(s.cut) * 0x1p-32
				sum += share*x[s.links[0].target()] + (1-share)*x[s.links[1].target()]
			}
			y[j] = n.cells[j].offered * sum / float64(max(1, len(table)))
		}
		radius = floats.Dot(x, y)
		floats.AddScaled(y, -radius, x)
		if floats.Norm(y, 2) <= 1e-7*radius || ctx.Err() != nil {
			break
		}
		// The next vector is M·x + radius·x/2: the shift keeps an eigenvalue of −radius from making it swing.
		floats.AddScaledTo(x, y, 1.5*radius, x)
		floats.Scale(1/floats.Norm(x, 2), x)
	}
	return radius
}
