package processors

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/spikefall/spikefall/internal/testenv"
	"github.com/spikefall/spikefall/schema"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

type results struct {
	Avalanches []schema.Avalanche
	Windows    []schema.Window
	Covariance *schema.Covariance
}

func (r *results) Avalanche(a *schema.Avalanche) {
	kept := *a
	kept.Units, kept.Counts, kept.Profile = slices.Clone(a.Units), slices.Clone(a.Counts), slices.Clone(a.Profile)
	r.Avalanches = append(r.Avalanches, kept)
}

func (r *results) Window(w *schema.Window) { r.Windows = append(r.Windows, *w) }

const testUnits = 5

func drawRun(t *rapid.T) (*schema.Run, *schema.Spikes) {
	run := &schema.Run{
		Name: "r", Bin: time.Duration(rapid.IntRange(1, 20).Draw(t, "bin")), Window: time.Duration(rapid.IntRange(5, 400).Draw(t, "window")),
	}
	all := &schema.Spikes{Until: rapid.Int64Range(-500, 500).Draw(t, "start")}
	if rapid.Bool().Draw(t, "known start") {
		run.Start = new(all.Until)
	}
	gap := rapid.OneOf(rapid.Int64Range(0, 3), rapid.Int64Range(0, 60), rapid.Int64Range(0, 60), rapid.Int64Range(0, 9000))
	for range rapid.IntRange(0, 150).Draw(t, "spikes") {
		all.Until += gap.Draw(t, "gap")
		all.Times, all.Units = append(all.Times, all.Until), append(all.Units, rapid.Uint32Max(testUnits-1).Draw(t, "unit"))
	}
	all.Until += gap.Draw(t, "silence")
	return run, all
}

func process(t *rapid.T, run *schema.Run, batches []*schema.Spikes, restore func() bool) *results {
	p, err := New(run)
	if err != nil {
		t.Fatal(err)
	}
	out := &results{}
	for _, batch := range batches {
		p.Add(batch, out)
		if restore != nil && restore() {
			saved, err := p.MarshalBinary()
			if p = new(Processor); err != nil || p.UnmarshalBinary(saved) != nil {
				t.Fatal("cannot restore", err)
			}
		}
	}
	p.Close(out)
	out.Covariance = p.Covariance()
	return out
}

func TestBatchingAndRestartsChangeNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		run, all := drawRun(t)
		var batches []*schema.Spikes
		for i, until := 0, int64(-600); i < len(all.Times); {
			j := min(i+rapid.IntRange(0, 12).Draw(t, "size"), len(all.Times))
			next := all.Until
			if j < len(all.Times) {
				next = all.Times[j]
			}
			if j > 0 {
				until = max(until, all.Times[j-1])
			}
			until = rapid.Int64Range(until, next).Draw(t, "watermark")
			batches, i = append(batches, &schema.Spikes{Times: all.Times[i:j], Units: all.Units[i:j], Until: until}), j
		}
		batches = append(batches, &schema.Spikes{Until: all.Until})
		got := process(t, run, batches, func() bool { return rapid.IntRange(0, 5).Draw(t, "restart") == 5 })
		want := process(t, run, []*schema.Spikes{all}, nil)
		if !cmp.Equal(want, got, cmpopts.EquateEmpty()) {
			t.Fatal(cmp.Diff(want, got, cmpopts.EquateEmpty()))
		}
	})
}

// byDefinition groups the spikes' numbers by the runs of non-empty bins, from a table of all bins.
func byDefinition(run *schema.Run, all *schema.Spikes) (groups [][]int, firstBins []int64) {
	bins := map[int64][]int{}
	for i, t := range all.Times {
		const shift = 1000 // makes the division a floor
		bin := (t+shift*int64(run.Bin))/int64(run.Bin) - shift
		bins[bin] = append(bins[bin], i)
	}
	for _, bin := range slices.Sorted(maps.Keys(bins)) {
		if bins[bin-1] == nil {
			groups, firstBins = append(groups, nil), append(firstBins, bin)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], bins[bin]...)
	}
	return groups, firstBins
}

// covarianceOf uses gonum's two-pass covariance, rescaled from n−1 to n.
func covarianceOf(groups [][]int, units []uint32) *mat.SymDense {
	counts := mat.NewDense(len(groups), testUnits, nil)
	for row, group := range groups {
		for _, i := range group {
			counts.Set(row, int(units[i]), counts.At(row, int(units[i]))+1)
		}
	}
	var c mat.SymDense
	stat.CovarianceMatrix(&c, counts, nil)
	c.ScaleSym(float64(len(groups)-1)/float64(len(groups)), &c)
	return &c
}

func near(a, b float64) bool { return cmp.Equal(a, b, cmpopts.EquateApprox(1e-12, 1e-10)) } // rounding only

