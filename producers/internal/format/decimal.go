package format

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Decimal is a number as written: ±Digits × 10^Exponent, to 19 significant digits.
type Decimal struct {
	Digits   uint64
	Exponent int
	Negative bool
	cut      bool // further digits, not all 0, were dropped
}

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19}

// ScanDecimal reads the number that text starts with, and returns its length: 0 if there is none. mark is the
// decimal mark.
func ScanDecimal(text []byte, mark byte) (d Decimal, n int) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		d.Negative = text[0] == '-'
		n++
	}
	start := n
	for ; n < len(text) && text[n]-'0' <= 9; n++ {
		if d.Digits < 1e18 {
			d.Digits = d.Digits*10 + uint64(text[n]-'0')
		} else {
			d.Exponent++
			d.cut = d.cut || text[n] != '0'
		}
	}
	if n < len(text) && text[n] == mark {
		start++
		for n++; n < len(text) && text[n]-'0' <= 9; n++ {
			if d.Digits < 1e18 {
				d.Digits = d.Digits*10 + uint64(text[n]-'0')
				d.Exponent--
			} else {
				d.cut = d.cut || text[n] != '0'
			}
		}
	}
	if n == start {
		return Decimal{}, 0
	}
	if n < len(text) && text[n]|0x20 == 'e' {
		exponent, length := scanExponent(text[n:])
		d.Exponent += exponent
		n += length
	}
	return d, n
}

// scanExponent reads the likes of "e-05".
func scanExponent(text []byte) (exponent, n int) {
	n, sign := 1, 1
	if n < len(text) && (text[n] == '-' || text[n] == '+') {
		if text[n] == '-' {
			sign = -1
		}
		n++
	}
	start := n
	for ; n < len(text) && text[n]-'0' <= 9; n++ {
		exponent = min(exponent*10+int(text[n]-'0'), 9999)
	}
	if n == start {
		return 0, 0
	}
	return sign * exponent, n
}

func (d Decimal) signed(magnitude uint64) int64 {
	if d.Negative {
		return -int64(magnitude)
	}
	return int64(magnitude)
}

// Float returns the number to within a few roundings.
func (d Decimal) Float() float64 {
	f := float64(d.Digits)
	switch {
	case f == 0:
		return 0
	case d.Exponent < 0:
		f /= math.Pow10(-d.Exponent)
	default:
		f *= math.Pow10(d.Exponent)
	}
	if d.Negative {
		return -f
	}
	return f
}

// Whole reports whether the number has no fraction.
func (d Decimal) Whole() bool {
	return d.Exponent >= 0 || d.Digits == 0 || -d.Exponent < len(powersOfTen) && d.Digits%powersOfTen[-d.Exponent] == 0
}

// Scan is ScanDecimal and Decimal in one, and faster. The length is 0 if there is no number or it is out of range.
func (s *Scale) Scan(text []byte, mark byte) (ns int64, n int) {
	// Most times are up to seven digits, a mark, and up to seven more that need no rounding.
	if len(text) >= 16 && s.decimal {
		if whole, n := LeadingDigits(text); 0 < n && n < 8 && text[n] == mark {
			if fraction, m := LeadingDigits(text[n+1:]); m < 8 && m <= s.power && text[n+1+m]|0x20 != 'e' {
				return int64(whole*powersOfTen[s.power] + fraction*powersOfTen[s.power-m]), n + 1 + m
			}
		}
	}
	d, n := ScanDecimal(text, mark)
	ns, err := s.Decimal(d)
	if err != nil {
		return 0, 0
	}
	return ns, n
}

// LeadingDigits reads the digits among the first eight bytes of text all at once, without a branch to mispredict.
func LeadingDigits(text []byte) (value uint64, n int) {
	const each = 0x0101010101010101
	digits := binary.LittleEndian.Uint64(text) ^ '0'*each
	n = bits.TrailingZeros64((digits|(digits+6*each))&(0xf0*each)) / 8
	digits <<= uint(64 - 8*n) // zeros now lead
	digits = (digits*10 + digits>>8) & 0x00ff00ff00ff00ff
	digits = (digits*100 + digits>>16) & 0x0000ffff0000ffff
	return (digits*10000 + digits>>32) & 0xffffffff, n
}
