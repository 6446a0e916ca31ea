package record

import "math/bits"

// maxTime keeps the difference of any two times within an int64.
const maxTime = 1 << 62

// clock turns a pcapng interface's ticks into nanoseconds.
type clock struct {
	multiplier, divisor uint64
	offset              int64
}

// newClock takes if_tsresol, a negative power of ten or, with its top bit set,
// of two; and if_tsoffset, in seconds.
func newClock(resolution byte, offset int64) (clock, bool) {
	c := clock{multiplier: 1e9, divisor: 1, offset: offset * 1e9}
	switch exponent := resolution & 0x7f; {
	case offset <= -maxTime/int64(1e9) || offset >= maxTime/int64(1e9):
		return c, false
	case resolution != exponent:
		c.divisor <<= exponent
		return c, exponent < 64
	default:
		for range exponent {
			if c.multiplier > 1 {
				c.multiplier /= 10
			} else {
				c.divisor *= 10
			}
		}
		return c, exponent <= 19
	}
}

func (c *clock) nanoseconds(ticks uint64) (int64, bool) {
	high, low := bits.Mul64(ticks, c.multiplier)
	if high >= c.divisor {
		return 0, false
	}
	if c.divisor > 1 {
		low, _ = bits.Div64(high, low, c.divisor)
	}
	return int64(low) + c.offset, low < uint64(maxTime-c.offset)
}
