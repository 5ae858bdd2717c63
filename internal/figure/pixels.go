package figure

import (
	"image"
	"image/color"
	"slices"
)

// pixel holds red, green and blue from its lowest byte up. Its top byte is the cover that a line in progress has there.
type pixel uint32

const whitePixel pixel = 0xffffff

const coverShift = 24

func pixelOf(c color.NRGBA) pixel { return pixel(c.R) | pixel(c.G)<<8 | pixel(c.B)<<16 }

// under returns p with ink laid over it, at an alpha from 0 to 255. Red and blue are mixed in one multiplication.
func (p pixel) under(ink pixel, alpha uint32) pixel {
	const redBlue, green = 0xff00ff, 0xff00
	a := pixel(alpha)
	outer, middle := p&redBlue*(255-a)+ink&redBlue*a+0x800080, p&green*(255-a)+ink&green*a+0x8000
	return (outer+outer>>8&redBlue)>>8&redBlue | (middle+middle>>8&green)>>8&green
}

const tileWidth = 16

// tile is a short stretch of one row.
type tile = [tileWidth]pixel

// pixels is a white picture that stores only the tiles that were drawn on. A figure is mostly paper, so clearing,
// encoding and memory all cost in proportion to its ink.
type pixels struct {
	width, height int
	across        int      // tiles in a row
	tiles         []uint32 // where each starts in store
	store         []pixel  // begins with the tile that all untouched ones share
	data          deflater
}

func (p *pixels) reset(width, height int) {
	p.width, p.height, p.across = width, height, (width+tileWidth-1)/tileWidth
	p.tiles = slices.Grow(p.tiles[:0], p.across*height)[:p.across*height]
	clear(p.tiles)
	// Growing in steps is slow, but room for all of a huge picture would be far more memory than its ink needs.
	const mostReserved = 4 << 20
	if room := min((len(p.tiles)+1)*tileWidth, mostReserved); cap(p.store) < room {
		p.store = make([]pixel, 0, room)
	}
	p.store = p.store[:0]
	for range tileWidth {
		p.store = append(p.store, whitePixel)
	}
}

func (p *pixels) holds(x, y int) bool { return uint(x) < uint(p.width) && uint(y) < uint(p.height) }

// touch returns the index in store of a pixel that is about to be changed.
func (p *pixels) touch(x, y int) uint32 {
	start := &p.tiles[y*p.across+int(uint(x)/tileWidth)]
	if *start == 0 {
		*start = uint32(len(p.store))
		p.store = append(p.store, p.store[:tileWidth]...)
	}
	return *start + uint32(x)%tileWidth
}

// stretch fills an area with the nearest pixels of im.
func (p *pixels) stretch(area image.Rectangle, im *image.NRGBA) {
	size, shown := im.Rect.Size(), area.Intersect(image.Rect(0, 0, p.width, p.height))
	row, held := make([]pixel, shown.Dx()), -1
	for y := shown.Min.Y; y < shown.Max.Y; y++ {
		if from := (2*(y-area.Min.Y) + 1) * size.Y / (2 * area.Dy()); from != held {
			held = from
			for i := range row {
				row[i] = pixelOf(im.NRGBAAt((2*(shown.Min.X+i-area.Min.X)+1)*size.X/(2*area.Dx()), from))
			}
		}
		for x := shown.Min.X; x < shown.Max.X; {
			at := p.touch(x, y)
			x += copy(p.store[at:at+uint32(tileWidth-x%tileWidth)], row[x-shown.Min.X:])
		}
	}
}
