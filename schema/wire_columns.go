package schema

import (
	"encoding/binary"
	"errors"
)

// Late spikes, trees and network snapshots are plain little-endian columns of equal length, one after another.

var errUneven = errors.New("its columns differ in length")

func appendColumns(dst []byte, columns ...any) ([]byte, error) {
	var err error
	for _, column := range columns {
		if dst, err = binary.Append(dst, le, column); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

// decodeColumns fills the columns, which must take up exactly the body.
func decodeColumns(body []byte, columns ...any) error {
	for _, column := range columns {
		n, err := binary.Decode(body, le, column)
		if err != nil {
			return errShort
		}
		body = body[n:]
	}
	if len(body) > 0 {
		return errShort
	}
	return nil
}

func appendLate(dst []byte, l *Late) ([]byte, error) {
	if len(l.Units) != len(l.Times) {
		return nil, errUneven
	}
	return appendColumns(dst, l.Times, l.Units)
}

func decodeLate(body []byte) (*Late, error) {
	n := len(body) / 12
	l := &Late{Times: make([]int64, n), Units: make([]uint32, n)}
	return l, decodeColumns(body, l.Times, l.Units)
}

func appendTrees(dst []byte, t *Trees) ([]byte, error) {
	if len(t.Durations) != len(t.Starts) || len(t.Sizes) != len(t.Starts) {
		return nil, errUneven
	}
	return appendColumns(dst, t.Starts, t.Durations, t.Sizes)
}

func decodeTrees(body []byte) (*Trees, error) {
	n := len(body) / 24
	t := &Trees{Starts: make([]int64, n), Durations: make([]int64, n), Sizes: make([]int64, n)}
	return t, decodeColumns(body, t.Starts, t.Durations, t.Sizes)
}

func appendNetwork(dst []byte, w *Network) ([]byte, error) {
	if n := len(w.X); len(w.Y) != n || len(w.Radius) != n || len(w.Overlap) != n {
		return nil, errUneven
	}
	return appendColumns(dst, w.Time, w.Spikes, int64(w.First), w.X, w.Y, w.Radius, w.Overlap)
}

func decodeNetwork(body []byte) (*Network, error) {
	n := max(len(body)-24, 0) / 32
	w := &Network{X: make([]float64, n), Y: make([]float64, n), Radius: make([]float64, n), Overlap: make([]float64, n)}
	var first int64
	err := decodeColumns(body, &w.Time, &w.Spikes, &first, w.X, w.Y, w.Radius, w.Overlap)
	if err == nil && (first < 0 || first > MaxUnits) {
		err = errors.New("its first neuron is out of range")
	}
	w.First = int(first)
	return w, err
}