func TestAvalanchesFollowTheDefinition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		run, all := drawRun(t)
		got := process(t, run, []*schema.Spikes{all}, nil)
		groups, firstBins := byDefinition(run, all)
		if len(got.Avalanches) != len(groups) {
			t.Fatalf("%d avalanches, want %d", len(got.Avalanches), len(groups))
		}
		var spikes int64
		for i, group := range groups {
			bin, first, last := int64(run.Bin), all.Times[group[0]], all.Times[group[len(group)-1]]
			want := schema.Avalanche{Index: int64(i), Start: first, Duration: last - first, Size: int64(len(group)), Stride: 1}
			want.Bins = (last-firstBins[i]*bin)/bin + 1
			want.Profile = make([]int64, want.Bins)
			for _, s := range group {
				want.Profile[(all.Times[s]-firstBins[i]*bin)/bin]++
				if !slices.Contains(want.Units, all.Units[s]) {
					want.Units, want.Counts, want.Distinct = append(want.Units, all.Units[s]), append(want.Counts, 0), want.Distinct+1
				}
				want.Counts[slices.Index(want.Units, all.Units[s])]++
			}
			want.Edge = (i == 0 && (run.Start == nil || (firstBins[0]-1)*bin < *run.Start)) || (firstBins[i]+want.Bins+1)*bin > all.Until
			if !cmp.Equal(want, got.Avalanches[i]) {
				t.Fatal(cmp.Diff(want, got.Avalanches[i]))
			}
			spikes += got.Avalanches[i].Size
		}
		if spikes != int64(len(all.Times)) {
			t.Fatalf("the sizes sum to %d of %d spikes", spikes, len(all.Times))
		}
		if len(groups) < 2 {
			return
		}
		want, c := covarianceOf(groups, all.Units), got.Covariance
		for i, a := range c.Units {
			for j, b := range c.Units {
				if !near(c.At(i, j), want.At(int(a), int(b))) {
					t.Fatalf("covariance of %d and %d is %v, want %v", a, b, c.At(i, j), want.At(int(a), int(b)))
				}
			}
		}
		if !near(c.Trace, want.Trace()) {
			t.Fatalf("trace %v, want %v", c.Trace, want.Trace())
		}
	})
}

func TestWindowsFollowTheDefinition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		run, all := drawRun(t)
		windows := process(t, run, []*schema.Spikes{all}, nil).Windows
		groups, _ := byDefinition(run, all)
		seen, counted := map[uint32]bool{}, int64(0)
		for i, w := range windows {
			if i > 0 && w.Start != windows[i-1].Stop || (i < len(windows)-1 && w.Stop%int64(run.Window) != 0) {
				t.Fatalf("window %d is %d to %d", i, w.Start, w.Stop)
			}
			inside := func(s int) bool { return all.Times[s] >= w.Start && (all.Times[s] < w.Stop || i == len(windows)-1) }
			var mine [][]int
			var spikes, sizes int64
			for _, group := range groups {
				for _, s := range group {
					if inside(s) {
						spikes++
					}
					if inside(group[len(group)-1]) {
						seen[all.Units[s]] = true
					}
				}
				if inside(group[len(group)-1]) {
					mine, sizes = append(mine, group), sizes+int64(len(group))
				}
			}
			counted += w.Spikes
			if w.Spikes != spikes || w.Avalanches != int64(len(mine)) || (len(mine) > 0 && !near(*w.MeanSize, float64(sizes)/float64(len(mine)))) ||
				(w.Stop > w.Start && !near(*w.Rate, float64(spikes)*1e9/float64(w.Stop-w.Start))) {
				t.Fatalf("window %+v, want %d spikes and %d avalanches", w, spikes, len(mine))
			}
			if n := float64(len(seen)); len(mine) > 1 && n > 1 {
				if c := covarianceOf(mine, all.Units); !near(*w.Covariance, (mat.Sum(c)-c.Trace())/(n*(n-1))) {
					t.Fatalf("window %d: mean covariance %v", i, *w.Covariance)
				}
			}
		}
		if counted != int64(len(all.Times)) {
			t.Fatalf("the windows hold %d of %d spikes", counted, len(all.Times))
		}
	})
}

func TestStateDoesNotGrowWithAnAvalancheOrASilence(t *testing.T) {
	p, _ := New(&schema.Run{Name: "r", Bin: 1, Window: 1000})
	out, batch := &results{}, &schema.Spikes{Times: make([]int64, 1000), Units: make([]uint32, 1000)}
	var sizes []int
	for n := range int64(300) {
		for i := range batch.Times {
			batch.Times[i], batch.Until = n*1000+int64(i), n*1000+int64(i)
		}
		if p.Add(batch, out); n == 29 || n == 299 {
			saved, _ := p.MarshalBinary()
			sizes = append(sizes, len(saved))
		}
	}
	if sizes[1] > sizes[0]*3/2 {
		t.Errorf("ten times the bins take the state from %d to %d bytes", sizes[0], sizes[1])
	}
	p.Add(&schema.Spikes{Times: []int64{1 << 60}, Units: []uint32{0}, Until: 1 << 60}, out)
	// 300,000 bins of one spike: 585 entries of 512, and 480 left over.
	if a := out.Avalanches[0]; a.Stride != 512 || !slices.Equal(a.Profile, append(slices.Repeat([]int64{512}, 585), 480)) {
		t.Errorf("stride %d, profile %v", a.Stride, a.Profile)
	}
	if len(out.Windows) != 300+1000+1 {
		t.Errorf("%d windows", len(out.Windows))
	}
}

type printer struct{}

func (printer) Avalanche(a *schema.Avalanche) {
	fmt.Println(a.Size, "spikes in", time.Duration(a.Duration))
}
func (printer) Window(*schema.Window) {}

func Example() {
	p, _ := New(&schema.Run{Name: "demo", Bin: 4 * time.Millisecond, Window: time.Second})
	p.Add(&schema.Spikes{Times: []int64{1e6, 5e6, 6e6, 30e6, 31e6}, Units: []uint32{0, 1, 0, 1, 1}, Until: 40e6}, printer{})
	p.Close(printer{})
	fmt.Println("covariance:", p.Covariance().At(0, 1))
	// Output:
	// 3 spikes in 5ms
	// 2 spikes in 1ms
	// covariance: -0.5
}
