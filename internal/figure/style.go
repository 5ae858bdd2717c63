package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness, and two greys.
var (
	Blue      = rgb(0x0072b2)
	Vermilion = rgb(0xd55e00)
	Green     = rgb(0x009e73)
	Orange    = rgb(0xe69f00)
	Purple    = rgb(0xcc79a7)
	Sky       = rgb(0x56b4e9)
	Yellow    = rgb(0xf0e442)
	Black     = rgb(0x1a1a1a)
	Grey      = rgb(0x808080)
	Light     = rgb(0xe6e6e6)
	White     = rgb(0xffffff)
)

func rgb(v uint32) color.NRGBA {
	return color.NRGBA{R: uint8(v >> 16), G: uint8(v >> 8), B: uint8(v), A: 255}
}

// Color returns the colour of the i-th of several unordered series.
func Color(i int) color.NRGBA {
	cycle := [...]color.NRGBA{Blue, Vermilion, Green, Orange, Purple, Sky, Black, Grey}
	return cycle[uint(i)%uint(len(cycle))]
}

// Shade returns the colour of the i-th of n ordered series, from dark to light.
func Shade(i, n int) color.NRGBA {
	return sequential.at(0.85 * float64(i) / float64(max(1, n-1))) // the palest end would vanish on white
}

// Fade returns c with the given opacity, from 0 to 1.
func Fade(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(max(1, math.Round(float64(c.A)*min(1, opacity))))
	return c
}

// ramp is a colour scale through evenly spaced stops.
type ramp []uint32

var (
	sequential = ramp{0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725} // viridis
	diverging  = ramp{0x053061, 0x2166ac, 0x92c5de, 0xf7f7f7, 0xf4a582, 0xb2182b, 0x67001f}                     // ColorBrewer RdBu
)

func (r ramp) at(t float64) color.NRGBA {
	if math.IsNaN(t) {
		return Light
	}
	t = max(0, min(1, t)) * float64(len(r)-1)
	i := min(int(t), len(r)-2)
	a, b := rgb(r[i]), rgb(r[i+1])
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + (t-float64(i))*(float64(b)-float64(a)) + 0.5) }
	return color.NRGBA{R: mix(a.R, b.R), G: mix(a.G, b.G), B: mix(a.B, b.B), A: 255}
}

// Marker is the shape of a point.
type Marker int

// The markers.
const (
	Dot Marker = iota
	Ring
	Square
	Triangle
	Cross
)

// Dash is the pattern of a line.
type Dash int

// The patterns.
const (
	Solid Dash = iota
	Dashed
	Dotted
)

// Style says how a layer looks. The zero Style is a blue layer that the legend leaves out.
type Style struct {
	Label  string // in the legend; layers with the same label share an entry
	Color  color.NRGBA
	Width  float64 // of a line, or of a marker, in points; 0 is the default
	Dash   Dash
	Marker Marker
	// Backdrop keeps the layer from widening the axes: for a law that runs on far beyond the data.
	Backdrop bool
}

func (s Style) color(fallback color.NRGBA) color.NRGBA {
	if s.Color == (color.NRGBA{}) {
		return fallback
	}
	return s.Color
}

// wash is the colour of an area: the style's own if that is already translucent.
func (s Style) wash(fallback color.NRGBA) color.NRGBA {
	c := s.color(fallback)
	if c.A == 255 {
		return Fade(c, 0.22)
	}
	return c
}

func (s Style) width(fallback float64) vg.Length {
	if s.Width > 0 {
		return vg.Length(s.Width)
	}
	return vg.Length(fallback)
}

func (s Style) line(c color.NRGBA, width float64) draw.LineStyle {
	line := draw.LineStyle{Color: s.color(c), Width: s.width(width)}
	switch s.Dash {
	case Dashed:
		line.Dashes = []vg.Length{5, 3}
	case Dotted:
		line.Dashes = []vg.Length{1.3, 2.2}
	}
	return line
}
