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
		p.scales = append(p.scales, describe(width, bytes))
		pairs := free[:len(bytes)/2]
		for i := range pairs {
			pairs[i] = bytes[2*i] + bytes[2*i+1]
		}
		bytes, free = pairs, free[len(pairs):]
	}
	return p.scales
}

func describe(width int, bytes []float32) Scale {
	// Floats that are not negative are ordered like their bits. Subtracting 1
	// wraps an idle period round to the top, out of the minimum.
	low, high := uint32(math.MaxUint32), uint32(0)
	// Measuring from a sample keeps rounding noise out of a steady rate's variance.
	origin := float64(bytes[0])
	var sum, squares float64
	for _, v := range bytes {
		bits := math.Float32bits(v)
		low, high = min(low, bits-1), max(high, bits)
		sum += float64(v) - origin
		squares += (float64(v) - origin) * (float64(v) - origin)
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

// Sum appends to dst the sums of width slots each, leaving out a partial last one.
func Sum(dst, slots []float32, width int) []float32 {
	for ; len(slots) >= width; slots = slots[width:] {
		dst = append(dst, float32(window.Total(slots[:width])))
	}
	return dst
}
