// Package scales views one series of slots at every dyadic time scale.
package scales

import (
	"math"
	"slices"

	"github.com/losscast/losscast/internal/window"
)

// MinSamples is the fewest periods from which a scale is worth describing.
const MinSamples = 32

// Scale is the traffic summed over periods of a whole number of slots.
type Scale struct {
	Slots    int       // in a period
	Bytes    []float32 // for each period; a last, partial period is left out
	Mean     float64
	Variance float64
	Peak     float64
	Least    float64 // the smallest period that is not idle
}

// Pyramid builds the scales, and reuses its memory from one build to the next.
type Pyramid struct {
	scales []Scale
	sums   []float32
}

// Build returns the scales of 1, 2, 4, … slots that have at least MinSamples
// periods. They are valid until the next call.
func (p *Pyramid) Build(slots []float32) []Scale {
	p.scales = p.scales[:0]
	p.sums = slices.Grow(p.sums[:0], len(slots))[:len(slots)]
	free := p.sums
	for width, bytes := 1, slots; len(bytes) >= MinSamples; width *= 2 {
		pairs := free[:len(bytes)/2]
		p.scales = append(p.scales, describe(width, bytes, pairs))
		bytes, free = pairs, free[len(pairs):]
	}
	return p.scales
}

// describe sums up a scale, and in the same pass adds its periods into the pairs of the next.
func describe(width int, bytes, pairs []float32) Scale {
	// Floats that are not negative are ordered like their bits. Subtracting 1
	// wraps an idle period round to the top, out of the minimum.
	last := bytes[len(bytes)-1]
	low, high := math.Float32bits(last)-1, math.Float32bits(last)
	// Measuring from a sample keeps rounding noise out of a steady rate's variance.
	// That sample adds nothing to the sums, so they need not reach an odd last one.
	origin := float64(last)
	var sum, squares float64
	for i, rest := 0, bytes; i < len(pairs) && len(rest) >= 2; i, rest = i+1, rest[2:] {
		a, b := rest[0], rest[1]
		pairs[i] = a + b
		low, high = min(low, min(math.Float32bits(a)-1, math.Float32bits(b)-1)), max(high, max(math.Float32bits(a), math.Float32bits(b)))
		x, y := float64(a)-origin, float64(b)-origin
		sum += x + y
		squares += x*x + y*y
	}
	n := float64(len(bytes))
	return Scale{
		Slots:    width,
		Bytes:    bytes,
		Mean:     origin + sum/n,
		Variance: max(0, squares-sum*sum/n) / (n - 1),
		Peak:     float64(math.Float32frombits(high)),
		Least:    float64(math.Float32frombits(low + 1)),
	}
}

// Busy returns 0 for an idle period and 1 for any other. Idle periods come at random,
// so a loop that keeps the others does better to count with this than to branch.
func Busy(bytes float32) int { return int(-uint64(math.Float32bits(bytes)) >> 63) }

// Sum appends to dst the sums of width slots each, leaving out a partial last one.
func Sum(dst, slots []float32, width int) []float32 {
	dst = slices.Grow(dst, len(slots)/width)
	for ; len(slots) >= width; slots = slots[width:] {
		dst = append(dst, float32(window.Total(slots[:width])))
	}
	return dst
}
