package figure

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"sync"

	"github.com/klauspost/compress/zlib"
)

var compressors = sync.Pool{New: func() any {
	w, _ := zlib.NewWriterLevel(io.Discard, 2) // the level is valid
	return w
}}

// encodePNG writes RGB pixels as a PNG. Unlike image/png it does not try five filters on every row: on flat colours
// they gain nothing, and they would cost more than drawing the figure.
func encodePNG(pix []byte, width, height int) ([]byte, error) {
	var data bytes.Buffer
	w := compressors.Get().(*zlib.Writer)
	defer compressors.Put(w)
	w.Reset(&data)
	row := make([]byte, 1+3*width) // its first byte names the filter: none
	for y := range height {
		copy(row[1:], pix[3*width*y:])
		if _, err := w.Write(row); err != nil {
			return nil, err
		}
	}
	if err := w.Close(); err != nil {
		return nil, err
	}

	order := binary.BigEndian
	file := []byte("\x89PNG\r\n\x1a\n")
	chunk := func(kind string, body []byte) {
		file = order.AppendUint32(file, uint32(len(body)))
		start := len(file)
		file = append(append(file, kind...), body...)
		file = order.AppendUint32(file, crc32.ChecksumIEEE(file[start:]))
	}
	const depth, truecolour, perMetre = 8, 2, (pixelsPerPoint*72*10000 + 127) / 254
	chunk("IHDR", append(order.AppendUint32(order.AppendUint32(nil, uint32(width)), uint32(height)), depth, truecolour, 0, 0, 0))
	chunk("pHYs", append(order.AppendUint32(order.AppendUint32(nil, perMetre), perMetre), 1))
	chunk("IDAT", data.Bytes())
	chunk("IEND", nil)
	return file, nil
}
