// Package figure draws spikefall's figures with gonum/plot's fonts and drawing primitives, as SVG and PNG, and styles the pages that hold them.
//
// A Figure is a grid of panels, and a Panel is a pair of axes with layers drawn in the order they were added:
//
//	p := &figure.Panel{X: figure.Axis{Label: "size s", Log: true}, Y: figure.Axis{Label: "P(s)", Log: true}}
//	p.Line(s, law, figure.Style{Label: "law", Color: figure.Black, Backdrop: true})
//	p.Points(s, seen, figure.Style{Label: "observed", Color: figure.Blue})
//	image, err := figure.New("sizes", p).Render()
//
// Values that an axis cannot show (NaN, ±Inf, and anything not positive on a log axis) are left out and break a line.
// In any text, ^{…} is a superscript and _{…} a subscript; Greek letters are written as they are.
package figure

import (
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/plot/vg"
)

// Figure is a grid of panels, filled row by row. A nil panel leaves its cell empty.
type Figure struct {
	Name    string // of its files, without the extension
	Panels  []*Panel
	Columns int // 0 puts up to three panels in a row

	// Width and Height are those of one cell of the grid, in points. 0 is the default.
	Width, Height float64
	// NoLetters leaves out the letters a, b, c … that name the panels when there are several.
	NoLetters bool
}

// New returns a figure of the default size.
func New(name string, panels ...*Panel) *Figure { return &Figure{Name: name, Panels: panels} }

// Image is a rendered figure.
type Image struct {
	Name     string
	SVG, PNG []byte
}

// AddTo enters the image in files as FOLDER/NAME.svg and FOLDER/NAME.png.
func (im Image) AddTo(files map[string][]byte, folder string) {
	files[folder+"/"+im.Name+".svg"] = im.SVG
	files[folder+"/"+im.Name+".png"] = im.PNG
}

// Render draws the figure. It changes neither the figure nor its data.
func (f *Figure) Render() (Image, error) {
	g := f.layout()
	vector, bitmap := newSVG(g.size), newBitmap(g.size)
	defer bitmap.release()
	g.draw(newCanvas(vector, bitmap))
	png, err := encodePNG(bitmap.pix, bitmap.width, bitmap.height)
	if err == nil {
		err = vector.err
	}
	if err != nil {
		return Image{}, fmt.Errorf("figure %s: %w", f.Name, err)
	}
	return Image{Name: f.Name, SVG: vector.finish(), PNG: png}, nil
}

// RenderAll draws the figures on all cores and returns them in the same order.
func RenderAll(figures []*Figure) ([]Image, error) {
	images := make([]Image, len(figures))
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range figures {
		group.Go(func() (err error) {
			images[i], err = f.Render()
			return err
		})
	}
	return images, group.Wait()
}

func (f *Figure) columns() int {
	if f.Columns > 0 {
		return f.Columns
	}
	if len(f.Panels) == 4 {
		return 2
	}
	return max(1, min(3, len(f.Panels)))
}

func (f *Figure) cell() vg.Point {
	size := vg.Point{X: 420, Y: 310}
	if f.columns() > 1 {
		size = vg.Point{X: 320, Y: 260}
	}
	if f.Width > 0 {
		size.X = vg.Length(f.Width)
	}
	if f.Height > 0 {
		size.Y = vg.Length(f.Height)
	}
	return size
}
