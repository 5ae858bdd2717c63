package figure

import (
	"strings"

	stdfont "golang.org/x/image/font"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// placed is a panel with its axes settled and its place in the figure.
type placed struct {
	*Panel
	x, y           *scale
	xTicks, yTicks []plot.Tick
	legend         legend
	letter         string
	row, column    int
	cell, data     vg.Rectangle
}

type grid struct {
	size   vg.Point
	panels []*placed
}

const (
	cellMargin  = 6
	rightMargin = 16 // room for half of the last tick label
	titleHeight = 17
)

func (f *Figure) layout() grid {
	var g grid
	columns, cell := f.columns(), f.cell()
	row, column := 0, 0
	for _, p := range f.Panels {
		span := 1
		if p != nil {
			span = max(1, min(columns, p.Span))
		}
		if column+span > columns {
			row, column = row+1, 0
		}
		if p != nil {
			corner := vg.Point{X: cell.X * vg.Length(column), Y: -cell.Y * vg.Length(row+1)}
			box := vg.Rectangle{Min: corner, Max: corner.Add(vg.Point{X: cell.X * vg.Length(span), Y: cell.Y})}
			g.panels = append(g.panels, &placed{Panel: p, row: row, column: column, cell: box})
		}
		column += span
	}
	g.size = vg.Point{X: cell.X * vg.Length(columns), Y: cell.Y * vg.Length(row+1)}
	for i, p := range g.panels {
		if len(g.panels) > 1 && !f.NoLetters {
			p.letter = string(rune('a' + i%26))
		}
		p.cell = p.cell.Add(vg.Point{Y: g.size.Y})
		p.settle()
	}
	g.align()
	for _, p := range g.panels {
		p.squareUp()
		p.placeLegend()
	}
	g.align()
	for _, p := range g.panels {
		p.squareUp()
		p.xTicks = p.x.spaced(p.xTicks, p.data.Size().X)
	}
	return g
}

// align gives each panel its data area, with the axes of a row or a column in line.
func (g grid) align() {
	for _, p := range g.panels {
		var left, bottom, top vg.Length
		for _, q := range g.panels {
			inset := q.inset()
			if q.column == p.column {
				left = max(left, inset.X)
			}
			if q.row == p.row {
				bottom, top = max(bottom, inset.Y), max(top, q.headroom())
			}
		}
		right := vg.Length(rightMargin)
		if p.bar != nil {
			right, _ = p.bar.width()
			right += cellMargin
		}
		p.data.Min = p.cell.Min.Add(vg.Point{X: left + cellMargin, Y: bottom + cellMargin})
		p.data.Max = p.cell.Max.Sub(vg.Point{X: right, Y: top + cellMargin})
		p.data.Max = vg.Point{X: max(p.data.Max.X, p.data.Min.X+10), Y: max(p.data.Max.Y, p.data.Min.Y+10)}
	}
}

func (p *placed) headroom() vg.Length {
	room := vg.Length(4)
	if p.Title != "" || p.letter != "" {
		room = titleHeight
	}
	if p.legend.above {
		room += p.legend.size.Y + 2
	}
	return room
}

// settle fixes the axes' ranges and ticks.
func (p *placed) settle() {
	var ex, ey, bx, by extent
	margin := 0.04
	for _, l := range p.layers {
		switch {
		case l.extend == nil:
		case l.Backdrop:
			l.extend(&bx, &by)
		default:
			l.extend(&ex, &ey)
		}
		if l.snug {
			margin = 0
		}
	}
	if !ex.any {
		ex = bx
	}
	if !ey.any {
		ey = by
	}
	p.x, p.y = p.X.settle(ex, margin), p.Y.settle(ey, margin)
	p.x.room, p.y.room = min(10, float64(p.cell.Size().X-60)/42), min(8, float64(p.cell.Size().Y-55)/24)
	if ex.any || ey.any || p.Note == "" { // the ticks of an empty panel would be made up
		p.xTicks, p.yTicks = p.x.ticks(), p.y.ticks()
	}
}

// squareUp narrows the data area of a panel with equal aspect.
func (p *placed) squareUp() {
	if !p.Equal {
		return
	}
	size := p.data.Size()
	aspect := vg.Length(max(0.05, min(20, (p.x.hi-p.x.lo)/(p.y.hi-p.y.lo))))
	if spare := size.X - size.Y*aspect; spare > 0 {
		p.data.Min.X += spare / 2
		p.data.Max.X -= spare / 2
	} else {
		p.data.Min.Y = p.data.Max.Y - size.X/aspect
	}
}

func (p *placed) view(out *canvas) view {
	return view{Canvas: draw.Canvas{Canvas: out, Rectangle: p.data}, out: out, x: p.x, y: p.y}
}

func (g grid) draw(out *canvas) {
	for _, p := range g.panels {
		v := p.view(out)
		for _, l := range p.layers {
			l.draw(v)
		}
		p.drawAxes(v)
		if p.bar != nil {
			p.bar.draw(v.Canvas, p.data)
		}
		p.legend.draw(v)
		p.drawTexts(v)
	}
}

func (p *placed) drawTexts(v view) {
	top := p.cell.Max.Y - cellMargin
	style := textStyle(labelSize, draw.XLeft, draw.YTop)
	v.FillText(style, vg.Point{X: p.data.Min.X, Y: top}, shorten(p.Title, style, p.cell.Max.X-p.data.Min.X-2))
	style.Font.Weight, style.Font.Size = stdfont.WeightBold, labelSize+2
	v.FillText(style, vg.Point{X: p.cell.Min.X + cellMargin, Y: top + 2}, p.letter)

	style = textStyle(tickSize, draw.XCenter, draw.YCenter)
	style.Color = rgb(0x555555)
	var lines []string
	for _, word := range strings.Fields(p.Note) {
		if n := len(lines) - 1; n >= 0 && style.Width(lines[n]+" "+word) < p.data.Size().X-16 {
			lines[n] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	for i, line := range lines {
		v.FillText(style, v.Center().Add(vg.Point{Y: (vg.Length(len(lines)-1)/2 - vg.Length(i)) * (tickSize + 3)}), line)
	}
}
