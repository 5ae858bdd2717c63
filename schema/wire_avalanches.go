package schema

import (
	"encoding/binary"
	"slices"
)

// Avalanches differ in length, so they travel as rows of unsigned varints: index, start (as its gap to the start
// before, modulo 2⁶⁴), duration, size, bins, distinct units, edge, stride, the number of listed units and of profile
// entries, then a (unit, count) pair for each listed unit, then the profile.

func appendAvalanches(dst []byte, batch *Avalanches) ([]byte, error) {
	var previous int64
	for i := range batch.List {
		a := &batch.List[i]
		if len(a.Units) != len(a.Counts) {
			return nil, errUneven
		}
		var edge int64
		if a.Edge {
			edge = 1
		}
		for _, v := range [...]int64{
			a.Index, a.Start - previous, a.Duration, a.Size, a.Bins, int64(a.Distinct), edge, a.Stride,
			int64(len(a.Units)), int64(len(a.Profile)),
		} {
			dst = binary.AppendUvarint(dst, uint64(v))
		}
		for j, unit := range a.Units {
			dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(unit)), uint64(a.Counts[j]))
		}
		for _, count := range a.Profile {
			dst = binary.AppendUvarint(dst, uint64(count))
		}
		previous = a.Start
	}
	return dst, nil
}

// varints reads one number after another, and remembers running out.
type varints struct {
	data []byte
	at   int
	bad  bool
}

func (v *varints) next() int64 {
	if v.at < len(v.data) && v.data[v.at] < 0x80 {
		v.at++
		return int64(v.data[v.at-1])
	}
	value, n := binary.Uvarint(v.data[v.at:])
	v.at += max(n, 0)
	v.bad = v.bad || n <= 0
	return int64(value)
}

func (d *Decoder) decodeAvalanches(body []byte) error {
	// Every number takes a byte or more, so these never grow while slices point into them.
	units, numbers := slices.Grow(d.units[:0], len(body)/2), slices.Grow(d.numbers[:0], len(body))
	d.units, d.numbers = units, numbers
	d.avalanches.List = d.avalanches.List[:0]
	in := varints{data: body}
	var start int64
	for in.at < len(body) {
		a := Avalanche{Index: in.next()}
		start += in.next()
		a.Start, a.Duration, a.Size, a.Bins = start, in.next(), in.next(), in.next()
		a.Distinct, a.Edge, a.Stride = int(in.next()), in.next() != 0, in.next()
		listed, entries := uint64(in.next()), uint64(in.next())
		if left := uint64(len(body) - in.at); in.bad || listed > left || entries > left || 2*listed+entries > left {
			return errShort
		}
		for range listed {
			units = append(units, uint32(in.next()))
			numbers = append(numbers, in.next())
		}
		a.Units, a.Counts = units[len(units)-int(listed):], numbers[len(numbers)-int(listed):]
		for range entries {
			numbers = append(numbers, in.next())
		}
		a.Profile = numbers[len(numbers)-int(entries):]
		if in.bad {
			return errShort
		}
		d.avalanches.List = append(d.avalanches.List, a)
	}
	return nil
}
