package schema

import (
	"errors"
	"math"
	"slices"
)

// A spike batch is: until, first time (int64), count (uint32), bytes per gap (4 or 8), bytes per unit (2 or 4), two
// zero bytes, then the column of gaps to the previous spike and the column of units.
const spikesHeaderBytes = 24

var errOrder = errors.New("spike times are out of order, out of range or beyond the watermark")

func appendSpikes(dst []byte, s *Spikes) ([]byte, error) {
	n := len(s.Times)
	if n != len(s.Units) {
		return nil, errUneven
	}
	first := s.Until
	if n > 0 {
		first = s.Times[0]
	}
	// A negative gap sets the top bit, so one pass finds both the width and any disorder.
	var gapBits, signs int64
	var unitBits uint32
	last, units := first, s.Units[:len(s.Times)]
	for i, t := range s.Times {
		gapBits |= t - last
		signs |= t + MaxTime
		unitBits |= units[i]
		last = t
	}
	if gapBits|signs < 0 || first <= -MaxTime || last > s.Until || s.Until >= MaxTime {
		return nil, errOrder
	}
	gapBytes, unitBytes := 4, 2
	if gapBits > math.MaxUint32 {
		gapBytes = 8
	}
	if unitBits > math.MaxUint16 {
		unitBytes = 4
	}

	dst = le.AppendUint64(dst, uint64(s.Until))
	dst = le.AppendUint64(dst, uint64(first))
	dst = le.AppendUint32(dst, uint32(n))
	dst = append(dst, byte(gapBytes), byte(unitBytes), 0, 0)
	size := n * (gapBytes + unitBytes)
	dst = slices.Grow(dst, size)[:len(dst)+size]
	columns := dst[len(dst)-size:]
	putGaps(columns[:n*gapBytes], s.Times, first)
	putUnits(columns[n*gapBytes:], s.Units)
	return dst, nil
}

// The column functions tell the width from the column's length. Their narrow forms, which nearly every spike takes,
// move several values for each bounds check.

func putGaps(column []byte, times []int64, last int64) {
	if len(column) > 4*len(times) {
		for i, t := range times {
			le.PutUint64(column[8*i:], uint64(t-last))
			last = t
		}
		return
	}
	for ; len(times) >= 4 && len(column) >= 16; times, column = times[4:], column[16:] {
		le.PutUint64(column, uint64(times[0]-last)|uint64(times[1]-times[0])<<32)
		le.PutUint64(column[8:], uint64(times[2]-times[1])|uint64(times[3]-times[2])<<32)
		last = times[3]
	}
	for i, t := range times {
		le.PutUint32(column[4*i:], uint32(t-last))
		last = t
	}
}

func putUnits(column []byte, units []uint32) {
	if len(column) > 2*len(units) {
		for i, unit := range units {
			le.PutUint32(column[4*i:], unit)
		}
		return
	}
	for ; len(units) >= 4 && len(column) >= 8; units, column = units[4:], column[8:] {
		le.PutUint64(column, uint64(units[0])|uint64(units[1])<<16|uint64(units[2])<<32|uint64(units[3])<<48)
	}
	for i, unit := range units {
		le.PutUint16(column[2*i:], uint16(unit))
	}
}

// getTimes reports whether the times stay within until.
func getTimes(times []int64, column []byte, t, until int64) bool {
	if len(column) > 4*len(times) {
		for i := range times {
			gap := le.Uint64(column[8*i:])
			if gap > uint64(until-t) {
				return false
			}
			t += int64(gap)
			times[i] = t
		}
		return true
	}
	for ; len(times) >= 4 && len(column) >= 16; times, column = times[4:], column[16:] {
		a, b := le.Uint64(column), le.Uint64(column[8:])
		times[0] = t + int64(uint32(a))
		times[1] = times[0] + int64(a>>32)
		times[2] = times[1] + int64(uint32(b))
		t = times[2] + int64(b>>32)
		times[3] = t
	}
	for i := range times {
		t += int64(le.Uint32(column[4*i:]))
		times[i] = t
	}
	return t <= until
}

func getUnits(units []uint32, column []byte) {
	if len(column) > 2*len(units) {
		for i := range units {
			units[i] = le.Uint32(column[4*i:])
		}
		return
	}
	for ; len(units) >= 4 && len(column) >= 8; units, column = units[4:], column[8:] {
		four := le.Uint64(column)
		units[0], units[1], units[2], units[3] = uint32(uint16(four)), uint32(uint16(four>>16)), uint32(uint16(four>>32)), uint32(four>>48)
	}
	for i := range units {
		units[i] = uint32(le.Uint16(column[2*i:]))
	}
}

func decodeSpikes(s *Spikes, body []byte) error {
	if len(body) < spikesHeaderBytes {
		return errShort
	}
	s.Until = int64(le.Uint64(body))
	t := int64(le.Uint64(body[8:]))
	count, gapBytes, unitBytes := int64(le.Uint32(body[16:])), int64(body[20]), int64(body[21])
	body = body[spikesHeaderBytes:]
	if (gapBytes != 4 && gapBytes != 8) || (unitBytes != 2 && unitBytes != 4) || int64(len(body)) != count*(gapBytes+unitBytes) {
		return errShort
	}
	if t <= -MaxTime || t > s.Until || s.Until >= MaxTime {
		return errOrder
	}
	gaps, units := body[:count*gapBytes], body[count*gapBytes:]
	s.Times = slices.Grow(s.Times[:0], int(count))[:count]
	s.Units = slices.Grow(s.Units[:0], int(count))[:count]
	if !getTimes(s.Times, gaps, t, s.Until) {
		return errOrder
	}
	getUnits(s.Units, units)
	return nil
}
