package figure

import (
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The axes are drawn here, through the same view as the data, so a tick cannot part from its value. A plot.Plot would
// not do: it squeezes its axes to make room for their labels.

var axisLine = draw.LineStyle{Color: Black, Width: 0.6}

const (
	tickLength  = 4 // minor ticks have half of it
	tickGap     = 3 // between a tick and its label
	labelGap    = 5 // between those labels and the axis's own
	tickHeight  = (ascent + descent) * tickSize
	labelHeight = (ascent + descent) * labelSize
)

// inset is the room that the axes take left of and below the data.
func (p *placed) inset() (room vg.Point) {
	for _, t := range p.xTicks {
		room.Y = max(room.Y, tickLength)
		if !t.IsMinor() {
			room.Y = tickLength + tickHeight
		}
	}
	for _, t := range p.yTicks {
		room.X = max(room.X, tickLength)
		if !t.IsMinor() {
			room.X = max(room.X, tickLength+tickGap+textStyle(tickSize, 0, 0).Width(t.Label))
		}
	}
	if p.X.Label != "" {
		room.Y += labelGap + labelHeight
	}
	if p.Y.Label != "" {
		room.X += labelGap + labelHeight
	}
	return room
}

func lengthOf(t plot.Tick) vg.Length {
	if t.IsMinor() {
		return tickLength / 2
	}
	return tickLength
}

func (p *placed) drawAxes(v view) {
	for _, t := range p.xTicks {
		x := v.X(v.x.unit(t.Value))
		v.StrokeLine2(axisLine, x, v.Min.Y-lengthOf(t), x, v.Min.Y)
		v.FillText(textStyle(tickSize, draw.XCenter, draw.YTop-0.2), // clear of the tick, superscript and all
			vg.Point{X: x, Y: v.Min.Y - tickLength}, t.Label)
	}
	for _, t := range p.yTicks {
		y := v.Y(v.y.unit(t.Value))
		v.StrokeLine2(axisLine, v.Min.X-lengthOf(t), y, v.Min.X, y)
		v.FillText(textStyle(tickSize, draw.XRight, draw.YCenter), vg.Point{X: v.Min.X - tickLength - tickGap, Y: y}, t.Label)
	}
	v.StrokeLines(axisLine, []vg.Point{{X: v.Min.X, Y: v.Max.Y}, v.Min}, []vg.Point{v.Min, {X: v.Max.X, Y: v.Min.Y}})

	outer := v.Min.Sub(p.inset())
	text, style, x := fitLabel(p.X.Label, v.Center().X, p.cell.Min.X+2, p.cell.Max.X-2)
	v.FillText(style, vg.Point{X: x, Y: outer.Y}, text)
	text, style, y := fitLabel(p.Y.Label, v.Center().Y, p.cell.Min.Y+2, v.Max.Y+4) // the panel's letter is above
	style.Rotation = math.Pi / 2
	v.FillText(style, vg.Point{X: outer.X + labelHeight, Y: y}, text)
}

// fitLabel places an axis's label between two bounds, as near to the middle of the axis as they allow. One that is too
// long is set smaller, and in the last resort cut.
func fitLabel(label string, middle, from, to vg.Length) (text string, style draw.TextStyle, at vg.Length) {
	style = textStyle(labelSize, draw.XCenter, draw.YBottom)
	if width := style.Width(label); width > to-from {
		style.Font.Size = max(0.75*labelSize, 0.99*labelSize*(to-from)/width)
	}
	text = shorten(label, style, max(0, to-from))
	half := style.Width(text) / 2
	return text, style, max(from+half, min(to-half, middle))
}
