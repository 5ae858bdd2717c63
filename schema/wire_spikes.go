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
	last := first
	for i, t := range s.Times {
		gapBits |= t - last
		signs |= t + MaxTime
		unitBits |= s.Units[i]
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
	dst = slices.Grow(dst, n*(gapBytes+unitBytes))
	last = first
	if gapBytes == 4 {
		for _, t := range s.Times {
			dst, last = le.AppendUint32(dst, uint32(t-last)), t
		}
	} else {
		for _, t := range s.Times {
			dst, last = le.AppendUint64(dst, uint64(t-last)), t
		}
	}
	if unitBytes == 2 {
		for _, unit := range s.Units {
			dst = le.AppendUint16(dst, uint16(unit))
		}
	} else {
		for _, unit := range s.Units {
			dst = le.AppendUint32(dst, unit)
		}
	}
	return dst, nil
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

	if gapBytes == 4 {
		for i := range s.Times {
			t += int64(le.Uint32(gaps[4*i:]))
			s.Times[i] = t
		}
	} else {
		for i := range s.Times {
			gap := le.Uint64(gaps[8*i:])
			if gap > uint64(s.Until-t) {
				return errOrder
			}
			t += int64(gap)
			s.Times[i] = t
		}
	}
	if t > s.Until {
		return errOrder
	}
	if unitBytes == 2 {
		for i := range s.Units {
			s.Units[i] = uint32(le.Uint16(units[2*i:]))
		}
	} else {
		for i := range s.Units {
			s.Units[i] = le.Uint32(units[4*i:])
		}
	}
	return nil
}
