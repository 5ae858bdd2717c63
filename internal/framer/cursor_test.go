package framer

import (
	"slices"
	"strings"
	"testing"

	"github.com/spikefall/spikefall/schema"
)

// play passes records through Split, the codec and a cursor. A nil record stands for a frame that is lost.
func play(records ...schema.Record) (c Cursor, err error) {
	var at schema.Position
	for _, record := range records {
		if record == nil {
			at.Spikes++
			continue
		}
		err = Split(record, func(piece schema.Record) error {
			at = Advance(at, piece)
			frame, err := schema.AppendFrame(nil, piece, at)
			if err == nil {
				_, err = c.Next("r", frame)
			}
			return err
		})
		if err != nil {
			break
		}
	}
	return c, err
}

var run = &schema.Run{Name: "r", Bin: 1, Window: 1}

func TestTheWidestRecordsFitOnceSplit(t *testing.T) {
	const n = 70_000
	times, floats := make([]int64, n), make([]float64, n)
	for i := range times {
		times[i] = int64(i) << 33
	}
	units := slices.Repeat([]uint32{n - 1}, n)
	list := make([]schema.Unit, n)
	copy(list, slices.Repeat([]schema.Unit{{Label: strings.Repeat("\x00", schema.MaxLabelBytes), Placed: true, X: -1.0 / 3e300, Y: -1.0 / 3e300}}, 300))
	c, err := play(run, &schema.Units{List: list}, &schema.Spikes{Times: times, Units: units, Until: n << 33}, &schema.Late{Times: times, Units: units},
		&schema.Trees{Starts: times, Durations: times, Sizes: times}, &schema.Network{X: floats, Y: floats, Radius: floats, Overlap: floats})
	if err != nil || c.Units != n || c.Position.Spikes != n || c.Until != n<<33 {
		t.Errorf("got %+v, %v", c.Position, err)
	}
}

func TestBreachesOfTheProtocol(t *testing.T) {
	unit := &schema.Units{List: []schema.Unit{{Label: "a"}}}
	spike := &schema.Spikes{Times: []int64{5}, Units: []uint32{0}, Until: 9}
	for want, records := range map[string][]schema.Record{
		"must come first":           {unit},
		"only once":                 {run, run},
		"another run":               {&schema.Run{Name: "q", Bin: 1, Window: 1}},
		"the bin is 0s":             {&schema.Run{Name: "r"}},
		"only 0 have been declared": {run, spike},
		"must follow on":            {run, unit, unit},
		"after the watermark":       {run, unit, spike, spike},
		"missing or repeated":       {run, unit, nil, spike},
		"cannot publish avalanches": {run, &schema.Avalanches{}},
	} {
		if _, err := play(records...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
