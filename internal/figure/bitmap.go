package figure

import (
	"image"
	"image/color"
	"math"
	"slices"
	"sync"

	"github.com/golang/freetype/raster"
	stdfont "golang.org/x/image/font"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

const pixelsPerPoint = 2

// bitmap is a surface of opaque RGB pixels. Its rasteriser visits only the pixels on a shape's outline, and letters
// and dots are stamped from masks that are made once.
type bitmap struct {
	pix           []byte
	width, height int
	top           vg.Length
	outline       raster.Rasterizer
	ink           color.NRGBA
}

var bitmaps = sync.Pool{New: func() any { return new(bitmap) }}

func newBitmap(size vg.Point) *bitmap {
	b := bitmaps.Get().(*bitmap)
	b.width, b.height, b.top = max(1, int(size.X*pixelsPerPoint)), max(1, int(size.Y*pixelsPerPoint)), size.Y
	b.pix = slices.Grow(b.pix[:0], 3*b.width*b.height)[:3*b.width*b.height]
	b.pix[0] = 255
	for white := 1; white < len(b.pix); white *= 2 {
		copy(b.pix[white:], b.pix[:white])
	}
	b.outline.SetBounds(b.width, b.height)
	b.outline.UseNonZeroWinding = true
	return b
}

func (b *bitmap) release() { bitmaps.Put(b) }

func (b *bitmap) locate(pt vg.Point) fixed.Point26_6 {
	return fixed.Point26_6{X: fixed.Int26_6(pt.X * pixelsPerPoint * 64), Y: fixed.Int26_6((b.top - pt.Y) * pixelsPerPoint * 64)}
}

// blend lays the ink over some pixels, with a cover from 0 to 255.
func (b *bitmap) blend(pix []byte, cover uint32) {
	alpha := cover * uint32(b.ink.A) / 255
	red, green, blue, rest := uint32(b.ink.R)*alpha, uint32(b.ink.G)*alpha, uint32(b.ink.B)*alpha, 255-alpha
	for ; len(pix) >= 3; pix = pix[3:] {
		pix[0] = uint8((uint32(pix[0])*rest + red) / 255)
		pix[1] = uint8((uint32(pix[1])*rest + green) / 255)
		pix[2] = uint8((uint32(pix[2])*rest + blue) / 255)
	}
}

// Paint implements raster.Painter.
func (b *bitmap) Paint(spans []raster.Span, _ bool) {
	for _, s := range spans {
		if from, to := max(0, s.X0), min(b.width, s.X1); s.Y >= 0 && s.Y < b.height && from < to {
			b.blend(b.pix[3*(s.Y*b.width+from):3*(s.Y*b.width+to)], s.Alpha>>8)
		}
	}
}

func (b *bitmap) trace(shape ...vg.Point) {
	b.outline.Start(b.locate(shape[0]))
	for _, pt := range shape[1:] {
		b.outline.Add1(b.locate(pt))
	}
	b.outline.Add1(b.locate(shape[0]))
}

func (b *bitmap) flush(c color.NRGBA) {
	b.ink = c
	b.outline.Rasterize(b)
	b.outline.Clear()
}

func (b *bitmap) fill(shapes [][]vg.Point, c color.NRGBA) {
	for _, shape := range shapes {
		b.trace(shape...)
	}
	b.flush(c)
}

func (b *bitmap) stroke(lines [][]vg.Point, p paint) {
	for i, line := range lines {
		for _, dash := range dashes(line, p.dashes) {
			b.traceLine(dash, p.width/2)
		}
		// The rasteriser searches a row's cells one by one, so it is emptied before a row gets crowded.
		if i%64 == 63 {
			b.flush(p.color)
		}
	}
	b.flush(p.color)
}

// traceLine outlines a line as one quadrilateral per segment, all wound the same way, with bevels between them.
func (b *bitmap) traceLine(line []vg.Point, half vg.Length) {
	var before vg.Point
	for i := 1; i < len(line); i++ {
		from, to := line[i-1], line[i]
		length := distance(from, to)
		if length == 0 {
			continue
		}
		side := vg.Point{X: from.Y - to.Y, Y: to.X - from.X}.Scale(half / length)
		b.trace(from.Add(side), to.Add(side), to.Sub(side), from.Sub(side))
		if turn := before.X*side.Y - before.Y*side.X; turn < 0 {
			b.trace(from, from.Add(before), from.Add(side))
		} else if turn > 0 {
			b.trace(from, from.Sub(side), from.Sub(before))
		}
		before = side
	}
}

// dashes cuts a line into the pieces that a pattern inks.
func dashes(line []vg.Point, pattern []vg.Length) [][]vg.Point {
	if len(pattern) != 2 {
		return [][]vg.Point{line}
	}
	var cut [][]vg.Point
	piece, phase, left := []vg.Point{line[0]}, 0, pattern[0]
	for i := 1; i < len(line); i++ {
		from, to := line[i-1], line[i]
		for length := distance(from, to); length > left; length = distance(from, to) {
			from = from.Add(to.Sub(from).Scale(left / length))
			if phase == 0 {
				cut = append(cut, append(piece, from))
			}
			piece, phase = []vg.Point{from}, 1-phase
			left = pattern[phase]
		}
		piece, left = append(piece, to), left-distance(from, to)
	}
	if phase == 0 {
		cut = append(cut, piece)
	}
	return cut
}

func (b *bitmap) circle(centre vg.Point, r vg.Length, inside, edge paint) {
	if inside.color.A > 0 {
		b.trace(polygon(centre, r)...)
		b.flush(inside.color)
	}
	hole := polygon(centre, max(0, r-edge.width/2))
	slices.Reverse(hole)
	b.fill([][]vg.Point{polygon(centre, r+edge.width/2), hole}, edge.color)
}

// stamp inks a mask whose origin is put at the given pixel, turned a quarter to the left if upright.
func (b *bitmap) stamp(mask *image.Alpha, at image.Point, upright bool) {
	for y := mask.Rect.Min.Y; y < mask.Rect.Max.Y; y++ {
		for i, cover := range mask.Pix[mask.PixOffset(mask.Rect.Min.X, y):][:mask.Rect.Dx()] {
			pt := image.Pt(mask.Rect.Min.X+i, y)
			if upright {
				pt = image.Pt(pt.Y, -pt.X-1)
			}
			if pt = pt.Add(at); cover > 0 && pt.X >= 0 && pt.X < b.width && pt.Y >= 0 && pt.Y < b.height {
				b.blend(b.pix[3*(pt.Y*b.width+pt.X):][:3], uint32(cover))
			}
		}
	}
}

func (b *bitmap) dots(centres []vg.Point, size vg.Length, c color.NRGBA) {
	r := float64(size) * pixelsPerPoint / 2
	reach := int(r) + 1
	mask := image.NewAlpha(image.Rect(-reach, -reach, reach+1, reach+1))
	for y := -reach; y <= reach; y++ {
		for x := -reach; x <= reach; x++ {
			mask.SetAlpha(x, y, color.Alpha{A: uint8(255 * max(0, min(1, r+0.5-math.Hypot(float64(x), float64(y)))))})
		}
	}
	b.ink = c
	for _, centre := range centres {
		at := b.locate(centre)
		b.stamp(mask, image.Pt(at.X.Floor(), at.Y.Floor()), false)
	}
}

type glyphKey struct {
	face    *typeface
	size    vg.Length
	letter  rune
	quarter int // of a pixel, by which it is shifted along the line
}

var glyphs sync.Map // glyphKey to *image.Alpha

func (k glyphKey) mask() *image.Alpha {
	if known, ok := glyphs.Load(k); ok {
		return known.(*image.Alpha)
	}
	sized := font.Face{Font: font.Font{Size: k.size}, Face: k.face.face.Face}
	mask := rasterise(sized.FontFace(72*pixelsPerPoint), k)
	glyphs.Store(k, mask)
	return mask
}

func rasterise(face stdfont.Face, k glyphKey) *image.Alpha {
	box, shape, from, _, _ := face.Glyph(fixed.Point26_6{X: fixed.Int26_6(16 * k.quarter)}, k.letter)
	mask := image.NewAlpha(box)
	for y := range box.Dy() {
		for x := range box.Dx() {
			mask.Set(box.Min.X+x, box.Min.Y+y, shape.At(from.X+x, from.Y+y))
		}
	}
	return mask
}

func (b *bitmap) text(t run) {
	b.ink = t.color
	start := b.locate(t.at)
	var pen vg.Length
	for _, letter := range t.text {
		quarters := int(pen*pixelsPerPoint*4 + 0.5)
		step := image.Pt(quarters/4, 0)
		if t.upright {
			step = image.Pt(0, -step.X)
		}
		b.stamp(glyphKey{t.face, t.size, letter, quarters % 4}.mask(), image.Pt(start.X.Round(), start.Y.Round()).Add(step), t.upright)
		pen += t.face.advance(letter) * t.size
	}
}

func (b *bitmap) picture(box vg.Rectangle, im image.Image) {
	low, high := b.locate(box.Min), b.locate(box.Max)
	area := image.Rect(low.X.Round(), high.Y.Round(), high.X.Round(), low.Y.Round())
	stretch(b.pix, b.width, area.Intersect(image.Rect(0, 0, b.width, b.height)), im)
}

// stretch fills an area of RGB pixels, in rows of the given width, with the nearest pixels of im.
func stretch(pix []byte, width int, area image.Rectangle, im image.Image) []byte {
	source, ok := im.(*image.NRGBA)
	if !ok {
		return pix
	}
	size := source.Rect.Size()
	for y := range area.Dy() {
		from := source.Pix[(2*y+1)*size.Y/(2*area.Dy())*source.Stride:]
		to := pix[3*((area.Min.Y+y)*width+area.Min.X):]
		for x := range area.Dx() {
			*(*[3]byte)(to[3*x:]) = [3]byte(from[4*((2*x+1)*size.X/(2*area.Dx())):])
		}
	}
	return pix
}
